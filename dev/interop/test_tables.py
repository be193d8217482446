"""Hive folders and Delta tables, as their writers leave them and as `deltalake` reads them."""

import json
import shutil
import uuid
from collections import Counter
from datetime import date
from decimal import Decimal

import duckdb
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.dataset as ds
import pyarrow.parquet as pq
import pytest
from deltalake import DeltaTable, QueryBuilder, write_deltalake

from bench import process, readback

ODD = ["a b", "a+b", "50%", "%41", "x=y", "a/b", "é:ü", "#?*[", "007", "7", "long" * 30]


@pytest.fixture
def check(multiply, save):
    """Holds a table against its expected rows, by multiplying it with an identity matrix."""

    def check_table(path, rows, row, col, value=None, **keys):
        expected = Counter()
        for record in rows.to_pylist():
            entry = record[row], record[col], record[value] if value else 1
            if None not in entry:
                i, j, v = entry
                expected[i, j] += v
        ids = pc.unique(rows[col]).drop_null()
        columns = {"row": row, "col": col} | ({"value": value} if value else {})
        left = {"path": path, "columns": columns, "nulls": "skip", **keys}
        result = multiply(left, save(pa.table({"row": ids, "col": ids}), "identity"))
        assert {(i, j): v for i, j, v in readback.entries(result.path).fetchall()} == expected

    return check_table


@pytest.fixture
def refusal(tmp_path):
    def refuse(code, **left):
        job = tmp_path / "refused.json"
        job.write_text(json.dumps({"left": left, "right": "left.T", "output": {"path": "refused"}}, default=str))
        finished = process.run([process.SAGE_PIPE, "run", job], timeout=60)
        assert finished.exit_code == code, finished.stderr
        return finished.summary()["error"]

    return refuse


def rows_of(path, version=None):
    query = QueryBuilder().register("t", DeltaTable(path, version=version)).execute("SELECT * FROM t")
    rows = pa.table(query.read_all())
    plain = [field.with_type(pa.string()) if field.type == pa.string_view() else field for field in rows.schema]
    return rows.cast(pa.schema(plain))


def orders(start=0, count=66):
    numbers = range(start, start + count)
    return pa.table(
        {
            "id": list(numbers),
            "shop": [[*ODD, None][i % 12] for i in numbers],
            "month": [i % 3 + 1 for i in numbers],
            "price": [i / 4 for i in numbers],
        }
    )


def erase_commits(path, through):
    for version in range(through + 1):
        (path / "_delta_log" / f"{version:020}.json").unlink()


@pytest.mark.parametrize(
    ("name", "row", "col"),
    [
        ("checkpoint-v2-table", "name", "id"),
        ("delta-0.8.0-null-partition", "k", "v"),
        ("delta-0.8.0-partitioned", "month", "value"),
        ("delta-0.8.0-partitioned", "year", "day"),
        ("simple_table", "id", "id"),
        ("simple_table_with_checkpoint", "version", "version"),
        ("table-with-dv-small", "value", "value"),
        ("table_with_column_mapping", "Company Very Short", "Super Name"),
    ],
)
def test_published_tables_at_every_version(check, datasets, name, row, col):
    path = datasets / "delta" / name
    for version in [*range(DeltaTable(path).version() + 1), None]:
        check(path, rows_of(path, version), row, col, **({} if version is None else {"version": version}))


def test_iceberg_is_refused(refusal, datasets):
    table = datasets / "iceberg" / "is_null_is_not_null"
    for path in (table, table / "data", table.parent, table / "data" / "*.parquet"):
        assert "Iceberg tables are not supported" in refusal(2, path=path)


