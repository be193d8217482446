"""Semirings, similarity, masks and ranking against the same jobs in SQL."""

import duckdb
import numpy as np
import pytest
import sql
from oracle import scattered

from bench import readback

BUDGET = 128 << 20

# As strings, the same ids fall in another order.
IDS = {"integers": "({})::BIGINT * 7 - 100", "strings": "'é' || ({})"}

JOBS = [
    *({"semiring": name} for name in sql.SEMIRINGS),
    *({"similarity": name} for name in sql.SIMILARITIES),
    *({"semiring": name, "mask": "m", "top_k": 3} for name in sql.SEMIRINGS),
    {"mask": "m"},
    {"exclude": "m"},
    {"mask": "m", "exclude": "l"},
    {"mask": "r", "triangle": "lower", "similarity": "cosine"},
    {"triangle": "upper"},
    {"triangle": "lower", "diagonal": False},
    {"diagonal": False, "drop_zeros": True},
    {"semiring": "or_and", "drop_zeros": True},
    {"min_value": 0},
    {"min_value": -2.5, "top_k": 4, "rank": "smallest"},
    {"top_k": 1},
    {"top_k": 1000, "sort": "rank"},
    {"sort": "rank"},
    {"sort": "rank", "rank": "smallest"},
    {"similarity": "dice", "triangle": "upper", "min_value": 0.125},
    {"similarity": "overlap", "exclude": "l", "diagonal": False, "top_k": 5, "sort": "rank"},
]

JOBS_IN_PANELS = [
    {"min_value": 0.5, "exclude": "m"},
    {"similarity": "cosine", "triangle": "upper", "diagonal": False},
    {"similarity": "jaccard", "top_k": 10, "sort": "rank"},
    {"semiring": "min_plus", "top_k": 100, "rank": "smallest"},
    {"semiring": "max_min", "mask": "m", "drop_zeros": True},
]


def label(value):
    return ",".join(f"{key}={setting}" for key, setting in value.items()) if isinstance(value, dict) else None


class Inputs:
    """The matrices l, r and m, as files for a job and as tables for SQL. Values are exact in any order of sums."""

    def __init__(self, folder, ids, value, shapes):
        self.folder, self.connection = folder, duckdb.connect()
        for salt, (name, (entries, rows, cols)) in enumerate(shapes.items()):
            row, col = ids.format(scattered(3 * salt, rows)), ids.format(scattered(3 * salt + 1, cols))
            number = value.format(f"({scattered(3 * salt + 2, 17)})::BIGINT - 8")
            query = f'SELECT {row} AS "row", {col} AS col, {number} AS value FROM range({entries}) t(i)'
            self.connection.sql(query).write_parquet(str(self.path(name)))
            self.connection.read_parquet(str(self.path(name))).create_view(f"raw_{name}")
            self.prepare(name, name)

    def path(self, name):
        return self.folder / f"{name}.parquet"

    def prepare(self, name, source, **options):
        self.connection.execute(f"CREATE OR REPLACE TABLE {name} AS {sql.matrix(f'raw_{source}', **options)}")

    def check(self, multiply, job, left=None, right=None, engine=None):
        matrices = {"l": "left", "r": "right", "m": {"path": self.path("m")}}
        options = {key: matrices[value] if key in ("mask", "exclude") else value for key, value in job.items()}
        output = {"sort": options.pop("sort", "col")}
        result = multiply(left or self.path("l"), right or self.path("r"), output=output, engine=engine, **options)

        actual, expected = readback.entries(result.path).to_arrow_table(), sql.product(self.connection, **job)
        assert result.summary["entries"] == len(expected) > 0
        assert actual.select(["row", "col"]).equals(expected.select(["row", "col"]))
        tolerance = 1e-14 if job.get("similarity") == "cosine" else 0
        np.testing.assert_allclose(actual["value"], expected["value"], rtol=tolerance)
        return result


@pytest.fixture(params=[(IDS["integers"], "({}) / 8"), (IDS["strings"], "{}")], ids=IDS)
def small(request, tmp_path):
    """Each axis has ids that the others lack, so equal ids are not equal ordinals."""
    shapes = {"l": (1500, 400, 150), "r": (1500, 170, 500), "m": (40_000, 450, 450)}
    return Inputs(tmp_path, *request.param, shapes)


@pytest.fixture(scope="module", params=IDS)
def large(request, tmp_path_factory):
    shapes = {"l": (10_000, 500, 100_000), "r": (16_000_000, 100_000, 50_000), "m": (1_000_000, 600, 50_000)}
    inputs = Inputs(tmp_path_factory.mktemp("large"), IDS[request.param], "({}) / 8", shapes)
    yield inputs
    inputs.connection.close()
    for name in shapes:
        inputs.path(name).unlink()


@pytest.mark.parametrize("job", JOBS, ids=label)
def test_job(multiply, small, job):
    small.check(multiply, job)


@pytest.mark.parametrize(
    "options",
    [
        {"symmetrize": True},
        {"symmetrize": True, "duplicates": "min", "triangle": "lower"},
        {"binary": True, "diagonal": False},
        {"transpose": True, "triangle": "upper", "diagonal": False},
    ],
    ids=label,
)
def test_matrix_options_carry_over_to_references(multiply, small, options):
    small.prepare("l", "l", **options)
    small.connection.execute(f"CREATE OR REPLACE TABLE r AS {sql.matrix('l', transpose=True)}")
    job = {"similarity": "jaccard", "exclude": "r", "triangle": "upper"}
    for keys in ({}, job):
        small.check(multiply, keys, {"path": small.path("l"), **options}, "left.T")


@pytest.mark.parametrize("job", JOBS_IN_PANELS, ids=label)
def test_job_in_panels(multiply, large, job):
    result = large.check(multiply, job, engine={"memory": BUDGET})

    assert result.summary["panels"] > 1
    assert result.peak_bytes <= BUDGET
