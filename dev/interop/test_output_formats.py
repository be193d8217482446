"""Every format and layout holds the entries of the Parquet result, bit for bit, as other programs read them."""

import csv
import gzip
import re
import uuid

import duckdb
import numpy as np
import polars as pl
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet as pq
import pytest
import scipy.io

BUDGET = 128 << 20
NAMES = ["row", "col", "value"]
AWKWARD = ["", "'", "'tis", "''=1", "'+", "=1+1", "+", "-5", "@a", "\tx", "\rx", 'a"b', "a,b", "a\r\nb", "007", "é😀"]
IDS = {
    "int": pa.array([-(2**63), -1, 0, 9, 10, 10**8 - 1, 10**8, 2**63 - 1]),
    "uint": pa.array([0, 7, 2**63, 2**64 - 1], pa.uint64()),
    "string": pa.array([*AWKWARD, 'long"' * 60_000]),
    "empty": pa.array([""]),
    "binary": pa.array([b"", b"\x00", b"=\xff", b"\xfe" * 300_000]),
    "uuid": pa.array([uuid.UUID(int=i * 7**44).bytes for i in range(5)], pa.uuid()),
}


def parts(result):
    return sorted(result.path.glob("part-*")) if result.path.is_dir() else [result.path]


def flat(table):
    """Returns either layout as three arrays, with floats as their bits."""
    row, col, value = (column.combine_chunks() for column in table.columns)
    if pa.types.is_list(col.type) or pa.types.is_large_list(col.type):
        row, col, value = row.take(pc.list_parent_indices(col)), col.flatten(), value.flatten()
    if pa.types.is_floating(value.type):
        value = value.view(pa.uint32() if value.type == pa.float32() else pa.uint64())
    return [row, col, value]


def read_parquet(result):
    return pa.concat_tables(pq.read_table(path) for path in parts(result))


def read_arrow(result):
    table = pa.concat_tables(pa.ipc.open_file(path).read_all() for path in parts(result))
    table.validate(full=True)
    return table


def read_csv(result, schema):
    options = pa.csv.ConvertOptions(column_types=schema, null_values=[])
    return pa.concat_tables(pa.csv.read_csv(path, convert_options=options) for path in parts(result))


def square(save, ids):
    row, col = np.divmod(np.arange(len(ids) ** 2), len(ids))
    return save(pa.table([ids.take(row), ids.take(col), row - 2 * col], NAMES))


@pytest.fixture
def matrix(save):
    def make(kind):
        random = np.random.default_rng(1)
        row, col = random.integers(1, 3000, (2, 20_000))
        whole = random.integers(-(10**5), 10**5, len(row))
        return save(pa.table([row, col, whole if kind == "int" else whole * 10.0 ** (whole % 20 - 12)], NAMES))

    return make


@pytest.mark.parametrize("kind", IDS)
@pytest.mark.parametrize("layout", ["csr", "coo"])
@pytest.mark.parametrize("compression", ["none", "zstd"])
def test_arrow_ids(multiply, save, kind, layout, compression):
    a = square(save, IDS[kind])
    expected = multiply(a, "left", output={"layout": layout})
    result = multiply(a, "left", suffix=".arrow", output={"layout": layout, "compression": compression})
    assert read_arrow(result).equals(read_parquet(expected))
    assert pl.read_ipc(result.path).rows() == pl.from_arrow(read_parquet(expected)).rows()
    again = [read_parquet(multiply(r.path, a, semiring="max_plus")) for r in (result, expected)]
    assert again[0].equals(again[1])


@pytest.mark.parametrize("kind", IDS)
@pytest.mark.parametrize("guard", [True, False])
def test_csv_ids(multiply, save, kind, guard):
    a = square(save, IDS[kind])
    expected = read_parquet(multiply(a, "left", output={"layout": "coo"}))
    result = multiply(a, "left", suffix=".csv", output={"formula_guard": guard})
    csv.field_size_limit(1 << 24)
    with result.path.open(newline="", encoding="utf-8") as file:
        header, *lines = csv.reader(file, strict=True)

    def parse(field):
        if kind in ("string", "empty"):
            assert not (guard and re.match(r"[=+\-@\t\r]", field))
            return re.sub(r"^'('*[=+\-@\t\r])", r"\1", field) if guard else field
        return {"binary": lambda s: bytes.fromhex(s.removeprefix("\\x")), "uuid": uuid.UUID}.get(kind, int)(field)

    assert [dict(zip(header, (parse(r), parse(c), int(v)), strict=True)) for r, c, v in lines] == expected.to_pylist()


