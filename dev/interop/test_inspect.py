"""inspect's figures are DuckDB's."""

import json

import duckdb
import pyarrow as pa

from bench import process


def inspect(*words):
    finished = process.run([process.SAGE_PIPE, "inspect", *words], timeout=60)
    assert finished.exit_code == 0, finished.stderr
    return finished


def assert_agrees(found, pairs):
    """The query `pairs` gives a row id and a column id for each record."""
    db = duckdb.connect()
    db.execute(f"CREATE TABLE records AS FROM ({pairs}) t(r, c)")
    db.execute("CREATE TABLE kept AS FROM records WHERE r IS NOT NULL AND c IS NOT NULL")
    db.execute("CREATE TABLE entries AS SELECT DISTINCT * FROM kept")
    records, kept, entries = (db.table(name).shape[0] for name in ("records", "kept", "entries"))
    matrix = found["matrix"]
    assert (matrix["entries"], matrix["entries_read"], matrix["skipped_nulls"]) == (entries, kept, records - kept)
    for axis, column in ((matrix["rows"], "r"), (matrix["cols"], "c")):
        db.execute(f"CREATE OR REPLACE TABLE degrees AS SELECT {column} id, count(*) n FROM entries GROUP BY 1")
        (extent,) = db.sql("SELECT count(*), min(id), max(id) FROM degrees").fetchall()
        assert (axis["distinct"], json.loads(axis["min"]), json.loads(axis["max"])) == extent
        heaviest = db.sql("FROM degrees ORDER BY n DESC, id LIMIT 5").fetchall()
        assert [(json.loads(heavy["id"]), heavy["entries"]) for heavy in axis["heaviest"]] == heaviest
        classes = db.sql("SELECT 1 << (length(bin(n)) - 1), count(*) FROM degrees GROUP BY 1 ORDER BY 1").fetchall()
        assert [(degree["from"], degree["ids"]) for degree in axis["degrees"] if degree["ids"]] == classes


def test_graph(graph):
    path = graph("wiki-Vote")
    found = inspect(path).summary()

    assert (found["files"], found["bytes"]) == (1, path.stat().st_size)
    assert_agrees(found, f"FROM '{path}'")


def test_text_with_duplicates(datasets):
    path = datasets / "tables" / "routes.dat"
    found = inspect(path, "--columns", "3,5").summary()

    assert [c.get("roles") for c in found["columns"]] == [None, None, ["row"], None, ["col"], None, None, None, None]
    assert_agrees(found, f"SELECT column2, column4 FROM read_csv('{path}', header = false)")


def test_ids_of_two_kinds_with_nulls(save):
    path = save(pa.table({"row": ["b", None, "a", "b", "b", "c"], "col": [-(2**62), 1, 9, 9, 9, None]}))

    assert_agrees(inspect(path).summary(), f"FROM '{path}'")


def test_output_and_block_file(multiply, datasets, tmp_path):
    routes = {"path": datasets / "tables" / "routes.dat", "columns": {"row": 3, "col": 5}}
    result = multiply(routes, "left", engine={"work_dir": tmp_path / "work"})

    assert_agrees(inspect(result.path).summary(), f"SELECT row, unnest(cols) FROM '{result.path}/*.parquet'")
    ranked = f"""
        WITH routes AS (SELECT DISTINCT column2 a, column4 b FROM read_csv('{routes["path"]}', header = false)),
        airports AS (SELECT id, rank() OVER (ORDER BY id) - 1 n FROM (SELECT DISTINCT unnest([a, b]) id FROM routes))
        SELECT x.n, y.n FROM routes JOIN airports x ON a = x.id JOIN airports y ON b = y.id"""
    (blocks,) = (tmp_path / "work").rglob("*-left.blocks")
    assert_agrees(inspect(blocks).summary(), ranked)
