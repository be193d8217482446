"""Strings, binary and UUIDs come back unchanged, in the order of their bytes."""

import shutil
import uuid

import duckdb
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
import pytest
from oracle import as_tuples, fingerprint, product, random_matrix

from bench import readback

# Each list is in the order of its bytes. Views keep up to 12 bytes inline.
STRINGS = ["", " ", "007", "7", "A", "a", "a\0", "a ", "é", "e\u0301", "\uffff", "🙂", "null"]
STRINGS = sorted(STRINGS + ["x" * length for length in (7, 8, 9, 12, 13, 300, 70_000)])
BYTES = sorted([b"\0", b"\0\0", b"\x80", b"\xff", b"\xff\xfe", *(text.encode() for text in STRINGS)])
UUID_BYTES = sorted([bytes(16), b"\xff" * 16, *(np.random.default_rng(seed).bytes(16) for seed in range(30))])

TYPES = {
    "string": (pa.string(), STRINGS, "VARCHAR"),
    "large_string": (pa.large_string(), STRINGS, "VARCHAR"),
    "string_view": (pa.string_view(), STRINGS, "VARCHAR"),
    "dictionary": (pa.dictionary(pa.int8(), pa.string()), STRINGS, "VARCHAR"),
    "binary": (pa.binary(), BYTES, "BLOB"),
    "large_binary": (pa.large_binary(), BYTES, "BLOB"),
    "binary_view": (pa.binary_view(), BYTES, "BLOB"),
    "fixed_binary": (pa.binary(16), UUID_BYTES, "BLOB"),
    "uuid": (pa.uuid(), [uuid.UUID(bytes=raw) for raw in UUID_BYTES], "UUID"),
}


def write_ipc(table, path):
    with pa.ipc.new_file(path, table.schema) as writer:
        writer.write_table(table, max_chunksize=50)


@pytest.mark.parametrize("layout", ["csr", "coo"])
@pytest.mark.parametrize("write", [pq.write_table, write_ipc], ids=["parquet", "arrow"])
@pytest.mark.parametrize("name", TYPES)
def test_id_types(multiply, tmp_path, name, write, layout):
    dtype, ids, sql_type = TYPES[name]
    numbered = random_matrix(1, range(len(ids)), range(len(ids)), entries=150)
    rows, cols = (pa.array([ids[i] for i in numbered[axis].to_pylist()], dtype) for axis in ("row", "col"))
    write(pa.table({"row": rows, "col": cols, "value": numbered["value"]}), tmp_path / "matrix")

    result = multiply(tmp_path / "matrix", "left", output={"layout": layout})

    actual = readback.entries(result.path)
    assert actual.types[:2] == [sql_type] * 2
    assert actual.fetchall() == [(ids[i], ids[j], value) for i, j, value in as_tuples(product(numbered, numbered))]


def test_swapped_columns_give_a_warning(multiply, save):
    result = multiply(save(pa.table({"row": ["tea", "jam"], "col": ["order 1", "order 2"]})), "left")

    assert readback.entries(result.path).fetchall() == []
    assert len(result.summary["warnings"]) == 1


MANY = 20_000_000
BATCH = 1_000_000


def long_ids(axis, numbers):
    """Scattered 36-byte ids, one for each axis and number: multiplying by an odd number loses no bits."""
    words = (numbers.astype("uint64") + (axis << 32)) * np.uint64(0x9E3779B97F4A7C15)
    raw = np.empty((len(numbers), 18), "uint8")
    raw[:, :8] = raw[:, 10:] = words.astype(">u8").view("uint8").reshape(-1, 8)
    raw[:, 8:10] = axis
    offsets = np.arange(len(numbers) + 1, dtype="int32") * 36
    return pa.StringArray.from_buffers(len(numbers), pa.py_buffer(offsets), pa.py_buffer(raw.tobytes().hex().encode()))


def pairing(row_axis, col_axis, power=1, step=1):
    """Pairs the ids of the same number on two axes. The step orders the entries."""
    schema = pa.schema({"row": "string", "col": "string", "value": "int64"})

    def batch(start):
        numbers = np.arange(start, start + BATCH) * step % MANY
        columns = [long_ids(row_axis, numbers), long_ids(col_axis, numbers), (numbers % 9 + 1) ** power]
        return pa.record_batch(columns, schema)

    return pa.RecordBatchReader.from_batches(schema, map(batch, range(0, MANY, BATCH)))


def write_batches(batches, path):
    with pq.ParquetWriter(path, batches.schema, use_dictionary=False, compression="none") as writer:
        for batch in batches:
            writer.write_batch(batch)
    return path


def assert_rows_ascend(folder):
    last = ""
    for path in sorted(folder.glob("*.parquet")):
        for batch in pq.ParquetFile(path).iter_batches(BATCH, columns=["row"]):
            rows = batch["row"]
            assert last < rows[0].as_py()
            assert pc.less(rows[:-1], rows[1:]).false_count == 0
            last = rows[-1].as_py()


def test_ids_larger_than_memory(multiply, tmp_path):
    left = write_batches(pairing(0, 1), tmp_path / "left.parquet")
    right = write_batches(pairing(1, 2, step=7), tmp_path / "right.parquet")
    expected = fingerprint(duckdb.from_arrow(pairing(0, 2, power=2)))

    for budget in (256 << 20, 12 << 30):
        result = multiply(left, right, engine={"memory": budget})

        assert result.peak_bytes <= budget
        assert fingerprint(readback.entries(result.path)) == expected
        assert_rows_ascend(result.path)
        shutil.rmtree(result.path)
