"""Every kind of Parquet output in Spark, DuckDB, Polars and pyarrow, and the snippets of docs/output.md."""

import re

import duckdb
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
import pytest
from oracle import as_tuples, product, random_matrix
from pyspark.sql.pandas.types import from_arrow_schema
from test_outputs import BY_POSITION, READERS, assert_all_read, flatten

from bench import process, readback

LONGEST_RECORD = 1 << 20
CODECS = {"snappy": "SNAPPY", "zstd": "ZSTD", "gzip": "GZIP", "none": "UNCOMPRESSED"}

RANDOM = np.random.default_rng(0)
HASHES = [int(n) for n in RANDOM.integers(0, 2**64, 98, "uint64")]
IDS = {
    "int64": pa.array(sorted([-(2**63), 2**63 - 1, *(n - 2**63 for n in HASHES)]), pa.int64()),
    "uint64": pa.array(sorted([0, 2**64 - 1, *HASHES]), pa.uint64()),
    "string": pa.array(sorted(["", "🙂", *(f"café {n}" for n in HASHES)])),
    "binary": pa.array(sorted([b"", b"\xff\0", *(RANDOM.bytes(9) for _ in HASHES)])),
    "uuid": pa.array(sorted([bytes(16), b"\xff" * 16, *(RANDOM.bytes(16) for _ in HASHES)]), pa.uuid()),
}

# The types of ids that a reader does not give as they are stored. DuckDB exports UUIDs as text.
READ_AS = {
    ("spark", "uint64"): pa.decimal128(20),
    ("spark", "uuid"): pa.binary(),
    ("polars", "uuid"): pa.binary(),
    ("duckdb", "uuid"): pa.string(),
}


def with_ids(numbered, ids):
    return pa.table({"row": ids.take(numbered["row"]), "col": ids.take(numbered["col"]), "value": numbered["value"]})


def as_read_by(reader, kind):
    ids, dtype = IDS[kind], READ_AS.get((reader, kind))
    if dtype is None:
        return ids
    convert = {pa.string(): str, pa.binary(): lambda name: name.bytes}.get(dtype, int)
    return pa.array(map(convert, ids.to_pylist()), dtype)


def read_with_spark(spark, *paths):
    """The entries of each folder. One query reads them all, since Spark takes long over each."""
    reader, schema = spark.read, pq.read_schema(paths[0] / "part-00000.parquet")
    if schema.field("row").type == pa.uuid():  # Spark has no such type, and must be told what to make of it.
        cols = pa.list_(pa.binary()) if "cols" in schema.names else pa.binary()
        types = [pa.binary(), cols, schema.types[2]]
        reader = reader.schema(from_arrow_schema(pa.schema(zip(schema.names, types, strict=True))))
    records = reader.parquet(*map(str, paths)).selectExpr("*", "_metadata.file_path AS file").toArrow()
    return [flatten(records.filter(pc.match_substring(records["file"], f"/{p.name}/")).drop(["file"])) for p in paths]


def assert_consumers_read(spark, paths, numbered, kind):
    tables = {name: [read(path) for path in paths] for name, read in READERS.items()}
    for reader, found in (tables | {"spark": read_with_spark(spark, *paths)}).items():
        expected = with_ids(numbered, as_read_by(reader, kind))
        for path, table in zip(paths, found, strict=True):
            types = [str(dtype).removeprefix("large_") for dtype in table.schema.types]
            assert types == [str(dtype) for dtype in expected.schema.types], (reader, path)
            assert table.cast(expected.schema).equals(expected), (reader, path)


@pytest.mark.parametrize("value_type", ["int64", "float64", "float32"])
@pytest.mark.parametrize("kind", IDS)
def test_types_and_codecs(multiply, save, spark, layout, kind, value_type):
    numbered = random_matrix(1, range(100), range(100), entries=600, floats=value_type != "int64")
    matrix = save(with_ids(numbered, IDS[kind]))
    output = {"layout": layout, "value_type": "float32" if value_type == "float32" else None}

    paths = [multiply(matrix, "left", output=output | {"compression": codec}).path for codec in CODECS]

    expected = product(numbered, numbered).cast(pa.schema({"row": "int64", "col": "int64", "value": value_type}))
    assert_consumers_read(spark, paths, expected, kind)
    stored = [pq.read_metadata(path / "part-00000.parquet").row_group(0).column(2).compression for path in paths]
    assert stored == list(CODECS.values())


@pytest.mark.parametrize("kind", IDS)
def test_an_empty_result_has_the_schema(multiply, save, spark, layout, kind):
    numbered = random_matrix(2, range(10), range(10, 20))
    result = multiply(save(with_ids(numbered, IDS[kind])), "left", output={"layout": layout})
    assert_consumers_read(spark, [result.path], numbered.slice(0, 0), kind)


