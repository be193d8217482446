"""Dates, timestamps and booleans are ids, and other readers get them back in their own type."""

import csv
import json
from datetime import UTC, date, datetime

import duckdb
import numpy as np
import polars as pl
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet as pq
import pytest

from bench import process

MILLIS = [-2_208_988_800_001, -1, 0, 1, 1_704_103_200_123]
# Each type's ids ascend, and are given as it stores them.
TYPES = {
    "boolean": (pa.bool_(), [0, 1]),
    "date": (pa.date32(), [-25_567, -1, 0, 19_723, 2_932_896]),
    "instant_ms": (pa.timestamp("ms", "UTC"), MILLIS),
    "local_ms": (pa.timestamp("ms"), MILLIS),
    "instant_us": (pa.timestamp("us", "UTC"), [n * 1000 + 1 for n in MILLIS]),
    "local_us": (pa.timestamp("us"), [n * 1000 + 1 for n in MILLIS]),
    "instant_ns": (pa.timestamp("ns", "UTC"), [n * 10**6 + 1 for n in MILLIS]),
    "local_ns": (pa.timestamp("ns"), [n * 10**6 + 1 for n in MILLIS]),
    "instant_whole_ns": (pa.timestamp("ns", "UTC"), [n * 10**6 + 1000 for n in MILLIS]),
    "local_whole_ns": (pa.timestamp("ns"), [n * 10**6 + 1000 for n in MILLIS]),
}


def typed(numbers, dtype):
    return pa.array(numbers, pa.int32() if dtype == pa.date32() else pa.int64()).cast(dtype)


def square(name):
    """Returns one column with i + 1 in the row of id i, and its product with its transpose."""
    dtype, ids = TYPES[name]
    n = np.arange(len(ids))
    rows, cols = np.repeat(n, len(n)), np.tile(n, len(n))
    matrix = pa.table({"row": typed(ids, dtype), "col": n * 0, "value": n + 1})
    row, col = (matrix["row"].take(axis) for axis in (rows, cols))
    return matrix, pa.table({"row": row, "col": col, "value": (rows + 1) * (cols + 1)})


def entries(table, like):
    frame = pl.DataFrame(table)
    if "cols" in frame.columns:
        frame = frame.explode("cols", "vals", empty_as_null=False).rename({"cols": "col", "vals": "value"})
    return frame.to_arrow().cast(like.schema)


def command(*words):
    return process.run([process.SAGE_PIPE, *words], timeout=60)


def job_file(tmp_path, left, right, output="out.csv", **keys):
    job = {"left": {"path": left}, "right": right, "output": {"path": tmp_path / output}, **keys}
    (tmp_path / "job.json").write_text(json.dumps(job, default=str))
    return tmp_path / "job.json"


@pytest.mark.parametrize("name", TYPES)
def test_parquet(multiply, save, name, layout):
    matrix, expected = square(name)
    path = multiply(save(matrix), "left.T", suffix=".parquet", output={"layout": layout}).path

    dtype = TYPES[name][0]
    assert pq.read_schema(path).field("row").type == (pa.timestamp("us", dtype.tz) if "whole" in name else dtype)
    assert entries(pq.read_table(path), expected) == expected
    assert entries(pl.read_parquet(path), expected) == expected
    if name != "instant_ns":  # DuckDB's instants have microseconds
        assert entries(duckdb.read_parquet(str(path)).to_arrow_table(), expected) == expected
    for id_ in pq.read_table(path)["row"].unique():  # a filter goes by the statistics
        assert pq.read_table(path, filters=pc.field("row") == id_).num_rows > 0


@pytest.mark.parametrize("compression", ["none", "zstd"])
@pytest.mark.parametrize("name", TYPES)
def test_arrow(multiply, save, name, layout, compression):
    matrix, expected = square(name)
    path = multiply(save(matrix), "left.T", suffix=".arrow", output={"layout": layout, "compression": compression}).path

    table = pa.ipc.open_file(path).read_all()
    table.validate(full=True)
    assert table["row"].type == TYPES[name][0]
    assert entries(table, expected) == expected
    assert entries(pl.read_ipc(path), expected) == expected


@pytest.mark.parametrize("name", TYPES)
def test_csv(multiply, save, name):
    matrix, expected = square(name)
    path = multiply(save(matrix), "left.T", suffix=".csv").path

    assert pyarrow.csv.read_csv(path).cast(expected.schema) == expected
    assert entries(pl.read_csv(path, schema=pl.DataFrame(expected).schema), expected) == expected
    if not name.endswith("_ns") or "whole" in name:  # DuckDB infers microseconds
        assert entries(duckdb.read_csv(str(path)).to_arrow_table(), expected) == expected


