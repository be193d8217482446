"""A record as Markdown tables and as charts."""

from bench.record import Record
from bench.report import tables, targets
from bench.suites import SUITES


def markdown(record: Record) -> str:
    settings = record.settings
    caption = f"{settings.threads} threads on {record.machine['processor']}. Median times, and peak memory."
    if settings.shrink:
        caption += f" Generated inputs are {1 << settings.shrink} times smaller than their names say."
    suites = [tables.section(record, name) for name in SUITES if record.of(name)]
    return "\n\n".join([caption, *targets.sections(record), *suites])
