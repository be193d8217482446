"""Ratios of times."""

import statistics
from collections.abc import Sequence
from dataclasses import dataclass

from bench.record import Measurement, Record
from bench.suites.suite import Comparison

# A time-out covers a peer's whole process, of which starting Python takes less than this.
_START_UP_SECONDS = 1


@dataclass(frozen=True, order=True)
class Ratio:
    value: float
    at_least: bool = False  # it rests on a time-out


def text(ratio: Ratio | None) -> str:
    if not ratio:
        return "n/a"
    decimals = 2 if ratio.value < 3 else 1 if ratio.value < 30 else 0
    return f"{'≥ ' * ratio.at_least}{ratio.value:.{decimals}f}×"


def geometric_mean(ratios: Sequence[Ratio]) -> Ratio:
    return Ratio(statistics.geometric_mean(r.value for r in ratios), any(r.at_least for r in ratios))


def mean(record: Record, comparison: Comparison, measurements: Sequence[Measurement]) -> Ratio | None:
    """The geometric mean. It is not given if an input has no ratio: a mean of the rest would mislead."""
    ratios = [ratio for m in measurements if (ratio := of(record, comparison, m))]
    return geometric_mean(ratios) if ratios and len(ratios) == len(measurements) else None


def of(record: Record, comparison: Comparison, m: Measurement) -> Ratio | None:
    """There is none if a peer failed, because it might have been the fastest."""
    if not {comparison.base, *comparison.others} <= m.series.keys() or m.series[comparison.base].failure:
        return None
    base, others = m.series[comparison.base].median(), [m.series[name] for name in comparison.others]
    if any(series.failure == "failed" for series in others):
        return None
    if finished := [series.median(comparison.detail) for series in others if not series.failure]:
        return Ratio(min(finished) / base)
    timed_out = all(series.failure == "timed out" for series in others)
    if comparison.single_run and timed_out and record.settings.timeout > _START_UP_SECONDS:
        return Ratio((record.settings.timeout - _START_UP_SECONDS) / base, at_least=True)
    return None
