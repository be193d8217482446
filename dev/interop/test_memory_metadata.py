"""Huge footers and Delta checkpoints are read within the budget, or refused with a budget that does."""

import itertools
import json
import os
import re

import duckdb
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from bench import process, readback

LEAST = 128  # MiB
ONES = pa.table({"row": range(7), "col": range(7), "value": [1] * 7})


@pytest.fixture
def least_budget(tmp_path, save):
    """Runs a job in the least budget and, if it is refused, in the one that it names. Returns the refusal, or ""."""

    def attempt(left, mebibytes, engine):
        job = {
            "left": {"path": tmp_path / "left", "columns": {"row": "a", "col": "b"}, **left},
            "right": {"path": save(ONES)},
            "output": {"path": tmp_path / "product"},
            "engine": {"memory": mebibytes << 20, "threads": 16, "temp_dir": tmp_path, **engine},
        }
        (tmp_path / "job.json").write_text(json.dumps(job, default=str))
        finished = process.run([process.SAGE_PIPE, "run", tmp_path / "job.json"], timeout=300)
        print(
            f"exit code {finished.exit_code}, {finished.peak_bytes >> 20} of {mebibytes} MiB: {finished.stderr[-300:]}"
        )
        assert finished.peak_bytes <= mebibytes << 20
        return finished

    def run(expected, left=None, **engine):
        finished, refusal = attempt(left or {}, LEAST, engine), ""
        if finished.exit_code == 4:
            refusal = finished.summary()["error"]
            [mebibytes] = re.findall(r"raise engine\.memory to (\d+)MiB", refusal)
            finished = attempt(left or {}, int(mebibytes), engine)
        assert finished.exit_code == 0, finished.stderr
        assert readback.entries(tmp_path / "product").fetchall() == expected
        return refusal

    return run


def write_copies(folder, files, table, **options):
    folder.mkdir()
    pq.write_table(table, folder / "0.parquet", **{"compression": "none", "store_schema": False} | options)
    for i in range(1, files):
        os.link(folder / "0.parquet", folder / f"{i}.parquet")


@pytest.mark.parametrize(
    ("columns", "name_length", "files", "refused"),
    [
        (25_000, 1, 8, False),
        pytest.param(150_000, 1, 3, False, marks=pytest.mark.full),
        pytest.param(250_000, 1, 3, True, marks=pytest.mark.full),
        (6000, 8000, 3, False),
        (9000, 8000, 3, True),
    ],
)
def test_many_columns(least_budget, tmp_path, columns, name_length, files, refused):
    names = ["a", "b", *(f"{i:0{name_length}}" for i in range(columns))]
    table = pa.table([pa.array([3])] * len(names), names)
    write_copies(tmp_path / "left", files, table, use_dictionary=False, write_statistics=False)

    assert ("the footer would take" in least_budget([(3, 3, files)])) == refused


def test_the_largest_footers_after_entries_that_fill_scratch(least_budget, tmp_path):
    entries, files = 12_000_000, 3
    names = ["a", "b", *(f"{i:07500}" for i in range(6900))]
    write_copies(tmp_path / "left", files, pa.table([pa.array([3])] * len(names), names))
    full = f"SELECT (hash(i) % 2)::BIGINT * 1000003 AS a, 10 + i AS b FROM range({entries}) t(i)"
    duckdb.sql(full).write_parquet(str(tmp_path / "left" / "-.parquet"))

    assert not least_budget([(3, 3, files)])


@pytest.mark.parametrize(
    ("groups", "files", "refused"),
    [
        (60_000, 8, False),
        pytest.param(280_000, 2, False, marks=pytest.mark.full),
        pytest.param(500_000, 2, True, marks=pytest.mark.full),
    ],
)
def test_many_row_groups(least_budget, tmp_path, groups, files, refused):
    table = pa.table({"a": [1] * groups, "b": [3] * groups})
    write_copies(tmp_path / "left", files, table, row_group_size=1, use_dictionary=False, write_statistics=False)

    assert ("the footer would take" in least_budget([(1, 3, groups * files)])) == refused


