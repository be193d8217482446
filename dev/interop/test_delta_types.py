"""Delta's nested, temporal and widened columns, held against DuckDB's reading of the same rows."""

import json
import random
from datetime import UTC, date, datetime
from decimal import Decimal

import duckdb
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from deltalake import write_deltalake


@pytest.fixture
def agree(multiply, save):
    """Holds a table's columns against a query on `rows` that gives i, j and v. Ids must keep their types."""

    def check(path, rows, columns, query):
        db = duckdb.connect()
        db.register("rows", rows)
        db.execute(
            f"CREATE TABLE e AS SELECT i, j, sum(v)::DOUBLE v FROM ({query}) "
            "WHERE i IS NOT NULL AND j IS NOT NULL AND v IS NOT NULL GROUP BY ALL"
        )
        identity = save(db.sql("SELECT DISTINCT j AS row, j AS col FROM e").to_arrow_table(), "identity")
        left = {"path": path, "columns": dict(zip(("row", "col", "value"), columns, strict=False)), "nulls": "skip"}
        result = multiply(left, identity, suffix=".parquet", output={"layout": "coo"}, engine={"memory": "128MiB"})
        got, want = pq.read_table(result.path), db.table("e").to_arrow_table()
        assert len(want) > 0
        assert sorted(tuple(r.values()) for r in got.to_pylist()) == sorted(tuple(r.values()) for r in want.to_pylist())
        return got

    return check


def nested(seed, later):
    """Rows with nulls at every level. The later ones have a field more in each struct, and a map."""
    r = random.Random(seed)

    def maybe(value):
        return None if r.random() < 0.15 else value

    def item():
        return maybe({"sku": maybe(f"s{r.randrange(9)}"), "n": maybe(r.randrange(1, 9)), "paid": r.randrange(1, 9)})

    item_type = [("sku", pa.string()), ("n", pa.int32()), *[("paid", pa.int64())] * later]
    user_type = [
        ("home", pa.struct([("city", pa.string())])),
        ("tags", pa.list_(pa.int64())),
        *[("age", pa.int64())] * later,
    ]
    fields = [
        ("id", pa.int64()),
        ("k", pa.int64()),
        ("user", pa.struct(user_type)),
        ("items", pa.list_(pa.struct(item_type))),
    ]
    records = [
        {
            "id": r.randrange(20),
            "k": r.randrange(3),
            "user": maybe({"home": maybe({"city": maybe(r.choice("abc"))}), "tags": maybe([maybe(7), 8]), "age": 30}),
            "items": maybe([item() for _ in range(r.randrange(4))]),
            "counts": maybe([(word, maybe(r.randrange(1, 9))) for word in r.sample("xyz", r.randrange(3))]),
        }
        for _ in range(300)
    ]
    return pa.Table.from_pylist(records, pa.schema(fields + [("counts", pa.map_(pa.string(), pa.int64()))] * later))


NESTED = {
    ("id", "user.home.city"): "SELECT id i, user.home.city j, 1 v FROM rows",
    ("k", "user.tags", "user.age"): "SELECT k i, unnest(user.tags) j, user.age v FROM rows",
    ("id", "items.sku", "items.n"): "SELECT id i, x.sku j, x.n v FROM rows, unnest(items) t(x)",
    ("id", "items.sku", "items.paid"): "SELECT id i, x.sku j, x.paid v FROM rows, unnest(items) t(x)",
    ("k", "items.paid"): "SELECT k i, x.paid j, 1 v FROM rows, unnest(items) t(x)",
    ("id", "counts", "counts"): "SELECT id i, x.key j, x.value v FROM rows, unnest(map_entries(counts)) t(x)",
}


def test_nested_fields_of_which_some_were_added_later(agree, tmp_path):
    old, new = nested(1, later=False), nested(2, later=True)
    write_deltalake(tmp_path / "t", old, partition_by=["k"])
    write_deltalake(tmp_path / "t", new, partition_by=["k"], mode="append", schema_mode="merge")
    rows = pa.Table.from_pylist(old.to_pylist() + new.to_pylist(), new.schema)
    for columns, query in NESTED.items():
        agree(tmp_path / "t", rows, columns, query)


def edit_log(path, features, change):
    """Commits a new schema, for what deltalake cannot write. `change` edits the metaData action and its schema."""
    commits = sorted((path / "_delta_log").glob("*.json"))
    actions = [json.loads(line) for commit in commits for line in commit.read_text().splitlines()]
    metadata = [action["metaData"] for action in actions if "metaData" in action][-1]
    schema = json.loads(metadata["schemaString"])
    change(metadata, schema)
    metadata["schemaString"] = json.dumps(schema)
    protocol = {"minReaderVersion": 3, "minWriterVersion": 7, "readerFeatures": features, "writerFeatures": features}
    text = json.dumps({"protocol": protocol}) + "\n" + json.dumps({"metaData": metadata})
    (path / "_delta_log" / f"{len(commits):020}.json").write_text(text)


def struct_fields(kind):
    if isinstance(kind, dict):
        for field in kind.get("fields", []):
            yield field
            yield from struct_fields(field["type"])
        yield from struct_fields(kind.get("elementType"))


