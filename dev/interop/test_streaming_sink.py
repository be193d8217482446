"""Spark's streaming sink, as Spark writes it and as Spark reads it."""

import shutil
from collections import Counter

import pyarrow as pa
import pyarrow.parquet as pq

from bench import readback

SHOPS = ["a b", "50%", "x=y+é"]


def test_a_streaming_sink_agrees_with_spark(spark, multiply, save, tmp_path):
    source, sink, checkpoint = tmp_path / "source", tmp_path / "stream=a b", tmp_path / "checkpoint"
    source.mkdir()
    for batch in range(4):
        rows = {"item": [batch % 2] * 3, "n": [1, 2, 3 + batch], "shop": SHOPS}
        pq.write_table(pa.table(rows), source / f"{batch}.parquet")

    def stream():
        rows = spark.readStream.schema("item long, n long, shop string").option("maxFilesPerTrigger", 1)
        writer = rows.parquet(str(source)).writeStream.partitionBy("shop").trigger(availableNow=True)
        writer.start(str(sink), "parquet", checkpointLocation=str(checkpoint)).awaitTermination()

    spark.conf.set("spark.sql.streaming.fileSink.log.compactInterval", 3)
    try:
        stream()
        # A crash before the last batch was committed: Spark writes it again, and the first files stay.
        for log in (sink / "_spark_metadata", checkpoint / "commits"):
            (log / "3").unlink()
            (log / ".3.crc").unlink()
        stream()
    finally:
        spark.conf.unset("spark.sql.streaming.fileSink.log.compactInterval")
    assert (sink / "_spark_metadata" / "2.compact").exists()
    assert len(list(sink.glob("*/*.parquet"))) == 15
    committed = spark.read.parquet(str(sink)).collect()
    assert len(committed) == 12
    identity = save(pa.table({"row": [0, 1], "col": [0, 1]}))

    def check(path, shops=SHOPS, **keys):
        expected = Counter()
        for row in committed:
            if row.shop in shops:
                expected[row.shop, row.item] += row.n
        result = multiply({"path": path, "columns": {"row": "shop", "col": "item", "value": "n"}, **keys}, identity)
        assert {(i, j): v for i, j, v in readback.entries(result.path).fetchall()} == expected
        (warning,) = [w for w in result.summary["warnings"] if w.startswith("left.path")]
        assert "not committed" in warning

    check(sink)
    moved = shutil.move(sink, tmp_path / "moved")
    check(moved)
    check(moved / "*" / "*.parquet")
    check(moved / "shop=50%25", ["50%"])
    check(moved, ["a b"], partitions={"shop": "a b"})
