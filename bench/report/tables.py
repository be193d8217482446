"""One suite's measurements as Markdown."""

from collections.abc import Mapping, Sequence

from bench.record import Measurement, Record, Series
from bench.report import ratios
from bench.suites import SUITES
from bench.suites.suite import Detail, Suite

_FORMATS = {"s": (1, "{:.3f} s"), "MiB": (2**20, "{:,.0f} MiB"), "GB/s": (1e9, "{:.1f} GB/s"), "": (1, "{:,.0f}")}


def table(rows: Sequence[Mapping[str, str]]) -> str:
    """The keys are the header. A row may lack some."""
    header = list(dict.fromkeys(key for row in rows for key in row))
    lines = [header, ["---"] + ["---:"] * (len(header) - 1), *([row.get(key, "") for key in header] for row in rows)]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def section(record: Record, name: str) -> str:
    suite, measurements = SUITES[name], record.of(name)
    parts = [f"### {suite.title}"]
    if len(measurements) == 1:
        parts += [f"On {measurements[0].input}.", _by_contender(suite, measurements[0])]
    else:
        parts.append(_by_input(suite, measurements))
    if comparisons := _comparisons(record, suite, measurements):
        parts.append(comparisons)
    if failures := [f"- {c} on {m.input}: {s.reason}" for m in measurements for c, s in m.series.items() if s.failure]:
        parts.append("\n".join(failures))
    return "\n\n".join(parts)


def _by_contender(suite: Suite, m: Measurement) -> str:
    return table([{"contender": c, "time": _time(s), **_details(suite.details, s)} for c, s in m.series.items()])


def _by_input(suite: Suite, measurements: Sequence[Measurement]) -> str:
    rows = []
    for m in measurements:
        entries = next((f"{s.samples[0].digest.entries:,}" for s in m.series.values() if s.samples), "")
        row = {"input": m.input, "entries out": entries} | {name: _time(series) for name, series in m.series.items()}
        for name, series in m.series.items():
            row |= {f"{name} {title}": figure for title, figure in _details(suite.details, series).items()}
        rows.append(row)
    return table(rows)


def _comparisons(record: Record, suite: Suite, measurements: Sequence[Measurement]) -> str | None:
    comparisons = [c for c in suite.comparisons if {c.base, *c.others} <= measurements[0].series.keys()]
    if not comparisons:
        return None
    groups: dict[str, Sequence[Measurement]] = {m.input: [m] for m in measurements}
    if len(measurements) > 1:
        groups["**geometric mean**"] = measurements
    return table(
        [
            {"input": label} | {c.title: ratios.text(ratios.mean(record, c, group)) for c in comparisons}
            for label, group in groups.items()
        ]
    )


def _time(series: Series) -> str:
    if series.failure:
        return series.failure
    peak = max(sample.peak_bytes or 0 for sample in series.samples)
    return _figure(series.median(), "s") + (f", {_figure(peak, 'MiB')}" if peak else "")


def _details(details: Sequence[Detail], series: Series) -> dict[str, str]:
    known = {} if series.failure else series.samples[0].details
    return {d.title: _figure(series.median(d.key), d.unit) for d in details if d.key in known}


def _figure(value: float, unit: str) -> str:
    divisor, form = _FORMATS[unit]
    return form.format(value / divisor)
