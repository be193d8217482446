"""Files as other people's programs really write them: the format's own samples, data frames, Spark and giants."""

import csv
import decimal
import math
from collections import Counter

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from oracle import assert_holds, product, random_matrix
from pyarrow import feather

from bench import readback

BUDGET = 128 << 20
NAMES = [f"an id that is longer than a view, {i}" if i % 2 else str(i) for i in range(300)]


def is_number(kind):
    return any(
        test(kind) for test in (pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal, pa.types.is_boolean)
    )


def as_ids(column):
    """A column's elements as ids, with None for nulls; or None if they cannot be ids."""
    elements = column.to_pylist()
    if any(test(column.type) for test in (pa.types.is_boolean, pa.types.is_date, pa.types.is_timestamp)):
        return elements
    if not is_number(column.type):
        return elements if all(isinstance(e, str | bytes | None) for e in elements) else None
    elements = [e if e == e else None for e in elements]  # pandas stores a missing id as NaN
    limit = 2**53 if pa.types.is_floating(column.type) else math.inf
    if any(e is not None and not (abs(e) <= limit and e == int(e)) for e in elements):
        return None
    return [None if e is None else int(e) for e in elements]


def read_as_spark_would(path):
    """Spark takes INT96 for an instant, where pyarrow gives it no zone."""
    file = pq.ParquetFile(path, coerce_int96_timestamp_unit="us")
    table, instants = file.read(), {column.path for column in file.schema if column.physical_type == "INT96"}
    fields = [field.with_type(pa.timestamp("us", "UTC")) if field.name in instants else field for field in table.schema]
    return table.cast(pa.schema(fields))


def diagonal(multiply, path, ids, value=None):
    """For each id in the column at a position: how often it occurs, or else its largest value."""
    columns = {"row": ids + 1, "col": ids + 1} | ({} if value is None else {"value": value + 1})
    left = {"path": path, "columns": columns, "nulls": "skip", "duplicates": "sum" if value is None else "max"}
    result = multiply(left, "left", semiring="max_min", output={"layout": "coo"}, suffix=".parquet")
    found = pq.read_table(result.path).to_pydict()
    assert found["row"] == found["col"]
    return dict(zip(found["row"], found["value"], strict=True))


def test_every_column_of_the_formats_samples(multiply, datasets):
    paths = sorted((datasets / "parquet-format").glob("*.parquet"))
    assert paths
    for path in paths:
        table = read_as_spark_would(path)
        flat = {i: column for i, column in enumerate(table.columns) if not pa.types.is_list(column.type)}
        ids = {i: as_ids(column) for i, column in flat.items()}
        usable = [i for i in ids if ids[i] is not None]
        for i, column in flat.items():
            where = f"{path.name}, column {table.column_names[i]}"
            if i in usable:
                assert diagonal(multiply, path, i) == Counter(e for e in ids[i] if e is not None), where
                if not pa.types.is_boolean(column.type):
                    continue
            else:
                with pytest.raises(AssertionError, match=table.column_names[i]):
                    diagonal(multiply, path, i)
            keys = [k for k in usable if k != i]
            if keys and is_number(column.type) and all(v == v for v in column.to_pylist()):
                key = max(keys, key=lambda k, ids=ids: len(set(ids[k])))
                pairs = [pair for pair in zip(ids[key], column.to_pylist(), strict=True) if None not in pair]
                assert diagonal(multiply, path, key, i) == {k: float(v) for k, v in sorted(pairs)}, where


def test_samples_against_their_published_values(multiply, datasets):
    listings = sorted((datasets / "parquet-format").glob("*_expect.csv"))
    assert len(listings) == 4
    for listing in listings:
        path = listing.with_name(listing.name.replace("_expect.csv", ".parquet"))
        _, *records = csv.reader(listing.read_text().splitlines())
        for i, column in enumerate(zip(*records, strict=True)):
            found = {str(name): count for name, count in diagonal(multiply, path, i).items()}
            assert found == Counter(filter(None, column)), f"{path.name}, column {i + 1}"


def categories(frame):
    return frame.astype(dict.fromkeys(("row", "col"), pd.CategoricalDtype(["unused", *reversed(NAMES)])))


def with_gaps(frame, dtype):
    gaps = pd.DataFrame({"row": [None, 1], "col": [1, None], "value": [1.0, 1.0]}, dtype=float)
    return pd.concat([gaps, frame], ignore_index=True).astype({"row": dtype, "col": dtype})


