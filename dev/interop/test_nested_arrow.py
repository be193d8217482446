"""Nested and temporal columns in Arrow files, with nulls at every level, against DuckDB's unnest."""

import decimal
from functools import cache

import duckdb
import numpy as np
import polars as pl
import pyarrow as pa
import pytest
from pyarrow import feather

from bench import readback

BUDGET = 128 << 20
USERS = 500
RECORDS = 3000


class Columns:
    """Random arrays with a null in ten. What a null struct or list hides is not null itself, and so would show."""

    def __init__(self):
        self.random = np.random.default_rng(11)

    def nulls(self, n):
        return pa.array(self.random.random(n) < 0.1)

    def numbers(self, n, dtype="int64", low=1, step=1):
        return pa.array(self.random.integers(low, 40, n) * step, mask=np.asarray(self.nulls(n))).cast(dtype)

    def names(self, n):
        names = pa.array([f"a name that is longer than a view, {i}" if i % 2 else f"n{i}" for i in range(40)])
        return pa.DictionaryArray.from_arrays(self.numbers(n, "int32"), names)

    def struct(self, n, **fields):
        return pa.StructArray.from_arrays(list(fields.values()), list(fields), mask=self.nulls(n))

    def offsets(self, n):
        return np.concatenate([[0], self.random.integers(0, 5, n).cumsum()])

    def lists(self, n, elements, kind=pa.ListArray):
        offsets = self.offsets(n)
        return kind.from_arrays(offsets, elements(int(offsets[-1])), mask=self.nulls(n))

    def items(self, n, coded=True):
        names = self.names(n) if coded else self.names(n).dictionary_decode()
        return self.struct(n, sku=self.struct(n, name=names), count=self.numbers(n))

    def maps(self, n):
        offsets = self.offsets(n)
        keys = np.arange(offsets[-1]) % 37  # distinct within a map
        return pa.MapArray.from_arrays(offsets, keys.astype(str), self.numbers(len(keys)), mask=self.nulls(n))

    def vectors(self, n):
        offsets, dense = self.offsets(n), self.random.random(n) < 0.5
        lengths = np.where(dense, 0, np.diff(offsets))
        indices = pa.array(np.arange(lengths.sum()) % 37, "int32")
        return self.struct(
            n,
            type=pa.array(dense.astype("int8")),
            size=pa.array(np.full(n, 37, "int32"), mask=dense),
            indices=pa.ListArray.from_arrays(np.concatenate([[0], lengths.cumsum()]), indices, mask=pa.array(dense)),
            values=pa.ListArray.from_arrays(offsets, self.numbers(offsets[-1], "float64")),
        )

    def times(self, n):
        def stamps(unit, zone=None):
            return self.numbers(n, pa.timestamp(unit, zone), low=-40, step=1001)

        return self.struct(
            n,
            date32=self.numbers(n, "int32", low=-40).cast("date32"),
            date64=self.numbers(n, "date64", low=-40, step=86_400_000),
            **{unit: stamps(unit) for unit in ("s", "ms", "us", "ns")},
            **{f"zoned_{unit}": stamps(unit, "Asia/Kolkata") for unit in ("s", "ms", "us")},
        )


@cache
def nested():
    make, n = Columns(), RECORDS
    return pa.table(
        {
            "user": make.random.integers(0, USERS, n),
            "item": make.items(n),
            "items": make.lists(n, make.items),
            "large": make.lists(n, make.items, pa.LargeListArray),
            # DuckDB takes the indexes of a dictionary in a fixed list for its values.
            "fixed": pa.FixedSizeListArray.from_arrays(make.items(3 * n, coded=False), 3, mask=make.nulls(n)),
            "cart": make.struct(n, last=make.struct(n, items=make.lists(n, make.items)), weight=make.numbers(n)),
            "counts": make.maps(n),
            "profile": make.struct(n, counts=make.maps(n)),
            "features": make.vectors(n),
            "times": make.lists(n, make.times),
        }
    )


