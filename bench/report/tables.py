"""One suite's measurements as Markdown."""

from collections.abc import Iterator, Mapping, Sequence

from bench.inputs import REAL
from bench.record import Measurement, Record, Series
from bench.report import ratios
from bench.suites import SUITES
from bench.suites.suite import Detail, Suite

_FORMATS = {"MiB": (2**20, "{:,.0f} MiB"), "GB/s": (1e9, "{:.1f} GB/s"), "%": (0.01, "{:.3g}%"), "": (1, "{:,.0f}")}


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
        parts += [_by_input(suite, kind, group) for kind, group in _by_kind(measurements).items()]
    if comparisons := _comparisons(record, suite, measurements):
        parts.append(comparisons)
    if failures := [f"- {c} on {m.input}: {s.reason}" for m in measurements for c, s in m.series.items() if s.failure]:
        parts.append("\n".join(failures))
    return "\n\n".join(parts)


def losses(record: Record) -> str:
    """Every input on which a peer was faster. It is empty if no peer ran."""
    contests = list(_contests(record))
    rows = [{"input": m.input, "work": work, "our speed": ratios.text(r)} for m, work, r in contests if r.value < 1]
    if rows:
        return f"### Where we lose\n\n{table(rows)}"
    return "### Where we lose\n\nOn none of these inputs." if contests else ""


def _contests(record: Record) -> Iterator[tuple[Measurement, str, ratios.Ratio]]:
    for m in record.measurements:
        suite = SUITES[m.suite]
        for comparison in suite.comparisons:
            if comparison.against_peers and (ratio := ratios.of(record, comparison, m)):
                yield m, f"{m.suite}: {comparison.title}", ratio


def _by_kind(measurements: Sequence[Measurement]) -> dict[str, list[Measurement]]:
    real, generated = [m for m in measurements if m.input in REAL], [m for m in measurements if m.input not in REAL]
    return {kind: group for kind, group in (("real", real), ("generated", generated)) if group}


def _by_contender(suite: Suite, m: Measurement) -> str:
    return table([{"contender": c, "time": _time(s), **_details(suite.details, s)} for c, s in m.series.items()])


def _by_input(suite: Suite, kind: str, measurements: Sequence[Measurement]) -> str:
    rows = []
    for m in measurements:
        row = {f"{kind} input": m.input, "entries out": _entries(m)} | {c: _time(s) for c, s in m.series.items()}
        for name, series in m.series.items():
            row |= {f"{name} {title}": figure for title, figure in _details(suite.details, series).items()}
        rows.append(row)
    return table(rows)


def _entries(m: Measurement) -> str:
    """A job's own count is of all rows, where a digest may be of some."""
    first = next((series.samples[0] for series in m.series.values() if series.samples), None)
    return f"{first.details.get('entries', first.digest.entries):,}" if first else ""


def _comparisons(record: Record, suite: Suite, measurements: Sequence[Measurement]) -> str | None:
    comparisons = [c for c in suite.comparisons if {c.base, *c.others} <= measurements[0].series.keys()]
    if not comparisons:
        return None
    groups: dict[str, Sequence[Measurement]] = {}
    for kind, group in _by_kind(measurements).items():
        groups |= {m.input: [m] for m in group}
        if len(group) > 1:
            groups[f"**mean, {kind}**"] = group
    return table(
        [
            {"input": label} | {c.title: ratios.text(ratios.mean(record, c, group)) for c in comparisons}
            for label, group in groups.items()
        ]
    )


def _time(series: Series) -> str:
    if series.failure:
        return series.failure
    time, details = _figure(series.median(), "s"), series.samples[0].details
    if "sampled_rows" in details:
        return f"{time}, from {details['sampled_rows']:,} rows"
    peak = max(sample.peak_bytes or 0 for sample in series.samples)
    return time + (f", {_figure(peak, 'MiB')}" if peak else "") + (", pruned" if details.get("pruned") else "")


def _details(details: Sequence[Detail], series: Series) -> dict[str, str]:
    known = {} if series.failure else series.samples[0].details
    return {d.title: _figure(series.median(d.key), d.unit) for d in details if d.key in known}


def _figure(value: float, unit: str) -> str:
    if unit == "s":
        return f"{value:.{3 if value < 1 else 2 if value < 10 else 1 if value < 100 else 0}f} s"
    divisor, form = _FORMATS[unit]
    return form.format(value / divisor)
