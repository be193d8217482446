"""Nested and temporal Parquet columns from four writers, against DuckDB's unnest."""

import datetime
import decimal
import random

import duckdb
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from pyspark.ml.linalg import Vectors, VectorUDT
from pyspark.sql import types

from bench import readback

BUDGET = 128 << 20
COLS = 50

ITEM = pa.struct([("id", pa.string()), ("at", pa.struct([("day", pa.date32()), ("n", pa.int32())])), ("w", pa.int64())])
SHAPES = pa.schema(
    {
        "n": pa.int32(),
        "s": pa.struct([("inner", ITEM), ("tags", pa.list_(pa.string())), ("m", pa.map_(pa.int64(), pa.float64()))]),
        "items": pa.list_(ITEM),
        "m": pa.map_(pa.string(), pa.float64()),
        "by_day": pa.map_(pa.date32(), ITEM),
        "moments": pa.list_(pa.timestamp("us", "UTC")),
        "unused": pa.list_(pa.list_(pa.int8())),
    }
)

# A job's row, col and value, and the same in SQL.
PICKS = [
    (("s.inner.id", "s.inner.at.n", "s.inner.w"), 's.inner.id, s.inner."at".n, s.inner.w'),
    (("s.tags", "n"), "unnest(s.tags), n, 1"),
    (("s.m", "n", "s.m"), "unnest(map_keys(s.m)), n, unnest(map_values(s.m))"),
    (("items.id", "items.at.n", "items.w"), 'unnest(items).id, unnest(items)."at".n, unnest(items).w'),
    (("items.at.day", "s.inner.at.n"), 'unnest(items)."at".day, s.inner."at".n, 1'),
    (("m", "n", "m"), "unnest(map_keys(m)), n, unnest(map_values(m))"),
    (("by_day", "n", "by_day.value.w"), "unnest(map_keys(by_day)), n, unnest(map_values(by_day)).w"),
    (("moments", "n"), "unnest(moments), n, 1"),
]

DAYS = [datetime.date(*day) for day in ((1, 1, 1), (1582, 10, 10), (1969, 12, 31), (2024, 2, 29), (9999, 12, 31))]
MOMENTS = [
    datetime.datetime.combine(day, time, datetime.UTC)
    for day in DAYS
    for time in (datetime.time.min, datetime.time.max)
]


def draw(source, kind, nullable=True):
    """A value that may be null or empty at every level."""
    if nullable and source.random() < 0.12:
        return None
    if pa.types.is_struct(kind):
        return {field.name: draw(source, field.type) for field in kind}
    if pa.types.is_map(kind):
        keys = [draw(source, kind.key_type, nullable=False) for _ in range(source.randrange(4))]
        return [(key, draw(source, kind.item_type)) for key in dict.fromkeys(keys)]
    if pa.types.is_list(kind):
        return [draw(source, kind.value_type) for _ in range(source.randrange(4))]
    if pa.types.is_temporal(kind):
        return source.choice(DAYS if pa.types.is_date(kind) else MOMENTS)
    number = source.randrange(COLS)
    return f"é{number}" if pa.types.is_string(kind) else number / 8 if pa.types.is_floating(kind) else number


@pytest.fixture(scope="module")
def shapes(tmp_path_factory):
    source, path = random.Random(11), tmp_path_factory.mktemp("shapes") / "shapes.parquet"
    records = [draw(source, pa.struct(SHAPES), nullable=False) for _ in range(3000)]
    pq.write_table(pa.Table.from_pylist(records, SHAPES), path, row_group_size=1100, data_page_size=500)
    return path


@pytest.fixture
def agree(multiply, save):
    """Multiplies the picked columns by the identity, and expects the entries that a query selects."""
    identity = save(pa.table({"row": range(COLS), "col": range(COLS), "value": [1] * COLS}), "identity")

    def check(path, columns, select):
        left = {"path": path, "columns": dict(zip(("row", "col", "value"), columns, strict=False)), "nulls": "skip"}
        result = multiply(left, identity, engine={"memory": "128MiB"})
        assert result.peak_bytes <= BUDGET
        files = path / "*.parquet" if path.is_dir() else path
        duckdb.sql("SET TimeZone = 'UTC'")
        expected = duckdb.sql(f"""
            SELECT r, c, sum(v)::DOUBLE FROM (SELECT {select} FROM '{files}') AS entries(r, c, v)
            WHERE r IS NOT NULL AND c IS NOT NULL AND v IS NOT NULL GROUP BY ALL
        """)
        got = readback.entries(result.path)
        assert len(got) == len(expected) > 0, columns
        assert not expected.except_(got).limit(5).project("COLUMNS(*)::VARCHAR").fetchall(), columns
        return pq.read_table(result.path).schema.field("row").type

    return check