def write_stream(table, path):
    with pa.ipc.new_stream(path, table.schema, options=pa.ipc.IpcWriteOptions(compression="zstd")) as writer:
        writer.write_table(table, max_chunksize=700)


def write_from_duckdb(table, path):
    write_stream(duckdb.connect().from_arrow(table).to_arrow_table(), path)


WRITERS = {
    "pyarrow-file": lambda table, path: feather.write_feather(table, path, "uncompressed"),
    "pyarrow-stream": write_stream,
    "polars": lambda table, path: pl.from_arrow(table).write_ipc(path, compression="lz4"),
    "duckdb": write_from_duckdb,
}


def items_of(column):
    return f"{column}.sku.name", f"{column}.count", f"unnest({column}).sku.name", f"unnest({column}).count"


def map_of(column):
    return column, column, f"unnest(map_keys({column}))", f"unnest(map_values({column}))"


INDICES = "unnest(CASE features.type WHEN 1 THEN range(len(features.values)) ELSE features.indices END)"

# The job's row and value, and then the same in SQL.
PICKS = [
    ("item.sku.name", "item.count", "item.sku.name", "item.count"),
    *map(items_of, ("items", "large", "fixed", "cart.last.items")),
    ("cart.last.items.count", "cart.weight", "unnest(cart.last.items).count", "cart.weight"),
    *map(map_of, ("counts", "profile.counts")),
    ("features", "features", INDICES, "unnest(features.values)"),
    ("features.indices", None, INDICES, "1"),
    *((f"times.{f.name}", None, f"unnest(times).{f.name}", "1") for f in Columns().times(0).type),
]


@pytest.fixture
def read(multiply, save):
    """Has the binary read a file's entries, by multiplying them with the identity."""
    identity = save(pa.table({"row": range(USERS), "col": range(USERS), "value": [1] * USERS}))

    def run(path, row, value, **engine):
        columns = {"row": row, "col": "user", **({"value": value} if value else {})}
        left = {"path": path, "columns": columns, "nulls": "skip"}
        result = multiply(left, identity, engine={"memory": BUDGET, **engine})
        assert result.peak_bytes <= BUDGET
        return readback.entries(result.path).order("ALL").to_arrow_table()

    return run


def unnested(table, row, value):
    entries = duckdb.from_arrow(table).project(f'{row} AS "row", "user" AS col, {value} AS value')
    sums = entries.filter('"row" IS NOT NULL AND value IS NOT NULL').aggregate(
        '"row", col, sum(value)::DOUBLE AS value'
    )
    return sums.order("ALL").to_arrow_table()


def assert_same(found, expected, what):
    assert len(expected) > USERS, what
    assert found.cast(expected.schema).equals(expected), what
    # A cast would hide a date that came back as a number, or an instant that lost its zone.
    ours, theirs = found["row"].type, expected["row"].type
    assert pa.types.is_temporal(ours) == pa.types.is_temporal(theirs), what
    assert bool(getattr(ours, "tz", None)) == bool(getattr(theirs, "tz", None)), what


@pytest.mark.parametrize("writer", WRITERS)
def test_nested_and_temporal_columns(read, tmp_path, writer):
    WRITERS[writer](nested(), tmp_path / "in.arrow")
    for row, value, *sql in PICKS:
        assert_same(read(tmp_path / "in.arrow", row, value), unnested(nested(), *sql), row)


@pytest.mark.parametrize("compression", ["uncompressed", "zstd"])
def test_one_batch_of_millions_of_elements(read, tmp_path, compression):
    make, n = Columns(), 1_500_000
    table = pa.table(
        {
            "user": make.random.integers(0, USERS, n),
            "cart": make.struct(n, items=make.lists(n, make.items)),
            "features": make.vectors(n),
        }
    )
    feather.write_feather(table, tmp_path / "in.arrow", compression, chunksize=n)
    for row, value, *sql in items_of("cart.items"), ("features", "features", INDICES, "unnest(features.values)"):
        assert_same(read(tmp_path / "in.arrow", row, value, threads=8), unnested(table, *sql), row)