PANDAS = {
    "categories": (NAMES, categories),
    "integer-categories": (range(300), lambda f: f.astype({"row": "category", "col": "category"})),
    "objects": (NAMES, lambda f: f.astype({"row": object, "col": object})),
    "large-strings": (NAMES, lambda f: f.astype(dict.fromkeys(("row", "col"), pd.ArrowDtype(pa.large_string())))),
    "nullable": (range(300), lambda f: with_gaps(f, "Int32")),
    "floats-for-gaps": (range(300), lambda f: with_gaps(f, float)),
    "shuffled-index": (range(300), lambda f: f.sample(frac=1, random_state=1)),
    "ids-in-the-index": (NAMES, lambda f: f.set_index(["row", "col"])),
}


@pytest.mark.parametrize("write", [pd.DataFrame.to_parquet, feather.write_feather], ids=["parquet", "feather"])
@pytest.mark.parametrize("case", PANDAS)
def test_pandas(multiply, tmp_path, case, write):
    ids, change = PANDAS[case]
    matrix = random_matrix(11, ids, ids)
    write(change(matrix.to_pandas()), tmp_path / "matrix")
    left = {"path": tmp_path / "matrix", "nulls": "skip", "columns": {name: name for name in matrix.column_names}}
    assert_holds(multiply(left, "left"), product(matrix, matrix))


@pytest.mark.parametrize("method", ["write_parquet", "write_ipc", "write_ipc_stream"])
@pytest.mark.parametrize("dtype", [pl.String, pl.Categorical, pl.Enum(NAMES)], ids=["views", "categorical", "enum"])
def test_polars(multiply, tmp_path, dtype, method):
    matrix = random_matrix(12, NAMES, NAMES)
    frame = pl.from_arrow(matrix).cast({"row": dtype, "col": dtype, "value": pl.Decimal(12, 3)})
    frame = frame.sample(fraction=1, shuffle=True, seed=1)
    getattr(pl.concat([frame[:1000], frame[:0], frame[1000:]], rechunk=False), method)(
        tmp_path / "matrix", compression="zstd"
    )
    assert_holds(multiply(tmp_path / "matrix", "left"), product(matrix, matrix))


@pytest.mark.parametrize("version", ["v1", "v2"])
@pytest.mark.parametrize("dtype", ["names", "VARCHAR", "HUGEINT", "DECIMAL(4, 1)"])
def test_duckdb(multiply, tmp_path, dtype, version):
    ids = NAMES if dtype in ("names", "VARCHAR") else range(300)
    matrix = random_matrix(13, ids, ids)
    connection = duckdb.connect().register("t", matrix)
    connection.execute('CREATE TYPE names AS ENUM (SELECT "row"::VARCHAR FROM t UNION SELECT col::VARCHAR FROM t)')
    select = f'SELECT "row"::{dtype} AS "row", col::{dtype} AS col, value FROM t'
    connection.execute(
        f"COPY ({select}) TO $path (FORMAT parquet, PARQUET_VERSION {version})", {"path": str(tmp_path / "matrix")}
    )
    assert_holds(multiply(tmp_path / "matrix", "left"), product(matrix, matrix))


@pytest.mark.parametrize("dtype", [pa.decimal32(7, 3), pa.decimal64(15, 3), pa.decimal256(50, 3)], ids=str)
@pytest.mark.parametrize("write", [pq.write_table, feather.write_feather], ids=["parquet", "feather"])
def test_decimals_of_other_widths(multiply, tmp_path, write, dtype):
    matrix = random_matrix(14)
    values = pa.array(map(decimal.Decimal, matrix["value"].to_pylist()), dtype)
    write(matrix.set_column(2, "value", values), tmp_path / "matrix")
    assert_holds(multiply(tmp_path / "matrix", "left"), product(matrix, matrix))


