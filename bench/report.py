"""Measurements as Markdown for people, and as JSON for later."""

import json
import os
import platform
import re
import statistics
from collections.abc import Sequence
from dataclasses import asdict
from importlib import metadata
from itertools import groupby
from pathlib import Path

from bench.measure import Measurement, Series, Settings
from bench.suites import SUITES, Comparison, Suite


def markdown(measurements: Sequence[Measurement], settings: Settings) -> str:
    caption = f"Median of {settings.repeats} runs, and peak memory. {settings.threads} threads on {_processor()}.\n"
    tables = (_table(SUITES[name], list(group)) for name, group in groupby(measurements, lambda m: m.suite))
    return "\n".join([caption, *tables])


def _table(suite: Suite, measurements: Sequence[Measurement]) -> str:
    contenders = list(measurements[0].series)
    comparisons = [c for c in suite.comparisons if {c.ours, *c.peers} <= set(contenders)]
    header = ["input", "entries out", *contenders, *(c.title for c in comparisons)]
    rows = [header, ["---"] + ["---:"] * (len(header) - 1)]
    for m in measurements:
        times = [_time(series) for series in m.series.values()]
        rows.append([m.input, f"{m.expected.entries:,}", *times, *(_speedup(c, [m]) for c in comparisons)])
    if comparisons:
        blanks = [""] * (1 + len(contenders))
        rows.append(["**geometric mean**", *blanks, *(_speedup(c, measurements) for c in comparisons)])

    lines = [f"### {suite.title}", "", *(f"| {' | '.join(row)} |" for row in rows), ""]
    for m in measurements:
        lines += [f"- {name} on {m.input}: {s.failure}" for name, s in m.series.items() if s.failure]
    return "\n".join(lines).rstrip() + "\n"


def _time(series: Series) -> str:
    if series.failure:
        return "timed out" if series.timed_out else "failed"
    return f"{series.seconds:.3f} s, {series.peak_bytes / 2**20:,.0f} MiB"


def _speedup(comparison: Comparison, measurements: Sequence[Measurement]) -> str:
    """The geometric mean of the ratios. It is not given if an input has none: a mean of the rest would mislead."""
    ratios = []
    for m in measurements:
        ours = m.series[comparison.ours]
        peers = [m.series[peer].seconds for peer in comparison.peers if not m.series[peer].failure]
        if ours.failure or not peers:
            return "n/a"
        ratios.append(min(peers) / ours.seconds)
    return f"{statistics.geometric_mean(ratios):.2f}×"


def save(path: Path, measurements: Sequence[Measurement], settings: Settings) -> None:
    record = {
        "machine": {"processor": _processor(), "cores": os.cpu_count(), "system": platform.platform()},
        "packages": {package.name: package.version for package in metadata.distributions()},
        "settings": asdict(settings),
        "measurements": [asdict(m) for m in measurements],
    }
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(json.dumps(record, indent=2) + "\n")


def _processor() -> str:
    cpuinfo = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.+)", cpuinfo.read_text()) if cpuinfo.exists() else None
    return model[1] if model else platform.machine()
