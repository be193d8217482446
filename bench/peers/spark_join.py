"""Spark in local mode: a join and a group-by, Parquet to Parquet, unsorted. A first run warms the JVM."""

import os
import shutil
import sys

from pyspark.sql import SparkSession, functions

from bench.peers import Answer, best_run, serve
from bench.trial import Trial


def job(trial: Trial) -> Answer:
    if not (shutil.which("java") or os.environ.get("JAVA_HOME")):
        sys.exit("Spark needs Java 17 or later")
    os.environ["SPARK_LOCAL_IP"] = "127.0.0.1"
    settings = {
        "spark.driver.host": "127.0.0.1",
        "spark.driver.memory": "3g",
        "spark.local.dir": trial.scratch,
        "spark.sql.shuffle.partitions": trial.threads,
        "spark.ui.enabled": "false",
        "spark.ui.showConsoleProgress": "false",
    }
    with SparkSession.builder.master(f"local[{trial.threads}]").config(map=settings).getOrCreate() as spark:

        def multiply() -> None:
            left = spark.read.parquet(trial.operands.left).withColumnsRenamed({"col": "inner", "value": "a"})
            names = {"col": "inner", "row": "col"} if trial.operands.transposed else {"row": "inner"}
            right = spark.read.parquet(trial.operands.right).withColumnsRenamed({**names, "value": "b"})
            # Partitioning by row first gives every thread work, and spares a shuffle of the products.
            terms = left.repartition(trial.threads, "row").join(functions.broadcast(right), "inner")
            product = terms.groupBy("row", "col").agg(functions.sum(terms.a * terms.b).alias("value"))
            product.write.parquet(trial.output, mode="overwrite", compression="snappy")

        return Answer(best_run(multiply)[0])


if __name__ == "__main__":
    serve(job)