def test_empty_files_row_groups_and_batches(multiply, tmp_path):
    matrix, folder = random_matrix(15, NAMES, NAMES), tmp_path / "matrix"
    folder.mkdir()
    empty = matrix.slice(0, 0)
    for i, new in enumerate([pq.ParquetWriter, pa.ipc.new_file, pa.ipc.new_stream]):
        new(folder / f"schema-{i}", matrix.schema).close()
        with new(folder / f"gaps-{i}", matrix.schema) as writer:
            nothing = pa.RecordBatch.from_pylist([], matrix.schema)
            for piece in (nothing, matrix.slice(1000 * i, 500), nothing, matrix.slice(1000 * i + 500, 500), nothing):
                writer.write(piece)
    empty.to_pandas().to_parquet(folder / "pandas")
    pl.from_arrow(empty).write_parquet(folder / "polars")
    pl.from_arrow(empty).write_ipc(folder / "polars-file")
    duckdb.from_arrow(empty).write_parquet(str(folder / "duckdb"))

    assert_holds(multiply(folder, "left"), product(matrix, matrix))
    for path in folder.iterdir():
        assert (multiply(path, "left").summary["entries"] > 0) == path.name.startswith("gaps")


def test_spark(multiply, save, spark, tmp_path):
    matrix = random_matrix(16)
    expected = product(matrix, matrix)
    frame = spark.read.parquet(str(save(matrix)))
    decimals = frame.selectExpr(
        "cast(row AS decimal(5)) row", "cast(col AS decimal(15)) col", "cast(value AS decimal(30, 3)) value"
    )
    lists = frame.selectExpr("row", "array(col) cols", "array(value) vals")
    cases = [(frame, codec, "false", "v1") for codec in ("none", "snappy", "gzip", "lz4", "lz4_raw", "zstd")]
    cases += [(f, "snappy", *form) for f in (decimals, lists) for form in (("false", "v2"), ("true", "v1"))]
    for i, (written, codec, legacy, version) in enumerate(cases):
        spark.conf.set("spark.sql.parquet.writeLegacyFormat", legacy)
        written.write.option("parquet.writer.version", version).parquet(str(tmp_path / f"spark-{i}"), compression=codec)
        assert_holds(multiply(tmp_path / f"spark-{i}", "left"), expected)
    frame.limit(0).write.parquet(str(tmp_path / "empty"))
    assert multiply(tmp_path / "empty", "left").summary["entries"] == 0


def test_giant_dictionary_of_strings_in_the_smallest_budget(multiply, save, tmp_path):
    names = [f"{i:0200}" for i in range(200_000)]
    left = pa.table({"row": names, "col": np.arange(len(names))})
    pq.write_table(left, tmp_path / "left", dictionary_pagesize_limit=1 << 30)
    right = pa.table({"row": [0, len(names) - 1], "col": [5, 6]})

    result = multiply(tmp_path / "left", save(right), engine={"memory": BUDGET})

    assert result.peak_bytes <= BUDGET
    assert readback.entries(result.path).fetchall() == [(names[0], 5, 1), (names[-1], 6, 1)]


GIANT = 6_000_000  # entries, of 24 bytes each
GIANTS = {
    "row-group": lambda t, path: pq.write_table(t, path, row_group_size=GIANT),
    "dictionary-pages": lambda t, path: pq.write_table(
        t, path, row_group_size=GIANT, dictionary_pagesize_limit=1 << 30
    ),
    "data-pages": lambda t, path: pq.write_table(
        t, path, row_group_size=GIANT, data_page_size=8 << 20, max_rows_per_page=GIANT
    ),
    "batch": lambda t, path: feather.write_feather(t, path, "uncompressed", chunksize=GIANT),
    "batch-lz4": lambda t, path: feather.write_feather(t, path, "lz4", chunksize=GIANT),
    "batch-zstd": lambda t, path: feather.write_feather(t, path, "zstd", chunksize=GIANT),
}


@pytest.mark.parametrize("writer", GIANTS)
def test_one_giant_piece_with_many_threads_in_the_smallest_budget(multiply, save, tmp_path, writer):
    i = np.arange(GIANT)
    left = pa.table({"row": i // 3, "col": i % 1000, "value": i % 9 + 1})
    right = pa.table({"row": np.arange(1000), "col": np.zeros(1000, int), "value": np.arange(1000)})
    GIANTS[writer](left, tmp_path / "left")

    result = multiply(tmp_path / "left", save(right), engine={"memory": BUDGET, "threads": 32})

    assert result.peak_bytes <= BUDGET
    found = readback.entries(result.path).fetchnumpy()
    np.testing.assert_array_equal(found["row"], i[: GIANT // 3])
    np.testing.assert_array_equal(found["value"], ((i % 1000) * (i % 9 + 1)).reshape(-1, 3).sum(axis=1))
