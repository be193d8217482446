"""A record as Markdown tables, as charts, and in the docs."""

from bench.record import Record
from bench.report import headlines, tables
from bench.suites import SUITES


def caption(record: Record) -> str:
    settings = record.settings
    text = f"{settings.threads} threads on {record.machine['processor']}. Median times, and peak memory."
    if settings.shrink:
        text += f" Inputs, but for real graphs, are {1 << settings.shrink} times smaller than their names say."
    return text


def markdown(record: Record) -> str:
    suites = [tables.section(record, name) for name in SUITES if record.of(name)]
    parts = [caption(record), *suites, tables.losses(record), headlines.against_targets(record)]
    return "\n\n".join(filter(None, parts))
