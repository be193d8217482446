"""Inputs from other people's writers."""

from functools import partial

import duckdb
import numpy as np
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from oracle import assert_holds, product, random_matrix
from scipy import sparse

from bench import readback


def duckdb_parquet(table, path, options=""):
    duckdb.connect().register("t", table).execute(f"COPY t TO $path (FORMAT parquet {options})", {"path": str(path)})


def pyarrow_ipc(table, path, new=pa.ipc.new_file, dictionary=False, **options):
    if dictionary:
        table = pa.table({name: table[name].dictionary_encode() for name in table.column_names})
    with new(path, table.schema, options=pa.ipc.IpcWriteOptions(**options)) as writer:
        writer.write_table(table, max_chunksize=700)


def pyarrow_parquet(**options):
    return partial(pq.write_table, row_group_size=1100, data_page_size=512, write_batch_size=100, **options)


def polars(method, **options):
    return lambda table, path: getattr(pl.from_arrow(table), method)(path, **options)


def pandas(method, **options):
    return lambda table, path: getattr(table.to_pandas(), method)(path, **options)


def encoded(ids, values):
    return pyarrow_parquet(use_dictionary=False, column_encoding={"row": ids, "col": ids, "value": values})


WRITERS = {
    **{
        f"pyarrow-parquet-{codec}": pyarrow_parquet(compression=codec)
        for codec in ("none", "snappy", "gzip", "zstd", "brotli", "lz4")
    },
    "pyarrow-parquet-plain": encoded("PLAIN", "PLAIN"),
    "pyarrow-parquet-delta": encoded("DELTA_BINARY_PACKED", "PLAIN"),
    "pyarrow-parquet-split": encoded("BYTE_STREAM_SPLIT", "BYTE_STREAM_SPLIT"),
    "pyarrow-parquet-page-v2": pyarrow_parquet(data_page_version="2.0"),
    "pyarrow-parquet-checksums": pyarrow_parquet(write_page_checksum=True, write_page_index=True),
    "pyarrow-parquet-full-dictionary": pyarrow_parquet(dictionary_pagesize_limit=256),
    "pyarrow-parquet-no-statistics": pyarrow_parquet(write_statistics=False),
    **{
        f"pyarrow-{kind}-{codec}{'-dictionary' * dictionary}": partial(
            pyarrow_ipc, new=new, compression=codec, dictionary=dictionary
        )
        for kind, new in (("file", pa.ipc.new_file), ("stream", pa.ipc.new_stream))
        for codec in (None, "lz4", "zstd")
        for dictionary in (False, True)
    },
    "duckdb-parquet": duckdb_parquet,
    "duckdb-parquet-v2": partial(duckdb_parquet, options=", PARQUET_VERSION v2, COMPRESSION zstd"),
    "polars-parquet": polars("write_parquet"),
    "polars-file": polars("write_ipc"),
    "polars-file-zstd": polars("write_ipc", compression="zstd"),
    "polars-stream-lz4": polars("write_ipc_stream", compression="lz4"),
    "pandas-parquet": pandas("to_parquet"),
    "pandas-feather": pandas("to_feather"),
}

INTEGERS = ["int8", "int16", "int32", "int64", "uint8", "uint16", "uint32", "uint64"]


@pytest.fixture(params=["pyarrow-parquet-snappy", "duckdb-parquet", "polars-parquet", "pyarrow-file-lz4"])
def write(request, tmp_path):
    """Writes a table in each of the main formats, under a name that does not give the format away."""

    def write_table(table, name="matrix"):
        WRITERS[request.param](table, tmp_path / name)
        return tmp_path / name

    return write_table


def with_values(table, values):
    return table.set_column(2, "value", values)


@pytest.mark.parametrize("writer", WRITERS)
def test_writer(multiply, tmp_path, writer):
    matrix = random_matrix(1)
    WRITERS[writer](matrix, tmp_path / "matrix")
    assert_holds(multiply(tmp_path / "matrix", "left"), product(matrix, matrix))