@pytest.mark.parametrize("suffix", [".parquet", ".arrow"])
@pytest.mark.parametrize("name", ["boolean", "date", "local_whole_ns"])
def test_many_pages(multiply, save, name, suffix, layout):
    dtype, ids = TYPES[name]
    random, n = np.random.default_rng(1), 300_001
    ids = typed(random.choice(ids, n), dtype)
    left = pa.table({"row": np.arange(n), "col": np.arange(n)})
    right = pa.table({"row": np.arange(n), "col": ids})
    output = {"layout": layout, "compression": "zstd"}
    path = multiply(save(left), save(right, "right"), suffix=suffix, output=output).path

    expected = right.append_column("value", pa.array(np.ones(n, np.int64)))
    table = pq.read_table(path) if suffix == ".parquet" else pa.ipc.open_file(path).read_all()
    assert entries(table, expected) == expected


def test_spark_reads_all_but_nanoseconds(multiply, save, spark):
    for name in TYPES.keys() - {"instant_ns", "local_ns"}:
        matrix, expected = square(name)
        frame = spark.read.parquet(str(multiply(save(matrix), "left.T").path))
        kind = {"instant": "timestamp", "local": "timestamp_ntz"}.get(name.split("_")[0], name)
        assert frame.dtypes[:2] == [("row", kind), ("cols", f"array<{kind}>")]
        assert entries(frame.toArrow(), expected) == expected, name


def test_units_meet_exactly(multiply, save):
    left = pa.table({"row": [1, 2, 3], "col": typed([-1, 1, 1000], pa.timestamp("ms", "Asia/Tokyo"))})
    right = pa.table({"row": typed([-(10**6), 1, 1000, 10**6 + 1], pa.timestamp("ns", "UTC")), "col": [4, 5, 6, 7]})
    path = multiply(save(left), save(right, "right"), output={"layout": "coo"}).path

    assert pq.read_table(path).to_pylist() == [{"row": 1, "col": 4, "value": 1}]


@pytest.mark.parametrize("other", ["local_ms", "date", "boolean", None])
def test_an_instant_meets_no_other_kind(save, tmp_path, other):
    left = pa.table({"row": [1], "col": typed([0], TYPES["instant_ms"][0])})
    right = pa.table({"row": typed([0], TYPES[other][0] if other else pa.int64()), "col": [1]})
    finished = command("run", job_file(tmp_path, save(left), {"path": save(right, "right")}))

    assert finished.exit_code == 2
    assert "holds timestamp[ms, UTC] ids" in finished.summary()["error"]


@pytest.mark.parametrize("name", ["boolean", "date", "local_us"])
def test_matrix_market_refuses_them(save, tmp_path, name):
    finished = command("run", job_file(tmp_path, save(square(name)[0].slice(1)), "left.T", "out.mtx"))

    assert finished.exit_code == 3
    assert "takes only integer ids" in finished.summary()["error"]


@pytest.mark.parametrize("name", ["boolean", "date", "instant_whole_ns", "local_ns"])
def test_a_work_dir_keeps_the_type(multiply, save, tmp_path, name):
    matrix = save(square(name)[0])
    job = job_file(tmp_path, matrix, "left.T", "out", engine={"work_dir": tmp_path / "work"})
    for words in (["prepare"], ["run", "--shard", "0/2"], ["run", "--shard", "1/2"], ["commit", "--shards", "2"]):
        finished = command(words[0], job, *words[1:])
        assert finished.exit_code == 0, finished.stderr

    assert pq.read_table(tmp_path / "out") == pq.read_table(multiply(matrix, "left.T").path)


def test_they_are_spelt_as_in_iso_8601(multiply, save, tmp_path):
    moment = pa.array([datetime(1969, 12, 31, 23, 59, 59, 5000, UTC)] * 2, pa.timestamp("ms", "UTC"))
    matrix = save(pa.table({"row": [date(2024, 2, 29)] * 2, "col": moment}))
    day, instant = "2024-02-29", "1969-12-31T23:59:59.005Z"

    found = command("inspect", matrix).summary()["matrix"]
    assert (found["rows"]["id_type"], found["rows"]["min"], found["cols"]["max"]) == ("date", day, instant)
    assert instant in json.dumps(command("plan", job_file(tmp_path, matrix, "left.T")).summary())
    job = job_file(tmp_path, matrix, {"path": matrix, "transpose": True, "duplicates": "error"})
    assert f"row = {day}, col = {instant}" in command("run", job).summary()["error"]
    with multiply(matrix, "left.T", suffix=".csv").path.open() as lines:
        assert list(csv.reader(lines))[1:] == [[day, day, "4"]]
