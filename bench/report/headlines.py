"""A record's main figures, and the project's targets for them."""

import operator
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from bench.record import Record
from bench.report import ratios
from bench.report.ratios import Ratio
from bench.report.tables import table
from bench.suites import SUITES, cliffs, libraries, resources, searches
from bench.suites.suite import Comparison

Reading = Callable[[Record], Ratio | None]


@dataclass(frozen=True)
class Headline:
    measure: str
    read: Reading
    target: float


def _over(pick: Callable[[Sequence[Ratio]], Ratio], suite: str, comparison: Comparison, *inputs: str) -> Reading:
    """Of these inputs or the suite's own. There is no figure if one lacks a ratio: the rest would mislead."""

    def read(record: Record) -> Ratio | None:
        names = inputs or SUITES[suite].inputs
        each = [ratio for m in record.of(suite, *names) if (ratio := ratios.of(record, comparison, m))]
        return pick(each) if len(each) == len(names) else None

    return read


def mean(suite: str, comparison: Comparison, *inputs: str) -> Reading:
    return _over(ratios.geometric_mean, suite, comparison, *inputs)


def _least(suite: str, comparison: Comparison) -> Reading:
    return _over(min, suite, comparison)


def _most(suite: str, comparison: Comparison) -> Reading:
    return _over(max, suite, comparison)


def _second_over_first(suite: str, contender: str) -> Reading:
    """The time on the second of a suite's two inputs, over that on the first."""

    def read(record: Record) -> Ratio | None:
        runs = [m.series.get(contender) for name in SUITES[suite].inputs for m in record.of(suite, name)]
        seconds = [run.median() for run in runs if run and not run.failure]
        return Ratio(seconds[1] / seconds[0]) if len(seconds) == 2 else None

    return read


def _two_cores(record: Record) -> Ratio | None:
    return mean("product", libraries.CORES)(record) if record.settings.threads == 2 else None


# Another's time over ours: more is better.
_SPEEDS = (
    Headline("names, cosine ≥ 0.8, top 20: job against the fastest library", mean("names", searches.NAMES), 20),
    Headline("names in 128 MiB: job against the fastest library", mean("names", searches.NAMES_IN_128_MIB), 10),
    Headline("names, Jaccard ≥ 0.7: job against our unpruned multiply", mean("jaccard", searches.PRUNING), 20),
    Headline("cosine top 10: job against the fastest library", mean("top-k", searches.JOB), 2),
    Headline("cosine top 10: the same on our worst input", _least("top-k", searches.JOB), 1),
    Headline("plain products: job against the fastest library", mean("product", libraries.JOB), 2),
    Headline(
        "plain products of eight shapes: job against GraphBLAS",
        mean("product", libraries.JOB_WITH_GRAPHBLAS, *libraries.SHAPES),
        1.5,
    ),
    Headline("plain products: multiply against the fastest library", mean("product", libraries.MULTIPLY), 3),
    Headline("plain products: the same on our worst input", _least("product", libraries.MULTIPLY), 1.5),
    Headline("plain products: job against DuckDB", mean("product", libraries.JOB_WITH_DUCKDB), 30),
    Headline("plain products: job on two cores against one", _two_cores, 1.8),
    Headline("ingest against DuckDB's `ORDER BY`", mean("ingest", resources.INGEST), 2),
)

# Our time on a hard job over that on an easy one: less is better.
_COSTS = (
    Headline("top 10 with a cosine, over without: job, worst input", _most("scoring", searches.SCORING), 1.2),
    Headline(
        "top 10 with a cosine, over without: unpruned, worst input", _most("scoring", searches.SCORING_UNPRUNED), 1.2
    ),
    Headline(
        "cosine top 5 in 512 MiB: 50 million entries, over 5 million",
        _second_over_first("cliff-growth", "sage-job"),
        13,
    ),
    Headline("one huge integer in right, over none", _second_over_first("cliff-outlier", "sage-job"), 1.2),
    Headline("cosine with 8 million columns: in 128 MiB, over 4 GiB", mean("cliff-wide", cliffs.WIDE), 2),
    Headline("top 10 in 128 MiB: with a `work_dir`, over without", mean("cliff-slices", cliffs.WORK_DIR), 1.2),
    Headline("top 10 in 128 MiB: two shards in turn, over one run", mean("cliff-slices", cliffs.SHARDS), 1.2),
    Headline("right 4 times the budget, over ample memory", mean("budget", resources.SLOWDOWN, "right-4x"), 2),
    Headline("right 16 times the budget, over ample memory", mean("budget", resources.SLOWDOWN, "right-16x"), 2.5),
    Headline("ER 4 times larger, once it stops fitting", _second_over_first("growth", "sage-128MiB"), 4.5),
)


def _measured(record: Record, headlines: Sequence[Headline]) -> Iterator[tuple[Headline, Ratio]]:
    return ((headline, ratio) for headline in headlines if (ratio := headline.read(record)))


def for_users(record: Record) -> str:
    tables = (
        [{"measure": headline.measure, title: ratios.text(ratio)} for headline, ratio in _measured(record, headlines)]
        for title, headlines in (("times as fast", _SPEEDS), ("times as long", _COSTS))
    )
    return "\n\n".join(table(rows) for rows in tables if rows)


def against_targets(record: Record) -> str:
    rows = [
        {
            "measure": headline.measure,
            "target": f"{bound} {headline.target:g}×",
            "measured": ratios.text(ratio),
            "result": "met" if meets(ratio.value, headline.target) else "unknown" if ratio.at_least else "**missed**",
        }
        for headlines, bound, meets in ((_SPEEDS, "at least", operator.ge), (_COSTS, "at most", operator.le))
        for headline, ratio in _measured(record, headlines)
    ]
    return f"### Targets\n\n{table(rows)}" if rows else ""
