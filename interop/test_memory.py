"""The smallest budget holds, as the kernel counts it, and changes no result. Integer values make results exact."""

import duckdb
import pytest
from oracle import PRODUCT, fingerprint, scattered

from bench import readback

BUDGET = 128 << 20


def generate(path, entries, row, col):
    """Writes a matrix whose ids are SQL expressions of the entry's number, i."""
    columns = f'({row})::BIGINT AS "row", ({col})::BIGINT AS col, i % 9 + 1 AS value'
    duckdb.sql(f"SELECT {columns} FROM range({entries}) t(i)").write_parquet(str(path))
    return path


def expected_fingerprint(left, right, join="", mask=None):
    connection = duckdb.connect()
    connection.read_parquet(str(left)).create_view("l")
    connection.read_parquet(str(right)).create_view("r")
    entries = connection.sql(PRODUCT.format(type="BIGINT"))
    if mask:
        entries = entries.join(connection.read_parquet(str(mask)), '"row", col', join)
    return fingerprint(entries)


@pytest.fixture
def within_budget(multiply):
    """Runs a job with the smallest budget and an ample one, and returns the first's summary and fingerprint."""

    def run(left, right, **options):
        tight = multiply(left, right, engine={"memory": BUDGET}, **options)
        assert tight.peak_bytes <= BUDGET, f"the peak was {tight.peak_bytes / 2**20:.1f} MiB"
        assert tight.summary["peak_memory_bytes"] == pytest.approx(tight.peak_bytes, rel=0.1)

        ample = multiply(left, right, engine={"memory": "8GiB"}, **options)
        assert ample.summary["panels"] == 1
        assert tight.summary["products"] == ample.summary["products"]
        result = fingerprint(readback.entries(tight.path))
        assert result == fingerprint(readback.entries(ample.path))
        return tight.summary, result

    return run


def test_result_larger_than_memory(within_budget, graph):
    _, [(entries, _)] = within_budget(graph("soc-Slashdot0902"), "left")
    assert entries == 81_362_487


def test_right_larger_than_memory(within_budget, tmp_path):
    left = generate(tmp_path / "left.parquet", 1_000_000, scattered(1, 100_000), scattered(2, 5_000_000))
    right = generate(tmp_path / "right.parquet", 50_000_000, scattered(3, 5_000_000), scattered(4, 5_000_000))

    summary, result = within_budget(left, right)

    assert summary["panels"] > 1
    assert result == expected_fingerprint(left, right)


def test_one_row_larger_than_memory(within_budget, tmp_path):
    left = generate(tmp_path / "left.parquet", 10_000_000, "0", "i")
    right = generate(tmp_path / "right.parquet", 10_000_000, "i", scattered(5, 100_000_000))

    summary, result = within_budget(left, right)

    assert summary["rows"] == 1
    assert result == expected_fingerprint(left, right)


def test_inner_product_larger_than_memory(within_budget, tmp_path):
    left = generate(tmp_path / "left.parquet", 20_000_000, "0", "i")
    right = generate(tmp_path / "right.parquet", 20_000_000, "i", "0")

    summary, result = within_budget(left, right)

    assert (summary["products"], summary["entries"]) == (20_000_000, 1)
    assert result == expected_fingerprint(left, right)


@pytest.mark.parametrize(("key", "join"), [("mask", "semi"), ("exclude", "anti")])
def test_mask_larger_than_memory(within_budget, tmp_path, key, join):
    left = generate(tmp_path / "left.parquet", 100_000, scattered(6, 20_000), scattered(7, 5_000))
    right = generate(tmp_path / "right.parquet", 100_000, scattered(8, 5_000), scattered(9, 20_000))
    mask = generate(tmp_path / "mask.parquet", 40_000_000, "i // 2000", scattered(10, 20_000))

    _, result = within_budget(left, right, **{key: {"path": mask}})

    assert result == expected_fingerprint(left, right, join, mask)
