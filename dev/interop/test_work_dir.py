"""Jobs that keep their block files and checkpoints in a work_dir."""

import signal

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from deltalake import DeltaTable, write_deltalake
from oracle import as_tuples, product, random_matrix
from test_buckets import SERVERS, SQUARE, bucket, only, parquet, started, writes  # noqa: F401


def dense(n):
    """Its square has three slices for n = 240."""
    row, col = np.divmod(np.arange(n * n), n)
    return pa.table({"row": row, "col": col, "value": np.random.default_rng(0).integers(1, 9, n * n)})


@only(*SERVERS)
def test_a_bucket_keeps_the_block_files(bucket):  # noqa: F811
    engine = {"work_dir": f"{bucket.root}/work"}
    assert not bucket.run(engine=engine).summary()["work_dir"]["reused_inputs"]
    bucket.proxy.reset()
    assert bucket.run(engine=engine).summary()["work_dir"]["reused_inputs"]
    assert not [request for request in bucket.proxy.requests if "a.parquet" in request.url]
    assert bucket.entries() == SQUARE

    [(name, content)] = [item for item in bucket.contents("work/").items() if item[0].endswith(".blocks")]
    bucket.put(f"work/{name}", content[:100] + bytes([content[100] ^ 1]) + content[101:])
    [warning] = bucket.run(engine=engine).summary()["warnings"]
    assert name in warning
    assert bucket.entries() == SQUARE
    kept = bucket.contents("work/")
    assert len(kept) == 3
    assert name not in kept


@only("s3")
@pytest.mark.parametrize("stop", [signal.SIGKILL, signal.SIGTERM])
def test_a_job_resumes_from_a_bucket(bucket, stop):  # noqa: F811
    matrix, checkpoints = dense(240), []
    bucket.put("dense/a.parquet", parquet(matrix))
    engine = {"work_dir": f"{bucket.root}/work"}

    def second_checkpoint(request):
        if writes(request, ".checkpoint"):
            checkpoints.append(request)
        return len(checkpoints) == 2

    assert bucket.signal_at(stop, second_checkpoint, "dense", engine=engine) != 0
    assert bucket.run("dense", engine=engine).summary()["work_dir"]["reused_slices"] in (1, 2, 3)
    assert bucket.entries() == as_tuples(product(matrix, matrix))
    assert len(bucket.contents("work/")) == 3


def test_a_delta_table_is_read_again_after_a_commit(multiply, tmp_path):
    table, engine = tmp_path / "table", {"work_dir": tmp_path / "work"}
    write_deltalake(table, random_matrix(1, floats=False))

    def reuses():
        result = multiply(table, "left", output={"layout": "coo"}, engine=engine)
        matrix = DeltaTable(table).to_pyarrow_table()
        assert as_tuples(pq.read_table(result.path)) == as_tuples(product(matrix, matrix))
        return result.summary["work_dir"]["reused_inputs"]

    assert [reuses(), reuses()] == [False, True]
    DeltaTable(table).delete("value > 0")
    assert [reuses(), reuses()] == [False, True]
