"""Countless files and runs need few descriptors, and their lists stay within the budget."""

import json
import os

import duckdb
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from oracle import PRODUCT, fingerprint, scattered

from bench import process, readback

BUDGET = 128 << 20
DESCRIPTORS = 256
ONES = pa.table({"row": range(7), "col": range(7), "value": [1] * 7})


@pytest.fixture
def confined(tmp_path):
    """Runs a job that must keep to the smallest budget and few descriptors, whether or not it succeeds."""

    def run(left, right, output=None, **engine):
        job = {
            "left": left,
            "right": right,
            "output": {"path": tmp_path / "product", **(output or {})},
            "engine": {"memory": BUDGET, "threads": 64, "temp_dir": tmp_path, **engine},
        }
        (tmp_path / "job.json").write_text(json.dumps(job, default=str))
        limited = ["/bin/sh", "-c", f'ulimit -n {DESCRIPTORS} && exec "$@"', "sh"]  # sets the hard limit too
        finished = process.run([*limited, process.SAGE_PIPE, "run", tmp_path / "job.json"], timeout=300)
        print(f"peak: {finished.peak_bytes / BUDGET:.1%} of the budget, in {finished.seconds:.1f} s")
        assert finished.peak_bytes <= BUDGET
        return finished

    return run


def write_partitions(root, folders, files_each, tenant="t" * 80):
    """Fills each folder with links to one file, which holds a 1 in column 3."""
    for number in range(folders):
        folder = root / f"tenant={tenant}" / f"dt=2024-01-{number % 28 + 1:02}" / f"shop={number}"
        folder.mkdir(parents=True)
        first, *others = (
            folder / f"part-{i:05}-0b9c7e0e-7d55-4c0b-a1f3.c000.snappy.parquet" for i in range(files_each)
        )
        pq.write_table(pa.table({"item": [3]}), first)
        for path in others:
            os.link(first, path)
    return {"path": root, "columns": {"row": "shop", "col": "item"}}


def test_hundred_thousand_input_files(confined, save, tmp_path):
    left = write_partitions(tmp_path / "left", 1000, 100)

    finished = confined(left, {"path": save(ONES)})

    assert finished.exit_code == 0, finished.stderr
    assert readback.entries(tmp_path / "product").fetchall() == [(shop, 3, 100) for shop in range(1000)]


def test_list_of_files_beyond_the_budget(confined, save, tmp_path):
    left = write_partitions(tmp_path / "left", 100, 1000, tenant="/".join(["t" * 200] * 4))

    finished = confined(left, {"path": save(ONES)})

    assert finished.exit_code == 4
    assert "the list of left's files" in finished.stderr
    assert "raise engine.memory" in finished.stderr


def test_delta_log_beyond_the_budget(confined, save, tmp_path):
    schema = {"type": "struct", "fields": [{"name": name, "type": "long", "nullable": True} for name in ("row", "col")]}
    metadata = {
        "id": "1",
        "format": {"provider": "parquet"},
        "schemaString": json.dumps(schema),
        "partitionColumns": [],
    }
    (tmp_path / "left" / "_delta_log").mkdir(parents=True)
    with (tmp_path / "left" / "_delta_log" / f"{0:020}.json").open("w") as log:
        print(json.dumps({"protocol": {"minReaderVersion": 1, "minWriterVersion": 2}}), file=log)
        print(json.dumps({"metaData": metadata}), file=log)
        log.writelines(f'{{"add": {{"path": "{i:0200}.parquet", "size": 500}}}}\n' for i in range(500_000))

    finished = confined({"path": tmp_path / "left"}, {"path": save(ONES)})

    assert finished.exit_code == 4
    assert "the list of left's files" in finished.stderr


def test_large_footers(confined, save, tmp_path):
    groups, files = 1000, 12
    columns = {"a": range(groups), "b": [3] * groups} | {f"c{i}": [i] * groups for i in range(200)}
    (tmp_path / "left").mkdir()
    pq.write_table(pa.table(columns), tmp_path / "left" / "0.parquet", row_group_size=1, compression="none")
    for i in range(1, files):
        os.link(tmp_path / "left" / "0.parquet", tmp_path / "left" / f"{i}.parquet")

    finished = confined({"path": tmp_path / "left", "columns": {"row": "a", "col": "b"}}, {"path": save(ONES)})

    assert finished.exit_code == 0, finished.stderr
    assert readback.entries(tmp_path / "product").fetchall() == [(row, 3, files) for row in range(groups)]


def test_thousands_of_runs_and_output_files(confined, tmp_path):
    """Small blocks make long index tables, and a run for each block of left and each panel."""
    connection = duckdb.connect()
    for name, entries, row, col in ("l", 200_000, "i // 10", scattered(1, 4_000_000)), ("r", 20_000_000, "i // 5", "i"):
        columns = f"{row} AS row, ({col})::BIGINT AS col, i % 9 + 1 AS value"
        connection.sql(f"COPY (SELECT {columns} FROM range({entries}) t(i)) TO '{tmp_path / name}.parquet'")
        connection.read_parquet(f"{tmp_path / name}.parquet").create_view(name)

    finished = confined(
        {"path": tmp_path / "l.parquet"},
        {"path": tmp_path / "r.parquet"},
        output={"file_size": 1024, "row_group_size": 1024},
        block_size=4096,
    )

    assert finished.exit_code == 0, finished.stderr
    summary = finished.summary()
    assert (summary["panels"] - 1) * (200_000 * 12 // 4096) > 2000
    assert summary["files"] > 2000
    assert fingerprint(readback.entries(tmp_path / "product")) == fingerprint(
        connection.sql(PRODUCT.format(type="BIGINT"))
    )
