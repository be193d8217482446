"""The budget holds, as the kernel counts it, and changes no result. Integer values make results exact."""

import functools
import shutil
from dataclasses import dataclass
from pathlib import Path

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


@dataclass(frozen=True)
class Shape:
    """The ids of left, with n / 4 entries, and of right, with n. They have about n products."""

    n: int  # at the usual size
    left: tuple[str, str]
    right: tuple[str, str]


def uniform(salt, span="{n} // 4"):
    return scattered(salt, f"({span})::UBIGINT")


def skewed(salt):
    return f"({{n}} // 4 * pow({uniform(salt, 2**30)} / {2**30}, 6))::BIGINT"


def named(prefix, number):
    return f"'{prefix}-' || hash({number})"


SHAPES = {
    "skewed": Shape(6_000_000, (skewed(1), "i"), (skewed(2), skewed(3))),
    # Each has a dense row and a dense column. Left's column meets a short row, or the product would be dense.
    "hub": Shape(
        4_000_000,
        (f"[0, i, {uniform(1)}][i % 3 + 1]", f"[i // 3, -1, {uniform(2)}][i % 3 + 1]"),
        (f"if(i = 2, -1, [0, i // 3, {uniform(3)}][i % 3 + 1])", f"[i, 0, {uniform(4)}][i % 3 + 1]"),
    ),
    "wide": Shape(4_000_000, (uniform(1, 1000), "i"), (uniform(2), uniform(3, 2**40))),
    "strings": Shape(
        1_500_000,
        (named("user", uniform(1)), named("item", "i::UBIGINT")),
        (named("item", uniform(2)), named("shop", uniform(3))),
    ),
}


@dataclass(frozen=True)
class Operands:
    left: Path
    right: Path
    checksum: int


def weight(name):
    return f'(hash("{name}") % 1009 + 1)::BIGINT'


def write_operands(folder, name, scale, suffix):
    """Writes left and right. The checksum is uᵀ(LR)v for weights u and v, which (uᵀL)(Rv) gives without the product."""
    shape = SHAPES[name]
    n, left, right = shape.n * scale, folder / f"left.{suffix}", folder / f"right.{suffix}"
    for path, entries, ids in (left, n // 4, shape.left), (right, n, shape.right):
        row, col = (f"({id.format(n=n)})::{'VARCHAR' if name == 'strings' else 'BIGINT'}" for id in ids)
        duckdb.sql(
            f"COPY (SELECT {row} AS row, {col} AS col, i % 9 + 1 AS value FROM range({entries}) t(i)) TO '{path}'"
        )
    [(checksum,)] = duckdb.sql(f"""
        SELECT sum(l.value * r.value * {weight("col")})
        FROM (SELECT col AS k, sum(value * {weight("row")})::BIGINT AS value FROM '{left}' GROUP BY k) l
        JOIN '{right}' r ON k = r.row
    """).fetchall()
    return Operands(left, right, checksum)


@pytest.fixture(scope="module")
def operands_of(tmp_path_factory):
    """Keeps the latest operands, which the next tests are likely to share."""
    folder = tmp_path_factory.mktemp("operands")
    yield functools.lru_cache(maxsize=1)(functools.partial(write_operands, folder))
    shutil.rmtree(folder)


def sweep():
    """Latin squares: at each size, any two of shape, budget and threads meet in all their values."""
    threads = [64, 1, 16, 4]
    for scale, suffix, budgets, codecs in [
        (1, "parquet", [128, 256, 512, 1024], ["gzip", "zstd"]),
        (1, "csv", [128], ["zstd", "gzip"]),
        (10, "parquet", [128, 512, 1024, 2048], ["zstd", "snappy", "snappy", "snappy"]),
    ]:
        for s, shape in enumerate(SHAPES):
            inputs = shape, scale, suffix
            for b, budget in enumerate(budgets):
                settings = budget, threads[s ^ b] if suffix == "parquet" else 64, codecs[(s + b) % len(codecs)]
                is_quick = (scale == 1 and suffix == "parquet" and b in (0, s)) or (suffix, shape) == ("csv", "strings")
                yield pytest.param(
                    inputs,
                    *settings,
                    id="{}-x{}-{}-{}MiB-{}threads-{}".format(*inputs, *settings),
                    marks=() if is_quick else pytest.mark.full,
                )


@pytest.mark.parametrize(("inputs", "mebibytes", "threads", "compression"), list(sweep()))
def test_sweep(multiply, monkeypatch, operands_of, inputs, mebibytes, threads, compression):
    monkeypatch.setenv("GOMAXPROCS", str(threads))  # the runtime has costs of its own for each
    operands, budget = operands_of(*inputs), mebibytes << 20

    result = multiply(operands.left, operands.right, engine={"memory": budget}, output={"compression": compression})

    print(f"peak: {result.peak_bytes / budget:.1%} of the budget")
    assert result.peak_bytes <= budget
    checksum = f"count(*), sum(value * {weight('row')} * {weight('col')})"
    assert readback.entries(result.path).aggregate(checksum).fetchall() == [
        (result.summary["entries"], operands.checksum)
    ]
