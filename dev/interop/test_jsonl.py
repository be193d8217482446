"""JSON Lines against DuckDB, and the files of NumPy, SciPy and MATLAB that are refused."""

import json
import random
import re

import duckdb
import numpy as np
import pyarrow.parquet as pq
import pytest
import scipy.io
import scipy.sparse

from bench import process

COO = {"layout": "coo"}


def entries(result):
    return sorted(zip(*(column.to_pylist() for column in pq.read_table(result.path).columns), strict=True))


def square(query):
    summed = (
        f"select r, c, sum(v) v from ({query}) where r is not null and c is not null and v is not null group by all"
    )
    product = f"with m as ({summed}) select a.r, b.r, sum(a.v * b.v) from m a join m b using (c) group by all"
    return sorted(duckdb.sql(product).fetchall())


@pytest.mark.parametrize("name", ["orders.json", "orders.json.gz", "orders.json.zst"])
def test_nested_fields_that_duckdb_writes(multiply, tmp_path, name):
    path = tmp_path / name
    item = "if(hash(i, j) % 11 = 0, null, {sku: if(j = 2, null, 'é\"' || hash(j, i) % 500), qty: 1 + j})"
    duckdb.sql(f"""copy (
        select if(i % 13 = 0, null, {{id: nullif(4611686018427387904 + i % 97, 4611686018427387904)}}) buyer,
               if(i % 17 = 0, null, [{item} for j in range(i % 5)]) items, repeat('x', 60) note
        from range(50000) t(i)) to '{path}' (format json)""")
    left = {"path": path, "columns": {"row": "buyer.id", "col": "items.sku", "value": "items.qty"}, "nulls": "skip"}
    unnested = f"select buyer.id r, unnest(items).sku c, unnest(items).qty v from read_json('{path}')"
    assert entries(multiply(left, "left.T", output=COO)) == square(unnested)


def test_keys_and_types_that_come_late(multiply, tmp_path):
    draw = random.Random(1)
    records = [{"r": draw.randrange(50), "c": draw.randrange(50), "v": draw.randrange(1, 9)} for _ in range(30_000)]
    records = [{"r": 1, "v": 1}] * 20_000 + records + [{"r": 1, "c": 1, "v": 0.5}, {"r": 2**64 - 1, "c": 1, "v": 2}]
    path = tmp_path / "late.jsonl"
    path.write_text("\n".join(map(json.dumps, records)))
    left = {"path": path, "columns": {"row": "r", "col": "c", "value": "v"}, "nulls": "skip"}
    typed = f"from read_json('{path}', columns = {{r: ubigint, c: bigint, v: double}})"
    assert entries(multiply(left, "left.T", output=COO)) == square(typed)


MATRIX = np.array([[0, 2.5], [3, 0]])


@pytest.mark.parametrize(
    ("name", "save", "what"),
    [
        ("m.npz", lambda path: scipy.sparse.save_npz(path, scipy.sparse.csr_array(MATRIX)), "SciPy .npz"),
        ("m.npz", lambda path: scipy.sparse.save_npz(path, scipy.sparse.coo_array(MATRIX)), "SciPy .npz"),
        ("m.npz", lambda path: np.savez(path, NAME=MATRIX), "NumPy .npz"),
        ("m.npy", lambda path: np.save(path, MATRIX), "NumPy .npy"),
        ("m.mat", lambda path: scipy.io.savemat(path, {"A": scipy.sparse.csc_array(MATRIX)}), "MATLAB .mat"),
    ],
)
def test_the_way_out_of_a_refusal_works(multiply, tmp_path, monkeypatch, name, save, what):
    monkeypatch.chdir(tmp_path)
    save(name)
    (tmp_path / "unnamed").write_bytes((tmp_path / name).read_bytes())
    refusal = process.run([process.SAGE_PIPE, "inspect", tmp_path / "unnamed"], timeout=60)
    assert what in refusal.stderr
    exec(re.search(r"in Python: (scipy.*\))\)", refusal.stderr)[1], {"scipy": scipy, "numpy": np})
    assert entries(multiply(tmp_path / "m.mtx", "left", output=COO)) == [(1, 1, 7.5), (2, 2, 7.5)]