def test_metadata_and_statistics_larger_than_memory(least_budget, tmp_path):
    groups, files = 10_000, 8
    table = pa.table({"a": [1] * groups, "b": [3] * groups, "note": ["n" * 4000] * groups})
    (tmp_path / "left").mkdir()
    with pq.ParquetWriter(tmp_path / "left" / "0.parquet", table.schema, store_schema=False) as writer:
        writer.write_table(table, row_group_size=1)
        writer.add_key_value_metadata({f"key{i}": "v" * (1 << 20) for i in range(LEAST)})
    for i in range(1, files):
        os.link(tmp_path / "left" / "0.parquet", tmp_path / "left" / f"{i}.parquet")

    assert not least_budget([(1, 3, groups * files)])


def write_delta(root, paths, partitions, statistics=0, **options):
    """Writes a table that is one checkpoint, with so many columns of statistics."""
    fields = [{"name": name, "type": "long", "nullable": True} for name in "abk"]
    metadata = {"id": "1", "schemaString": json.dumps({"type": "struct", "fields": fields}), "partitionColumns": ["k"]}
    count = len(paths)
    values = pa.MapArray.from_arrays(range(count + 1), ["k"] * count, [str(k) for k in partitions])
    add = {"path": pa.array(paths), "size": pa.repeat((root / "0.parquet").stat().st_size, count)}
    add |= {"partitionValues": values}
    if statistics:
        add["stats_parsed"] = pa.StructArray.from_arrays([add["size"]] * statistics, map(str, range(statistics)))
    parts = [
        pa.table({"add": pa.StructArray.from_arrays(add.values(), list(add))}),
        pa.table({"protocol": [{"minReaderVersion": 1}, None], "metaData": [None, metadata]}),
    ]
    (root / "_delta_log").mkdir()
    checkpoint = pa.concat_tables(parts, promote_options="default")
    pq.write_table(checkpoint, root / "_delta_log" / f"{0:020}.checkpoint.parquet", store_schema=False, **options)


@pytest.mark.parametrize(
    ("options", "refusal"),
    [
        ({"compression": "none"}, ""),
        ({"data_page_size": 1 << 30, "max_rows_per_page": 1 << 30, "use_dictionary": False}, "the checkpoint's pages"),
    ],
)
def test_a_checkpoint_larger_than_memory(least_budget, tmp_path, options, refusal):
    others = 700_000
    write_copies(tmp_path / "left", 1, pa.table({"a": [1], "b": [3]}))
    write_delta(tmp_path / "left", ["0.parquet", *(f"{i:0200}" for i in range(others))], [1] + [2] * others, **options)

    got = least_budget([(1, 3, 1)], {"partitions": {"k": [1]}})

    assert refusal in got if refusal else not got


@pytest.mark.parametrize(("statistics", "refused"), [(300, False), (120_000, True)])
def test_a_checkpoint_with_a_huge_footer(least_budget, tmp_path, statistics, refused):
    files = 1 if refused else 500
    write_copies(tmp_path / "left", files, pa.table({"a": [1], "b": [3]}))
    paths = [f"{i}.parquet" for i in range(files)]
    write_delta(tmp_path / "left", paths, [1] * files, statistics, row_group_size=3 if refused else 1)

    assert ("the checkpoint's footer" in least_budget([(1, 3, files)])) == refused


@pytest.mark.parametrize("work_dir", [pytest.param(False, marks=pytest.mark.full), True])
def test_a_checkpoint_of_more_live_files_than_fit(least_budget, tmp_path, work_dir):
    root, folders, files_each = tmp_path / "left", 100, 900
    write_copies(root, 1, pa.table({"a": [1], "b": [3]}))
    paths = [f"{k:0200}/{'t' * 200}/{i:0200}" for k, i in itertools.product(range(folders), range(files_each))]
    for first in range(0, len(paths), files_each):
        (root / paths[first]).parent.mkdir(parents=True)
        (root / paths[first]).write_bytes((root / "0.parquet").read_bytes())
        for path in paths[first + 1 : first + files_each]:
            os.link(root / paths[first], root / path)
    write_delta(root, paths, [i // files_each for i in range(len(paths))])

    refusal = least_budget([(1, 3, len(paths))], **({"work_dir": tmp_path / "work"} if work_dir else {}))

    assert "the list of left's files, up to 90,000 of them" in refusal