@pytest.mark.parametrize(
    ("dtype", "unit"),
    [
        (pa.decimal32(7, 2), "0.25"),
        (pa.decimal64(15, -3), "-1e3"),
        (pa.decimal128(30, -5), "1e5"),
        (pa.decimal256(20, 2), "-0.25"),
        (pa.decimal256(76, 10), "-1e50"),
        (pa.decimal256(60, -4), "1e60"),
    ],
    ids=str,
)
def test_decimals_in_a_list_of_structs(read, tmp_path, dtype, unit):
    amounts = [decimal.Decimal(unit) * i for i in range(1, 10)]
    items = [{"id": i, "amount": amount} for i, amount in enumerate([*amounts, None])]
    column = pa.array([[*items, None], None], pa.list_(pa.struct({"id": pa.int64(), "amount": dtype})))
    write_stream(pa.table({"user": [0, 1], "items": column}), tmp_path / "in.arrow")
    assert read(tmp_path / "in.arrow", "items.id", "items.amount")["value"].to_pylist() == list(map(float, amounts))


def pyarrow_oddities(used, path):
    numbers, text = pa.array([1, 2]), pa.array(["a text that is longer than a view", None], pa.string_view())
    kinds = pa.array([0, 1], "int8")
    odd = [
        pa.nulls(2),
        text,
        pa.UnionArray.from_sparse(kinds, [numbers, text]),
        pa.UnionArray.from_dense(kinds, pa.array([0, 0], "int32"), [numbers, text]),
        pa.RunEndEncodedArray.from_arrays([1, 2], text),
        pa.array([[1], None], pa.list_view(pa.int8())),
        pa.array([[1], None], pa.large_list_view(pa.int8())),
        pa.array([[], None], pa.list_(pa.int8(), 0)),
        pa.array([b"", None], pa.binary(0)),
        pa.array([{}, None], pa.struct([])),
        pa.array([(1, 2, 3), None], pa.month_day_nano_interval()),
        numbers.cast(pa.duration("s")),
        numbers.cast(pa.time64("ns")),
        pa.array([decimal.Decimal(1), None], pa.decimal32(3)),
        pa.array(["{}", None], pa.json_()),
        pa.FixedShapeTensorArray.from_numpy_ndarray(np.ones((2, 2, 2))),
        pa.StructArray.from_arrays([numbers, text], ["twice", "twice"]),
        pa.DictionaryArray.from_arrays(kinds, pa.StructArray.from_arrays([text], ["a"])),
        pa.DictionaryArray.from_arrays(kinds, pa.array([["a"], None], pa.list_(pa.dictionary(pa.int8(), pa.string())))),
    ]
    odd += [pa.ListArray.from_arrays([0, 1, 2], pa.StructArray.from_arrays([column], ["a"])) for column in odd]
    write_stream(pa.table({f"odd{i}": column for i, column in enumerate(odd)} | used), path)


def polars_oddities(used, path):
    types = [pl.Int128, pl.UInt128, pl.Float16, pl.Time, pl.Duration]
    odd = [pl.Series([1, None]).cast(dtype) for dtype in types]
    odd += [pl.Series(["a text that is longer than a view", None], dtype=pl.Categorical), pl.Series([None, None])]
    frame = pl.DataFrame({f"odd{i}": column for i, column in enumerate(odd)})
    frame.with_columns(together=pl.concat_list(pl.struct(pl.all()))).hstack(pl.DataFrame(used)).write_ipc(path)


@pytest.mark.parametrize("write", [pyarrow_oddities, polars_oddities])
def test_columns_that_are_not_used_may_have_any_type(read, tmp_path, write):
    names = ["one name that is longer than a view", "the other name, which is longer too"]
    write({"user": [3, 4], "item": pa.array(names, pa.string_view())}, tmp_path / "in.arrow")
    assert read(tmp_path / "in.arrow", "item", None).to_pydict() == {"row": names, "col": [3, 4], "value": [1, 1]}