@pytest.mark.parametrize("writer", WRITERS)
def test_nulls_are_skipped_and_other_columns_ignored(multiply, tmp_path, writer):
    random = np.random.default_rng(2)
    full = random_matrix(2)
    matrix = pa.table({c: pa.array(full[c].to_numpy(), mask=random.random(len(full)) < 0.1) for c in full.column_names})
    notes = pa.array([f"a note on entry {i}" for i in range(len(matrix))])
    WRITERS[writer](matrix.add_column(1, "note", notes), tmp_path / "matrix")
    columns = {name: name for name in matrix.column_names}

    result = multiply({"path": tmp_path / "matrix", "columns": columns, "nulls": "skip"}, "left")

    kept = matrix.drop_null()
    assert_holds(result, product(kept, kept))
    assert result.summary["skipped_nulls"] == len(matrix) - len(kept)


@pytest.mark.parametrize("dtype", INTEGERS)
def test_ids_over_the_whole_range_of_their_type(multiply, write, dtype):
    limits = np.iinfo(dtype)
    hashes = np.random.default_rng(3).integers(limits.min, limits.max, 200, dtype)
    ids = np.append(hashes, np.array([limits.min, limits.max], dtype))
    matrix = random_matrix(3, ids, ids)

    result = multiply(write(matrix), "left")

    assert_holds(result, product(matrix, matrix))
    assert readback.entries(result.path).types[:2] == ["UBIGINT" if dtype == "uint64" else "BIGINT"] * 2


@pytest.mark.parametrize("dtype", [pa.float32(), pa.float64(), pa.decimal128(20, 0)], ids=str)
def test_whole_numbers_serve_as_ids(multiply, write, dtype):
    matrix = random_matrix(4)
    cast = matrix.cast(pa.schema({"row": dtype, "col": dtype, "value": pa.float64()}))
    assert_holds(multiply(write(cast), "left"), product(matrix, matrix))


@pytest.mark.parametrize("dtype", [*INTEGERS, "bool", "float32"])
def test_value_types(multiply, write, dtype):
    matrix = random_matrix(5, floats=False)
    values = matrix["value"].to_numpy()
    matrix = with_values(matrix, pa.array((abs(values) if dtype.startswith("u") else values).astype(dtype)))

    result = multiply(write(matrix), "left")

    assert_holds(result, product(matrix, matrix))
    assert readback.entries(result.path).types[2] == ("DOUBLE" if dtype == "float32" else "BIGINT")


@pytest.mark.parametrize("precision", [9, 18, 38])
def test_decimal_values(multiply, write, precision):
    matrix = random_matrix(6)
    decimals = with_values(matrix, matrix["value"].cast(pa.decimal128(precision, 3)))
    assert_holds(multiply(write(decimals), "left"), product(matrix, matrix))


@pytest.mark.parametrize("rule", ["sum", "min", "max"])
def test_duplicates(multiply, write, rule):
    matrix = random_matrix(7, range(30), range(30))
    combined = matrix.group_by(["row", "col"]).aggregate([("value", rule)]).rename_columns({f"value_{rule}": "value"})
    assert_holds(multiply({"path": write(matrix), "duplicates": rule}, "left"), product(combined, combined))


def test_files_of_differing_types_and_formats(multiply, tmp_path):
    matrix = random_matrix(8, range(100), range(100), floats=False)
    parts = {"duckdb-parquet": "int8", "polars-file": "int32", "pandas-parquet": "int64"}
    for i, (writer, dtype) in enumerate(parts.items()):
        part = matrix.slice(1000 * i, 1000).cast(pa.schema(dict.fromkeys(matrix.column_names, dtype)))
        WRITERS[writer](part, tmp_path / writer)
    assert_holds(multiply({"path": [tmp_path / writer for writer in parts]}, "left"), product(matrix, matrix))


@pytest.mark.parametrize("reference", ["", "left.T"])
def test_rectangular_floats_against_scipy(multiply, write, reference):
    a = sparse.random_array((200, 900), density=0.02, rng=9)
    b = a.T if reference else sparse.random_array((900, 70), density=0.05, rng=10)
    left, right = (pa.table({"i": m.row, "j": m.col, "v": m.data}) for m in (a, b))

    result = multiply(write(left, "left"), reference or write(right, "right"))

    expected = (a @ b).tocsr().sorted_indices().tocoo()
    actual = readback.entries(result.path).fetchnumpy()
    np.testing.assert_array_equal(actual["row"], expected.row)
    np.testing.assert_array_equal(actual["col"], expected.col)
    np.testing.assert_allclose(actual["value"], expected.data, rtol=1e-13)
