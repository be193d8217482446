"""Ratios of times."""

import statistics
from collections.abc import Sequence
from dataclasses import dataclass

from bench.record import Measurement, Record
from bench.suites.suite import Comparison

# A time-out covers a peer's whole process, of which starting Python takes less than this.
_START_UP_SECONDS = 1


@dataclass(frozen=True)
class Ratio:
    value: float
    at_least: bool = False  # it rests on a time-out


def text(ratio: Ratio | None) -> str:
    return f"{'≥ ' * ratio.at_least}{ratio.value:.2f}×" if ratio else "n/a"


def mean(record: Record, comparison: Comparison, measurements: Sequence[Measurement]) -> Ratio | None:
    """The geometric mean. It is not given if an input has no ratio: a mean of the rest would mislead."""
    ratios = [ratio for m in measurements if (ratio := _ratio(record, comparison, m))]
    if not ratios or len(ratios) < len(measurements):
        return None
    return Ratio(statistics.geometric_mean(r.value for r in ratios), any(r.at_least for r in ratios))


def _ratio(record: Record, comparison: Comparison, m: Measurement) -> Ratio | None:
    if not {comparison.base, *comparison.others} <= m.series.keys() or m.series[comparison.base].failure:
        return None
    base, others = m.series[comparison.base].median(), [m.series[name] for name in comparison.others]
    if finished := [series.median(comparison.detail) for series in others if not series.failure]:
        return Ratio(min(finished) / base)
    timed_out = all(series.failure == "timed out" for series in others)
    if comparison.single_run and timed_out and record.settings.timeout > _START_UP_SECONDS:
        return Ratio((record.settings.timeout - _START_UP_SECONDS) / base, at_least=True)
    return None