@pytest.mark.parametrize("mode", ["name", "id"])
def test_nested_fields_that_are_mapped_and_renamed(agree, tmp_path, mode):
    rows = nested(3, later=True)
    write_deltalake(tmp_path / "t", rows, partition_by=["k"], configuration={"delta.columnMapping.mode": mode})
    assert "user" not in pq.read_schema(next((tmp_path / "t").rglob("part-*.parquet"))).names
    for columns, query in NESTED.items():
        agree(tmp_path / "t", rows, columns, query)

    def swap(_, schema):
        for field in struct_fields(schema):
            field["name"] = {"n": "paid", "paid": "n"}.get(field["name"], field["name"])
            if mode == "id" and field["name"] != "k":
                field["metadata"]["delta.columnMapping.physicalName"] += "-not-used"

    edit_log(tmp_path / "t", ["columnMapping"], swap)
    agree(tmp_path / "t", rows, ("id", "items.sku", "items.paid"), NESTED["id", "items.sku", "items.n"])


def test_ml_vectors(agree, tmp_path):
    kind = pa.struct(
        [
            ("type", pa.int8()),
            ("size", pa.int32()),
            ("indices", pa.list_(pa.int32())),
            ("values", pa.list_(pa.float64())),
        ]
    )
    vectors = [{"type": 0, "size": 9, "indices": [2, 7], "values": [1.5, 2]}, None, {"type": 1, "values": [3.0, 4]}]
    write_deltalake(tmp_path / "t", pa.table({"id": [9]}))
    rows = pa.table({"id": [1, 2, 3], "x": pa.array(vectors, kind)})
    write_deltalake(tmp_path / "t", rows, mode="append", schema_mode="merge")
    query = "SELECT id i, unnest(coalesce(x.indices, range(len(x.values)))) j, unnest(x.values) v FROM rows"
    agree(tmp_path / "t", rows, ("id", "x", "x"), query)

    def as_spark_declares_it(_, schema):
        field = schema["fields"][1]
        field["type"] = {"type": "udt", "class": "org.apache.spark.ml.linalg.VectorUDT", "sqlType": field["type"]}

    edit_log(tmp_path / "t", [], as_spark_declares_it)
    agree(tmp_path / "t", rows, ("id", "x", "x"), query)


@pytest.mark.parametrize("as_keys", [False, True])
def test_dates_timestamps_booleans_and_decimals(agree, tmp_path, as_keys):
    times = [datetime(2024, 1, 31, 12, 30, 5, 120), datetime(1969, 12, 31, 23, 59, 59), None]
    rows = pa.table(
        {
            "id": [1, 2, 3],
            "day": [date(2024, 1, 31), None, date(1900, 2, 1)],
            "moment": pa.array([time and time.replace(tzinfo=UTC) for time in times], pa.timestamp("us", "UTC")),
            "clock": times,
            "flag": [True, False, None],
            "code": pa.array([Decimal(12), None, Decimal(10**15)], pa.decimal128(30, 2)),
        }
    )
    write_deltalake(tmp_path / "t", rows, partition_by=rows.column_names[1:] if as_keys else None)
    for name in rows.column_names[1:]:
        alone = "day::VARCHAR" if as_keys and name == "day" else name  # a key is a date only where it meets dates
        agree(tmp_path / "t", rows, (name, "id"), f"SELECT {alone} i, id j, 1 v FROM rows")
        agree(tmp_path / "t", rows, ("id", name), f"SELECT id i, {name} j, 1 v FROM rows")


@pytest.mark.parametrize("suffix", ["", "-preview"])
def test_widened_types(agree, tmp_path, suffix):
    numbers = pa.array([-5, 7, None], pa.int32())
    narrow = {
        "id": numbers,
        "ratio": numbers,
        "cost": numbers,
        "day": [date(2024, 1, 31), date(1950, 1, 1), None],
        "s": pa.StructArray.from_arrays([numbers], ["n"]),
        "blob": [{"metadata": b"\1", "value": b"\0"}] * 3,
    }
    types = {"id": "long", "ratio": "double", "cost": "decimal(20,2)", "day": "timestamp_ntz", "n": "double"}
    path, rows = tmp_path / "t", pa.table(narrow)
    write_deltalake(path, rows)

    def widen(_, schema):
        for field in struct_fields(schema):
            field["type"] = (types | {"blob": "variant"}).get(field["name"], field["type"])

    edit_log(path, ["timestampNtz", f"typeWidening{suffix}", f"variantShredding{suffix}"], widen)
    for value in ("ratio", "cost", "s.n"):
        got = agree(path, rows, ("day", value, value), f"SELECT day::TIMESTAMP i, {value} j, {value} v FROM rows")
        assert got["value"].type == pa.float64()

    wide = {"id": [2**40], "cost": pa.array([Decimal("0.25")], pa.decimal128(20, 2)), "day": [datetime(2024, 1, 31)]}
    pq.write_table(pa.table(wide), path / "wide.parquet")
    add = {"path": "wide.parquet", "size": (path / "wide.parquet").stat().st_size, "partitionValues": {}}
    (path / "_delta_log" / f"{2:020}.json").write_text(json.dumps({"add": add}))
    query = f"SELECT day::TIMESTAMP i, id j, cost v FROM rows UNION ALL SELECT '2024-01-31'::TIMESTAMP, {2**40}, 0.25"
    agree(path, rows, ("day", "id", "cost"), query)