def test_a_history_of_changes(check, refusal, tmp_path):
    path = tmp_path / "orders"
    write_deltalake(path, orders(), partition_by=["shop", "month"])
    DeltaTable(path).delete("id % 5 = 0")
    merge = DeltaTable(path).merge(orders(60, 20), "s.id = t.id", source_alias="s", target_alias="t")
    merge.when_matched_update({"price": "s.price + 100"}).when_not_matched_insert_all().execute()
    DeltaTable(path).create_checkpoint()
    wider = orders(100, 12).append_column("user", pa.array(list("abcdefghijkl")))
    write_deltalake(path, wider, mode="append", schema_mode="merge")
    DeltaTable(path).optimize.compact()
    for version in range(DeltaTable(path).version() + 1):
        check(path, rows_of(path, version), "shop", "id", "price", version=version)
    erase_commits(path, 1)
    rows = rows_of(path)
    check(path, rows, "id", "user", "month")
    check(path, rows, "shop", "month")
    check(path, rows, "user", "user")
    for shop in ODD:
        check(path, rows.filter(pc.field("shop") == shop), "id", "month", partitions={"SHOP": shop})
    check(path, rows.filter(pc.field("month") == 2), "id", "shop", partitions={"month": "02"})
    nulls = {"shop": "__HIVE_DEFAULT_PARTITION__"}
    check(path, rows.filter(pc.field("shop").is_null()), "id", "month", partitions=nulls)
    assert "from 2 to" in refusal(2, path=path, version=1)
    DeltaTable(path).vacuum(retention_hours=0, enforce_retention_duration=False, dry_run=False)
    assert "vacuumed" in refusal(3, path=path, version=2, columns={"row": "id", "col": "id"})


def test_typed_partition_values(check, tmp_path):
    rows = pa.table(
        {
            "id": [1, 2, 3],
            "day": [date(2024, 1, 31), date(1999, 12, 1), None],
            "flag": [True, False, True],
            "cost": pa.array([Decimal("1.50"), Decimal("1234567.25"), None], pa.decimal128(30, 2)),
            "share": pa.array([0.1, -2.5e10, 3], pa.float32()),
        }
    )
    write_deltalake(tmp_path / "t", rows, partition_by=rows.column_names[1:])
    check(tmp_path / "t", rows, "id", "day")
    check(tmp_path / "t", rows.set_column(1, "day", rows["day"].cast(pa.string())), "id", "day")
    for value in ("flag", "cost", "share"):
        check(tmp_path / "t", rows, "id", "id", value)
    check(tmp_path / "t", rows[:1], "id", "id", partitions={"day": "2024-01-31", "flag": True, "cost": 1.5})


def test_an_emptied_table(check, tmp_path):
    write_deltalake(tmp_path / "t", orders(), partition_by=["month"])
    DeltaTable(tmp_path / "t").delete()
    check(tmp_path / "t", orders()[:0], "month", "shop", "price")


@pytest.mark.parametrize("kind", ["classic", "multi-part", "narrow parts", "v2", "compaction"])
def test_checkpoints(check, refusal, tmp_path, kind):
    path, log = tmp_path / "t", tmp_path / "t" / "_delta_log"
    for start in range(0, 36, 12):
        write_deltalake(path, orders(start, 12), partition_by=["shop"], mode="append")
    DeltaTable(path).delete("id < 6")
    rows = rows_of(path)
    if kind == "compaction":
        DeltaTable(path).compact_logs(0, 3)
        erase_commits(path, 3)
        check(path, rows, "shop", "id")
        return
    DeltaTable(path).create_checkpoint()
    piece = classic = log / f"{3:020}.checkpoint.parquet"
    actions = pq.read_table(classic)
    if kind == "multi-part":
        for part, share in enumerate((actions[:7], actions[7:]), 1):
            piece = log / f"{3:020}.checkpoint.{part:010}.{2:010}.parquet"
            pq.write_table(share, piece, row_group_size=5, data_page_version="2.0", compression="zstd")
        classic.unlink()
    if kind == "narrow parts":
        for part, name in enumerate(("protocol", "txn", "metaData", "remove", "add"), 1):
            piece = log / f"{3:020}.checkpoint.{part:010}.{5:010}.parquet"
            pq.write_table(actions.select([name]).filter(actions[name].is_valid()), piece)
        classic.unlink()
    if kind == "v2":
        (log / "_sidecars").mkdir()
        piece = log / "_sidecars" / "a b.parquet"
        pq.write_table(actions.select(["add", "remove"]), piece)
        sidecar = {"path": "a%20b.parquet", "sizeInBytes": piece.stat().st_size}
        sidecars = pa.array([sidecar if add.is_valid else None for add in actions["add"]])
        top = actions.select(["protocol", "metaData"]).append_column("sidecar", sidecars)
        pq.write_table(top, log / f"{3:020}.checkpoint.{uuid.uuid4()}.parquet")
        classic.unlink()
    piece.rename(tmp_path / "aside")
    check(path, rows, "shop", "id")
    erase_commits(path, 2)
    assert ("incomplete" if kind == "v2" else "is missing") in refusal(3, path=path)
    shutil.copy(tmp_path / "aside", piece)
    check(path, rows, "shop", "id")
    piece.write_bytes(piece.read_bytes()[:-9])
    assert piece.name in refusal(3, path=path)


