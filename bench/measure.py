"""Runs the contenders in turns on one input of a suite, and verifies every result."""

import statistics
import sys
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory

from bench.contenders import FailedError
from bench.inputs import INPUTS
from bench.suites import SUITES
from bench.trial import Digest, Operands, Sample, Trial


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
    suite: str
    input: str
    expected: Digest
    series: dict[str, Series]  # by contender


def measure(suite_name: str, name: str, settings: Settings) -> Measurement:
    """Each round runs every contender once, so that a slow spell of the machine falls on all of them."""
    suite = SUITES[suite_name]
    contenders = [contender for contender in suite.contenders if contender in settings.contenders]
    with TemporaryDirectory(prefix="sage-bench-", dir=settings.folder) as folder:
        operands = suite.operands(INPUTS[name](), Path(folder))
        result = Measurement(suite_name, name, suite.reference(operands), {c: Series() for c in contenders})
        own = {c: reference(operands) for c, reference in suite.own_references.items() if c in contenders}
        for _ in range(settings.repeats):
            for contender, series in result.series.items():
                if series.failure:
                    continue
                expected = own.get(contender, result.expected)
                try:
                    series.samples.append(_verified_sample(suite.contenders[contender], operands, expected, settings))
                except (FailedError, TimeoutError) as error:
                    series.failure, series.timed_out = str(error), isinstance(error, TimeoutError)
                outcome = series.failure or f"{series.samples[-1].seconds:.3f} s"
                print(f"{suite_name}: {name}: {contender}: {outcome}", file=sys.stderr)
    return result


def _verified_sample(
    run: Callable[[Trial], Sample], operands: Operands, expected: Digest, settings: Settings
) -> Sample:
    with (
        TemporaryDirectory(prefix="sage-bench-", dir=settings.folder) as folder,
        TemporaryDirectory(prefix="sage-bench-") as scratch,
    ):
        output = str(Path(folder, "product"))
        trial = Trial(operands.left, operands.right, output, scratch, settings.threads, settings.timeout)
        sample = run(trial)
    if not sample.digest.matches(expected):
        raise FailedError(f"wrong result: {sample.digest}, not {expected}")
    return sample