WRITERS = {
    "pyarrow": lambda source, path: path.write_bytes(source.read_bytes()),
    "pyarrow-int96": lambda source, path: pq.write_table(
        pq.read_table(source),
        path,
        use_deprecated_int96_timestamps=True,
        use_compliant_nested_type=False,
        data_page_version="2.0",
    ),
    "duckdb": lambda source, path: duckdb.sql(f"COPY (FROM '{source}') TO '{path}' (PARQUET_VERSION V2)"),
    "polars": lambda source, path: pl.read_parquet(source).write_parquet(path),
}


@pytest.mark.parametrize("writer", WRITERS)
def test_shapes(agree, shapes, tmp_path, writer):
    path = tmp_path / "written.parquet"
    WRITERS[writer](shapes, path)
    for columns, select in PICKS:
        agree(path, columns, select)


@pytest.mark.parametrize(("legacy", "timestamps"), [(False, "INT96"), (True, "TIMESTAMP_MICROS")])
def test_shapes_from_spark(agree, shapes, spark, tmp_path, legacy, timestamps):
    settings = {"spark.sql.parquet.writeLegacyFormat": legacy, "spark.sql.parquet.outputTimestampType": timestamps}
    for key, value in settings.items():
        spark.conf.set(key, value)
    try:
        spark.read.parquet(str(shapes)).write.parquet(str(tmp_path / "written"))
    finally:
        for key in settings:
            spark.conf.unset(key)
    for columns, select in PICKS:
        agree(tmp_path / "written", columns, select)


def test_vectors_from_spark(agree, spark, tmp_path):
    source = random.Random(12)

    def vector():
        values = [source.randrange(1, 40) / 8 for _ in range(source.randrange(6))]
        sparse = Vectors.sparse(1000, sorted(source.sample(range(1000), len(values))), values)
        return source.choice([None, sparse, Vectors.dense(values)])

    schema = types.StructType().add("n", types.IntegerType()).add("v", VectorUDT())
    records = [(draw(source, pa.int32()), vector()) for _ in range(500)]
    spark.createDataFrame(records, schema).write.parquet(str(tmp_path / "vectors"))
    indices = "unnest(if(v.type = 1, range(len(v.values)), v.indices))"
    agree(tmp_path / "vectors", ("v", "n", "v"), f"{indices}, n, unnest(v.values)")
    agree(tmp_path / "vectors", ("v.indices", "n"), f"{indices}, n, 1")


@pytest.mark.parametrize("zone", [None, "UTC"])
@pytest.mark.parametrize("unit", ["ms", "us", "ns"])
def test_timestamps_keep_their_type(agree, save, tmp_path, unit, zone):
    kind = pa.timestamp(unit, zone)
    ticks = pa.array([None, -1, 0, 1, 1, 253_402_300_799_000, -62_135_596_800_000], kind)
    source = save(pa.table({"t": ticks, "n": [0, 1, 2, 3, 3, None, 4]}))
    for writer in ("pyarrow", "duckdb", "polars"):
        path = tmp_path / f"{writer}.parquet"
        WRITERS[writer](source, path)
        assert agree(path, ("t", "n"), "t, n, 1") == pq.read_schema(path).field("t").type


def test_wide_decimals(multiply, save):
    values = [decimal.Decimal(text) for text in ("-1e37", "0.1", "123456789012345678901234567890.5", "-1e-38")]
    ids = pa.array(range(len(values)))
    items = pa.StructArray.from_arrays([ids, pa.array(values, pa.decimal256(76, 38))], ["id", "w"])
    path = save(pa.table({"n": [0], "items": pa.ListArray.from_arrays([0, len(values)], items)}))
    left = {"path": path, "columns": {"row": "items.id", "col": "n", "value": "items.w"}}
    result = multiply(left, save(pa.table({"row": [0], "col": [0], "value": [1]}), "one"))
    assert readback.entries(result.path).fetchall() == [(i, 0, float(value)) for i, value in enumerate(values)]


def test_lists_far_longer_than_a_batch(agree, tmp_path):
    path = tmp_path / "long.parquet"
    duckdb.sql(f"""
        COPY (
            SELECT list(if(i % 11 = 0, NULL, {{
                id: if(i % 13 = 0, NULL, 'item-' || hash(i) % 20000),
                pair: if(i % 17 = 0, NULL, {{n: hash(-i) % {COLS}, w: if(i % 19 = 0, NULL, i % 7)}})
            }})) AS items
            FROM range(3000000) AS numbers(i) GROUP BY if(i < 1000000, 0, i // 100)
        ) TO '{path}'
    """)
    select = "unnest(items).id, unnest(items).pair.n, unnest(items).pair.w"
    agree(path, ("items.id", "items.pair.n", "items.pair.w"), select)