def test_a_deletion_vector_in_a_checkpoint(check, datasets, tmp_path):
    path = shutil.copytree(datasets / "delta" / "table-with-dv-small", tmp_path / "t", copy_function=shutil.copyfile)
    (path / "_delta_log").chmod(0o755)
    DeltaTable(path).create_checkpoint()
    erase_commits(path, 1)
    check(path, pa.table({"value": range(1, 9)}), "value", "value")


@pytest.mark.parametrize("writer", ["pyarrow", "arrow", "duckdb"])
def test_hive_folders(check, tmp_path, writer):
    path, rows = tmp_path / "orders", orders()
    if writer == "duckdb":
        duckdb.from_arrow(rows).write_parquet(str(path), partition_by=["month", "shop"])
    else:
        layout = {"partitioning": ["month", "shop"], "partitioning_flavor": "hive"}
        ds.write_dataset(rows, path, format="parquet" if writer == "pyarrow" else "arrow", **layout)
    check(path, rows, "shop", "id", "price")
    check(path, rows, "shop", "shop", "month")
    check(path / "month=2", rows.filter(pc.field("month") == 2), "month", "id")
    wanted = rows.filter(pc.field("shop").isin(["a/b", "7"]))
    check(path, wanted, "shop", "id", partitions={"Shop": ["a/b", 7]})


def test_a_key_of_digits_meets_strings_and_keeps_its_position(check, multiply, tmp_path):
    rows = pa.table({"user": [{"id": 1}, {"id": 2}], "item": [5, 6], "shop": [-7, 1001]})
    ds.write_dataset(rows, tmp_path / "t", format="parquet", partitioning=["shop"], partitioning_flavor="hive")
    check(tmp_path / "t", pa.table({"user.id": [1, 2], "shop": ["-7", "1001"]}), "user.id", "shop")
    check(tmp_path / "t", pa.table({"shop": ["-7", "1001"]}), "shop", "shop")
    result = multiply({"path": tmp_path / "t", "columns": {"row": 3, "col": 2}}, "left.T")
    assert sorted(readback.entries(result.path).fetchall()) == [(-7, -7, 1), (1001, 1001, 1)]


@pytest.mark.parametrize("suffix", ["parquet", "arrow"])
def test_keys_beside_lists(check, refusal, tmp_path, suffix):
    lists = pa.table({"user": [1, 2], "items": [[5, 6], []]})
    ds.write_dataset(lists, tmp_path / "t" / "day=9", format=suffix)
    ds.write_dataset(lists.select(["items"]), tmp_path / "t" / "day=8", format=suffix)
    check(tmp_path / "t", pa.table({"day": [8, 8, 9, 9], "items": [5, 6, 5, 6]}), "day", "items")
    check(tmp_path / "t" / "day=9", pa.table({"day": [9, 9]}), "day", "day")
    assert "count its rows" in refusal(2, path=tmp_path / "t", columns={"row": "day", "col": "day"})


def test_unwanted_partitions_take_no_memory(tmp_path):
    write_deltalake(tmp_path / "t", pa.table({"row": [1], "col": [1], "day": [0]}), partition_by=["day"])
    with (tmp_path / "t" / "_delta_log" / f"{1:020}.json").open("w") as commit:
        for i in range(200_000):
            add = {"path": f"{i:0500}", "size": 1, "partitionValues": {"day": str(1 + i % 100)}}
            print(json.dumps({"add": add}), file=commit)
    left = {"path": "t", "columns": {"row": "row", "col": "col"}, "partitions": {"day": 0}}
    job = tmp_path / "job.json"
    job.write_text(json.dumps({"left": left, "right": "left", "output": {"path": "o"}, "engine": {"memory": "128MiB"}}))

    finished = process.run([process.SAGE_PIPE, "run", job], timeout=60)

    assert finished.summary()["entries"] == 1
    assert finished.peak_bytes <= 128 << 20