@pytest.mark.parametrize(
    ("kind", "keys", "arrow_codec", "text_codec"),
    [
        ("int", {}, "none", "none"),
        ("float", {}, "zstd", "gzip"),
        ("float", {"value_type": "float32", "sort": "rank"}, "none", "none"),
        ("int", {"value_type": "float64"}, "zstd", "zstd"),
        ("int", {"value_type": "float32"}, "none", "gzip"),
    ],
)
def test_folders_equal_parquet(multiply, matrix, kind, keys, arrow_codec, text_codec):
    a = matrix(kind)
    table = read_parquet(multiply(a, "left", output={"layout": "coo", **keys}))
    expected = flat(table)

    def write(**more):
        result = multiply(a, "left", output={"file_size": "200KiB", **keys, **more})
        assert len(parts(result)) == result.summary["files"] > 1
        assert sum(path.stat().st_size for path in parts(result)) == result.summary["bytes"]
        return result

    for layout in ["csr", "coo"]:
        result = write(format="arrow", layout=layout, compression=arrow_codec, row_group_size="50KiB")
        assert flat(read_arrow(result)) == expected
        assert flat(pl.concat(pl.read_ipc(path) for path in parts(result)).to_arrow()) == expected

    result = write(format="csv", compression=text_codec)
    assert flat(read_csv(result, table.schema)) == expected
    by_polars = pl.concat(pl.read_csv(path) for path in parts(result)).to_arrow()
    by_duckdb = pa.table(duckdb.read_csv([str(path) for path in parts(result)]))
    for sniffed in (by_polars, by_duckdb):
        assert pa.types.is_floating(sniffed["value"].type) == pa.types.is_floating(table["value"].type)
        assert flat(sniffed.cast(table.schema)) == expected

    result = write(format="mtx", compression=text_codec)
    pieces = [scipy.io.mmread(pa.input_stream(path)) for path in parts(result)]
    assert {piece.shape for piece in pieces} == {(2999, 2999)}
    row, col, value = (np.concatenate([getattr(piece, name) for piece in pieces]) for name in ("row", "col", "data"))
    assert flat(pa.table([row + 1, col + 1, value], NAMES).cast(table.schema)) == expected


def test_floats_are_shortest(multiply, save):
    values = np.random.default_rng(2).integers(0, 2**64, 20_000, np.uint64).view(np.float64)
    edges = [0.0, 1.0, -3.0, 0.1, 1e-4, 9e-5, 2.0**24, 2.0**53, 1e16, 5e-324, np.inf, -np.inf, np.nan]
    values = np.concatenate([values, edges])
    one = save(pa.table([[1], [1], [1.0]], NAMES), "one")
    a = save(pa.table([np.ones(len(values), int), np.arange(1, len(values) + 1), values], NAMES))
    result = multiply(one, a, output={"format": "csv", "compression": "gzip"})
    with gzip.open(parts(result)[0], "rt") as file:
        written = [line["value"] for line in csv.DictReader(file)]
    special = {"nan": "NaN", "inf": "Infinity", "-inf": "-Infinity"}
    assert written == [special.get(repr(v), repr(v)) for v in values.tolist()]
    np.testing.assert_array_equal(scipy.io.mmread(multiply(one, a, suffix=".mtx").path).data, values)


@pytest.mark.parametrize("compression", ["none", "zstd"])
def test_arrow_continued_rows(multiply, save, compression):
    size = 2**20 + 5
    left = save(pa.table([["a", "b"], [1, 1], [1, 2]], NAMES), "left")
    right = save(pa.table([np.ones(size, int), pa.array(np.arange(size)).cast(pa.string()), np.arange(size)], NAMES))
    result = multiply(left, right, suffix=".arrow", output={"compression": compression}, engine={"memory": BUDGET})
    assert result.peak_bytes <= BUDGET
    assert pc.list_value_length(read_arrow(result)["cols"]).to_pylist() == [2**20, 5, 2**20, 5]
    assert read_arrow(result).equals(read_parquet(multiply(left, right)))


def test_empty_results(multiply, save):
    a = save(pa.table([[1], [2], [1.5]], NAMES))
    assert read_arrow(multiply(a, "left", suffix=".arrow")).equals(read_parquet(multiply(a, "left")))
    assert pl.read_csv(multiply(a, "left", suffix=".csv").path).columns == NAMES
    empty = scipy.io.mmread(multiply(a, "left", suffix=".mtx").path)
    assert (empty.shape, empty.nnz) == ((1, 2), 0)


def test_results_larger_than_memory(multiply, save):
    random = np.random.default_rng(3)
    row, col = random.integers(1, 20_000, (2, 500_000))
    a = save(pa.table([row, col, random.integers(1, 10**6, len(row))], NAMES))
    table = read_parquet(multiply(a, "left", output={"layout": "coo"}))

    def read_mtx(result):
        m = scipy.io.mmread(result.path)
        return pa.table([m.row + 1, m.col + 1, m.data], NAMES).cast(table.schema)

    for suffix, read in {".arrow": read_arrow, ".csv": lambda r: read_csv(r, table.schema), ".mtx": read_mtx}.items():
        result = multiply(a, "left", suffix=suffix, engine={"memory": BUDGET, "threads": 8})
        assert result.peak_bytes <= BUDGET < result.summary["bytes"]
        assert flat(read(result)) == flat(table)
        result.path.unlink()


@pytest.mark.parametrize("ids", [[1, 2], ["a", "b"]], ids=["integers", "strings"])
@pytest.mark.parametrize(
    "output",
    [
        {"format": "parquet"},
        {"format": "parquet", "layout": "coo"},
        {"format": "arrow"},
        {"format": "csv"},
        {"format": "csv", "compression": "gzip"},
    ],
    ids=lambda output: "-".join(output.values()),
)
def test_own_output_is_recognised_under_other_names(multiply, save, output, ids):
    a, b = ids
    matrix = save(pa.table({"row": [a, a, b], "col": [a, b, b], "value": [1, 2, 3]}))
    first = multiply(matrix, "left", output=output | {"columns": {"row": "who", "col": "whom", "value": "n"}})
    second = multiply(first.path, matrix, output={"layout": "coo"})

    assert [tuple(entry.values()) for entry in pq.read_table(second.path).to_pylist()] == [
        (a, a, 1),
        (a, b, 26),
        (b, b, 27),
    ]
