"""Everything that one run of the benchmark measured, and its JSON file."""

import json
import os
import platform
import re
import statistics
from dataclasses import asdict, dataclass, field
from importlib import metadata
from pathlib import Path
from typing import Any, Literal

from bench.trial import Digest, Sample


@dataclass(frozen=True)
class Settings:
    repeats: int
    patience: float  # a contender is not run again if that would take its runs on an input past so many seconds
    threads: int
    timeout: float
    shrink: int  # inputs, but for real graphs, are 2**shrink times smaller than their names say
    folder: str  # for outputs
    disk: str  # for scratch


@dataclass
class Series:
    """One contender's runs on one input. The first failure ends it."""

    samples: list[Sample] = field(default_factory=list)
    failure: Literal["failed", "timed out", "over the cap"] | None = None
    reason: str = ""

    def median(self, detail: str | None = None) -> float:
        """Of the times, or of a detail."""
        return statistics.median(s.details[detail] if detail else s.seconds for s in self.samples)


@dataclass(frozen=True)
class Measurement:
    suite: str
    input: str
    series: dict[str, Series]  # by contender


def _machine() -> dict[str, object]:
    cpuinfo = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.+)", cpuinfo.read_text()) if cpuinfo.exists() else None
    return {"processor": model[1] if model else platform.machine(), "cores": os.cpu_count(), "os": platform.platform()}


@dataclass(frozen=True)
class Record:
    settings: Settings
    measurements: list[Measurement] = field(default_factory=list)
    machine: dict[str, object] = field(default_factory=_machine)
    packages: dict[str, str] = field(default_factory=lambda: {p.name: p.version for p in metadata.distributions()})

    def of(self, suite: str, *inputs: str) -> list[Measurement]:
        """A suite's measurements on these inputs, or on all."""
        return [m for m in self.measurements if m.suite == suite and (not inputs or m.input in inputs)]

    def put(self, measurement: Measurement) -> None:
        """Takes the place of an earlier one of its suite and input, whole: a ratio is always of one run."""
        by_key = {(m.suite, m.input): m for m in (*self.measurements, measurement)}
        self.measurements[:] = by_key.values()

    def failures(self) -> list[str]:
        runs = ((m, name, series) for m in self.measurements for name, series in m.series.items())
        return [f"{m.suite}: {m.input}: {name}" for m, name, series in runs if series.failure == "failed"]

    def save(self, path: Path) -> None:
        """A run that is killed meanwhile leaves the last file whole."""
        path.parent.mkdir(parents=True, exist_ok=True)
        partial = path.with_suffix(".partial")
        partial.write_text(json.dumps(asdict(self), indent=2) + "\n")
        partial.replace(path)


def load(path: Path) -> Record:
    saved = json.loads(path.read_text())
    measurements = [
        Measurement(m["suite"], m["input"], {name: _series(series) for name, series in m["series"].items()})
        for m in saved["measurements"]
    ]
    return Record(Settings(**saved["settings"]), measurements, saved["machine"], saved["packages"])


def _series(saved: dict[str, Any]) -> Series:
    samples = [Sample(**sample | {"digest": Digest(**sample["digest"])}) for sample in saved["samples"]]
    return Series(samples, saved["failure"], saved["reason"])
