"""Runs the contenders in turns on one input, and verifies every result."""

import statistics
import sys
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory

from bench.contenders import CONTENDERS, FailedError
from bench.inputs import INPUTS, Operands
from bench.trial import Digest, Sample, Trial


@dataclass(frozen=True)
class Settings:
    contenders: list[str]
    repeats: int
    threads: int
    timeout: float
    folder: str  # for inputs and outputs


@dataclass
class Series:
    """One contender's runs on one input. The first failure or time-out ends it."""

    samples: list[Sample] = field(default_factory=list)
    failure: str | None = None
    timed_out: bool = False

    @property
    def seconds(self) -> float:
        return statistics.median(sample.seconds for sample in self.samples)

    @property
    def peak_bytes(self) -> int:
        return max(sample.peak_bytes for sample in self.samples)


@dataclass(frozen=True)
class Measurement:
    input: str
    expected: Digest
    series: dict[str, Series]  # by contender


def measure(name: str, settings: Settings) -> Measurement:
    """Each round runs every contender once, so that a slow spell of the machine falls on all of them."""
    with TemporaryDirectory(prefix="sage-bench-", dir=settings.folder) as folder:
        operands = INPUTS[name](Path(folder))
        result = Measurement(name, operands.reference(), {contender: Series() for contender in settings.contenders})
        for _ in range(settings.repeats):
            for contender, series in result.series.items():
                if series.failure:
                    continue
                try:
                    series.samples.append(_verified_sample(contender, operands, result.expected, settings))
                except (FailedError, TimeoutError) as error:
                    series.failure, series.timed_out = str(error), isinstance(error, TimeoutError)
                outcome = series.failure or f"{series.samples[-1].seconds:.3f} s"
                print(f"{name}: {contender}: {outcome}", file=sys.stderr)
    return result


def _verified_sample(contender: str, operands: Operands, expected: Digest, settings: Settings) -> Sample:
    with (
        TemporaryDirectory(prefix="sage-bench-", dir=settings.folder) as folder,
        TemporaryDirectory(prefix="sage-bench-") as scratch,
    ):
        output = str(Path(folder, "product"))
        trial = Trial(operands.left, operands.right, output, scratch, settings.threads, settings.timeout)
        sample = CONTENDERS[contender](trial)
    if not sample.digest.matches(expected):
        raise FailedError(f"wrong result: {sample.digest}, not {expected}")
    return sample