@pytest.fixture
def long_rows(multiply, save, tmp_path, monkeypatch):
    """The entries of the folder `result`, whose middle row takes three records. Its files are small."""
    cols = np.arange(2 * LONGEST_RECORD + 5)
    entries = pa.table(
        {
            "row": np.concatenate([[-4, 1, 1], np.full_like(cols, 7), [10**15]]),
            "col": np.concatenate([[-9, 3, 6], 3 * cols, [3]]),
            "value": np.concatenate([[5, 0, 2], cols % 1000, [8]]),
        }
    )
    rows = entries["row"].unique()
    identity = save(pa.table({"row": rows, "col": rows}), "identity")
    multiply(identity, save(entries), output={"path": tmp_path / "result", "file_size": "64KiB"})
    assert pq.read_table(tmp_path / "result")["row"].to_pylist() == [-4, 1, 7, 7, 7, 10**15]
    monkeypatch.chdir(tmp_path)
    return entries


def test_a_long_row_continues_in_the_next_records_and_chains(multiply, spark, long_rows, tmp_path):
    result = tmp_path / "result"
    assert pc.max(pc.list_value_length(pq.read_table(result)["cols"])).as_py() == LONGEST_RECORD
    assert_all_read(result, long_rows)
    assert read_with_spark(spark, result)[0].sort_by(BY_POSITION).cast(long_rows.schema).equals(long_rows)
    assert_all_read(multiply(tmp_path / "identity.parquet", result).path, long_rows)


@pytest.mark.parametrize("kind", IDS)
def test_duckdb_skips_the_row_groups_of_other_rows(multiply, save, layout, kind):
    numbered = random_matrix(3, range(100), range(100))
    output = {"layout": layout, "row_group_size": "16KiB"}
    path = multiply(save(with_ids(numbered, IDS[kind])), "left", output=output, suffix=".parquet").path
    wanted = IDS[kind][70].as_py()

    file, content, wiped = pq.ParquetFile(path), bytearray(path.read_bytes()), 0
    for i in range(file.num_row_groups):
        if wanted not in file.read_row_group(i)["row"].to_pylist():
            wiped += 1
            for chunk in map(file.metadata.row_group(i).column, range(3)):
                start, size = chunk.data_page_offset, chunk.total_compressed_size
                content[start : start + size] = b"\xff" * size
    path.write_bytes(content)

    assert wiped >= 3
    expected = with_ids(product(numbered, numbered).filter(pc.field("row") == 70), IDS[kind])
    found = duckdb.execute('FROM read_parquet(?) WHERE "row" = ?', [str(path), wanted]).fetchall()
    if layout == "csr":
        found = [(row, *entry) for row, cols, vals in found for entry in zip(cols, vals, strict=True)]
    assert found == as_tuples(expected)
    with pytest.raises(duckdb.Error):
        readback.entries(path).fetchall()


def snippet(heading):
    """The first block of code under a heading of docs/output.md."""
    page = (process.ROOT / "docs" / "output.md").read_text()
    return re.search(rf"^#+ {heading}\n.*?^```\w+\n(.*?)^```", page, re.DOTALL | re.MULTILINE)[1]


def variables_of(code):
    variables = {}
    exec(code, variables)
    return variables


def test_the_docs_on_duckdb(long_rows):
    entries, one_row, totals = map(duckdb.sql, duckdb.extract_statements(snippet("Reading with DuckDB")))
    assert entries.to_arrow_table().equals(long_rows)
    assert one_row.fetchall() == [([3, 6], [0, 2])]
    expected = long_rows.group_by("row").aggregate([("value", "count"), ("value", "sum")]).sort_by("row")
    assert totals.fetchall() == [tuple(record.values()) for record in expected.to_pylist()]


def test_the_docs_on_spark(spark, long_rows, tmp_path):
    # The JVM has a current folder of its own.
    found = variables_of(snippet("Reading with Spark").replace('"result"', repr(str(tmp_path / "result"))))
    assert found["entries"].toArrow().sort_by(BY_POSITION).cast(long_rows.schema).equals(long_rows)
    assert dict(found["counts"].collect()) == {-4: 1, 1: 2, 7: 2 * LONGEST_RECORD + 5, 10**15: 1}


def test_the_docs_on_polars(long_rows):
    entries = variables_of(snippet("Reading with Polars"))["entries"]
    assert entries.to_arrow().rename_columns(long_rows.column_names).equals(long_rows)


def assert_scipy_loads(expected):
    found = variables_of(snippet("Loading into SciPy"))
    found["matrix"].check_format()
    assert found["matrix"].has_canonical_format
    entries = found["matrix"].tocoo()
    np.testing.assert_array_equal(found["row_ids"][entries.row], expected["row"].to_numpy(), strict=True)
    np.testing.assert_array_equal(found["col_ids"][entries.col], expected["col"].to_numpy(), strict=True)
    np.testing.assert_array_equal(entries.data, expected["value"].to_numpy(), strict=True)


def test_the_docs_on_scipy_join_continued_rows(long_rows):
    assert_scipy_loads(long_rows)


@pytest.mark.parametrize("cols", [range(50), range(50, 100)], ids=["entries", "empty"])
@pytest.mark.parametrize("kind", IDS)
def test_the_docs_on_scipy_take_any_ids(multiply, save, tmp_path, monkeypatch, kind, cols):
    numbered = random_matrix(4, range(50), cols, entries=100)
    multiply(save(with_ids(numbered, IDS[kind])), "left", output={"path": tmp_path / "result"})
    monkeypatch.chdir(tmp_path)
    assert_scipy_loads(with_ids(product(numbered, numbered), IDS[kind]))
