"""The project's targets for speed, held against a record."""

import statistics
from collections.abc import Iterator

from bench.record import Record
from bench.report import ratios
from bench.report.ratios import Ratio
from bench.report.tables import table
from bench.suites import libraries, resources

_SERIAL_SHARE = 0.03

# The suite, the contender and the key in the summary's seconds. Each contender has a twin with one thread.
_STAGES = {
    "ingest of 100 M entries": ("ingest", "sage-ingest", "ingest"),
    "ingest of the products' inputs": ("product", "sage-job", "ingest"),
    "multiply and write": ("product", "sage-job", "multiply"),
    "whole job": ("product", "sage-job", "total"),
}


def sections(record: Record) -> Iterator[str]:
    targets = list(_targets(record))
    if any(row["measured"] != "n/a" for row in targets):
        yield f"### Targets\n\n{table(targets)}"
    if record.settings.threads > 1 and (shares := list(_serial_shares(record))):
        yield f"### Serial share, by Amdahl's law\n\n{table(shares)}"


def _targets(record: Record) -> Iterator[dict[str, str]]:
    products = record.of("product")
    each = [ratio for m in products if (ratio := ratios.mean(record, libraries.MULTIPLY, [m]))]
    worst = min(each, key=lambda ratio: ratio.value) if each and len(each) == len(products) else None

    yield _row("multiply against the fastest library", ratios.mean(record, libraries.MULTIPLY, products), 3)
    yield _row("the same, on our worst input", worst, 1)
    yield _row("job against that library's multiply", ratios.mean(record, libraries.JOB, products), 1)
    yield _row("job against a library with pyarrow", ratios.mean(record, libraries.JOB_WITH_PYARROW, products), 5)
    yield _row("job against DuckDB", ratios.mean(record, libraries.JOB_WITH_DUCKDB, products), 25)
    yield _row("ingest against DuckDB's ORDER BY", ratios.mean(record, resources.INGEST, record.of("ingest")), 2)
    for times, limit in ((4, 2), (16, 2.5)):
        slowdown = ratios.mean(record, resources.SLOWDOWN, record.of("budget", f"right-{times}x"))
        yield _row(f"time with right {times}× the budget", slowdown, limit, at_most=True)
    yield _row("time for ER 4× larger, once it stops fitting", _growth(record), 4.5, at_most=True)
    threads = ratios.mean(record, libraries.THREADS, products) if record.settings.threads == 2 else None
    yield _row("two threads against one", threads, 1.8)


def _row(measure: str, ratio: Ratio | None, target: float, at_most: bool = False) -> dict[str, str]:
    if not ratio:
        result = "not measured"
    elif ratio.value <= target if at_most else ratio.value >= target:
        result = "met"
    else:
        result = "unknown" if ratio.at_least else "**missed**"
    bound = f"{'at most' if at_most else 'at least'} {target:g}×"
    return {"measure": measure, "target": bound, "measured": ratios.text(ratio), "result": result}


def _growth(record: Record) -> Ratio | None:
    """There is no figure unless the smaller input fits and the larger does not."""
    runs = {m.input: m.series["sage-128MiB"] for m in record.of("growth")}
    small, large = runs.get("er-18"), runs.get("er-20")
    if not small or not large or small.failure or large.failure:
        return None
    return Ratio(large.median() / small.median()) if small.median("panels") == 1 < large.median("panels") else None


def _serial_shares(record: Record) -> Iterator[dict[str, str]]:
    """All that keeps a stage from scaling counts as serial, a shared cache or memory bus too."""
    threads = record.settings.threads
    for stage, (suite, contender, key) in _STAGES.items():
        pairs = [(m.series.get(f"{contender}-1-thread"), m.series.get(contender)) for m in record.of(suite)]
        speedups = [a.median(key) / b.median(key) for a, b in pairs if a and b and not (a.failure or b.failure)]
        if speedups and len(speedups) == len(pairs):
            speedup = statistics.geometric_mean(speedups)
            share = min(max((threads / speedup - 1) / (threads - 1), 0), 1)
            yield {
                "stage": stage,
                f"{threads} threads against one": f"{speedup:.2f}×",
                "serial share": f"{share:.0%}",
                f"under {_SERIAL_SHARE:.0%}": "met" if share < _SERIAL_SHARE else "**missed**",
            }
