"""Delimited text and Matrix Market, against SciPy, pyarrow and the published answers."""

import gzip
import json

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq
import pytest
import scipy.io
import scipy.sparse

from bench import process

COO = {"layout": "coo"}


def entries(result):
    table = pq.read_table(result.path)
    return list(zip(*(column.to_pylist() for column in table.columns), strict=True))


def run(tmp_path, left, **keys):
    job = {"left": left, "right": "left.T", "output": {"path": tmp_path / "out", "if_exists": "overwrite"}, **keys}
    (tmp_path / "job.json").write_text(json.dumps(job, default=str))
    return process.run([process.SAGE_PIPE, "run", tmp_path / "job.json"], timeout=60)


@pytest.mark.parametrize(
    ("name", "products", "count", "checksum"),
    [
        ("email-Enron.txt.gz", 51_501_448, 30_492_154, 1_253_620_822),
        ("wiki-Vote.txt", 4_542_805, 1_831_112, 111_229_476),
        ("facebook_combined.txt.gz", 2_690_019, 337_529, 62_461_082),
    ],
)
def test_published_edge_lists(multiply, datasets, name, products, count, checksum):
    result = multiply(datasets / "published" / name, "left", output=COO)
    total = 0
    for batch in pq.ParquetFile(result.path / "part-00000.parquet").iter_batches(1 << 20):
        row, col, value = (column.to_numpy() for column in batch.columns)
        total += int((value * (row % 7 + 1) * (col % 11 + 1)).sum())
    assert (result.summary["products"], result.summary["entries"], total) == (products, count, checksum)


def test_routes(multiply, datasets):
    left = {"path": datasets / "tables" / "routes.dat", "columns": {"row": 3, "col": 5}}
    found = {(row, col): value for row, col, value in entries(multiply(left, "left", output=COO))}
    assert (len(found), sum(found.values()), found["LHR", "SYD"]) == (661_054, 11_084_449, 240)


def test_matrix_market_files_are_right_or_refused_by_name(multiply, datasets, save, tmp_path):
    identity = save(pa.table({"row": range(1, 1001), "col": range(1, 1001)}))
    read, refusals = {}, {"complex": "complex", "vector": '"vector"', "longdouble": "too large for float64"}
    for path in sorted((datasets / "mtx-format").rglob("*.mtx*")):
        banner = path.name + path.read_bytes()[:60].partition(b"\n")[0].decode("latin-1")
        if reason := next((message for word, message in refusals.items() if word in banner), None):
            finished = run(tmp_path, {"path": path})
            assert finished.exit_code == 3, path
            assert reason in finished.stderr.rpartition(path.name)[2], path
            continue
        read[path.name] = entries(multiply(path, identity, output=COO))
        tidy = path
        if path.parent.name == "misc":  # SciPy takes no lone CR as a line end
            tidy = tmp_path / "tidy.mtx"
            tidy.write_text(path.read_text())
        expected = scipy.sparse.coo_array(scipy.io.mmread(tidy)).toarray()
        found = np.zeros_like(expected)
        for row, col, value in read[path.name]:
            found[row - 1, col - 1] = value
        assert np.array_equal(found, expected), path
    twins = [name for name in read if name.replace(".mtx", "_general.mtx") in read]
    assert len(twins) == 6
    for name in twins:
        assert read[name] == read[name.replace(".mtx", "_general.mtx")], name


@pytest.mark.parametrize("codec", [None, "gzip", "zstd", "bz2"])
def test_pyarrow_csv_equals_parquet(multiply, save, tmp_path, codec):
    """Its one text id and its one fraction come last, and quoted line ends lie across the parts."""
    count, random = 60_000, np.random.default_rng(1)
    table = pa.table(
        {
            "a": random.integers(0, 10**6, count),
            "b": [*map(str, random.integers(0, 10**5, count - 2)), "7", "007"],
            "note": ['1,2,"x",3\n' * 8] * count,
            "v": [*random.integers(1, 9, count - 1), 0.1],
        }
    )
    with pa.output_stream(tmp_path / "matrix", compression=codec) as out:
        pyarrow.csv.write_csv(table, out)
    columns = {"row": "b", "col": "a", "value": "v"}
    expected = multiply({"path": save(table), "columns": columns}, "left.T", output=COO)
    found = multiply({"path": tmp_path / "matrix", "columns": columns}, "left.T", output=COO)
    assert entries(found) == entries(expected)


@pytest.mark.parametrize("suffix", [".csv", ".mtx"])
def test_our_text_reads_back(multiply, save, suffix):
    values = [0.1, 1.234, 1e300, 5e-324, float("inf"), -2.0, 1 / 3]
    ids = range(1, 8) if suffix == ".mtx" else ["a,b", 'say "hi"', "two\nlines", " 7 ", "#tag", "007", "é"]
    matrix, identity = (
        save(pa.table({"row": ids, "col": ids, "value": values})),
        save(pa.table({"i": ids, "j": ids}), "eye"),
    )
    written = multiply(matrix, identity, suffix=suffix)
    assert entries(multiply(written.path, identity, output=COO)) == entries(multiply(matrix, identity, output=COO))


def test_a_bomb_is_refused_within_the_budget(tmp_path):
    (tmp_path / "bomb.gz").write_bytes(gzip.compress(b"1,2\n" * 100_000) + gzip.compress(b"9" * (1 << 24)) * 64)
    finished = run(tmp_path, {"path": tmp_path / "bomb.gz"}, engine={"memory": "128MiB"})
    assert finished.exit_code == 3
    assert "line 100,001: the line is longer than 4MiB" in finished.stderr
    assert finished.peak_bytes < 128 << 20
