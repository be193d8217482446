"""How an output is cut into files and row groups, and outputs as inputs."""

from itertools import pairwise

import polars as pl
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
import pytest
from oracle import as_tuples, assert_holds, product, random_matrix

from bench import readback

BY_POSITION = [("row", "ascending"), ("col", "ascending")]  # Spark reads files in any order


def flatten(table):
    if "cols" not in table.column_names:
        return table
    rows = table["row"].take(pc.list_parent_indices(table["cols"]))
    return pa.table({"row": rows, "col": pc.list_flatten(table["cols"]), "value": pc.list_flatten(table["vals"])})


READERS = {
    "duckdb": lambda path: readback.entries(path).to_arrow_table(),
    "pyarrow": lambda path: flatten(pq.read_table(path, page_checksum_verification=True)),
    "polars": lambda path: flatten(pl.read_parquet(path).to_arrow()),
}


def assert_all_read(path, expected):
    for name, read in READERS.items():
        actual = read(path)
        assert actual.schema.types == expected.schema.types, name
        assert actual.cast(expected.schema).equals(expected), name


def test_one_file_of_float32(multiply, save, layout):
    matrix = random_matrix(3)

    result = multiply(save(matrix), "left", suffix=".parquet", output={"layout": layout, "value_type": "float32"})

    assert result.path.is_file()
    schema = pa.schema({"row": "int64", "col": "int64", "value": "float32"})
    assert_all_read(result.path, product(matrix, matrix).cast(schema))


def test_rows_ascend_through_files_and_row_groups(multiply, save, layout):
    matrix = random_matrix(5, range(3000), range(3000), entries=60_000)
    output = {"layout": layout, "row_group_size": "256KiB", "file_size": "1MiB"}

    result = multiply(save(matrix), "left", output=output)

    expected = product(matrix, matrix)
    assert_all_read(result.path, expected)
    names = [f"part-{i:05}.parquet" for i in range(result.summary["files"])]
    assert len(names) > 1
    assert sorted(path.name for path in result.path.iterdir()) == ["_SUCCESS", *names]

    bounds = []
    for name in names:
        file = pq.ParquetFile(result.path / name)
        for i in range(file.num_row_groups):
            group, rows = file.metadata.row_group(i), file.read_row_group(i)["row"]
            assert group.sorting_columns[0] == pq.SortingColumn(0)
            bounds += [group.column(0).statistics.min, group.column(0).statistics.max]
            assert bounds[-2:] == [rows[0].as_py(), rows[-1].as_py()]
    assert all(a <= b for a, b in pairwise(bounds))
    one_row = as_tuples(expected.filter(pc.field("row") == 1500))
    assert readback.entries(result.path).filter('"row" = 1500').fetchall() == one_row


@pytest.mark.parametrize("codec", ["snappy", "zstd", "gzip", "none"])
def test_jobs_chain(multiply, save, layout, codec):
    matrix = random_matrix(6)
    path, square = save(matrix), product(matrix, matrix)

    first = multiply(path, "left", output={"layout": layout, "compression": codec})

    assert_holds(multiply(first.path, path), product(square, matrix))
    transposed = square.rename_columns(["col", "row", "value"])
    assert_holds(multiply(path, {"path": first.path, "transpose": True}), product(matrix, transposed))


@pytest.mark.parametrize("rewrite", [pq.write_table, lambda table, path: pl.from_arrow(table).write_ipc(path)])
def test_csr_that_others_rewrote_chains(multiply, save, tmp_path, rewrite):
    matrix = random_matrix(7)
    path = save(matrix)
    rewrite(pq.read_table(multiply(path, "left").path), tmp_path / "rewritten")
    assert_holds(multiply(tmp_path / "rewritten", path), product(product(matrix, matrix), matrix))
