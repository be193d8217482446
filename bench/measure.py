"""Runs the contenders in turns on one input of a suite, and verifies every result."""

import sys
import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

from bench import sampling
from bench.contenders import Contender, FailedError, OverCapError
from bench.record import Measurement, Series, Settings
from bench.suites import SUITES
from bench.suites.suite import Reference, Suite
from bench.trial import Digest, Operands, Sample, Trial


def measure(
    suite_name: str, name: str, operands: Operands, contenders: Sequence[str], settings: Settings
) -> Iterator[Measurement]:
    """Yields the measurement so far after each run.

    Each round runs every contender once, so that a slow spell of the machine falls on all of them.
    """
    suite = SUITES[suite_name]
    operands = suite.prepare(operands)
    result = Measurement(suite_name, name, {})
    spent = {contender: 0.0 for contender in suite.contenders if contender in contenders}
    for done in range(settings.repeats):
        for contender in spent:
            series = result.series.setdefault(contender, Series())
            is_slow = done and spent[contender] * (done + 1) / done > settings.patience
            if series.failure or (is_slow and contender not in suite.always_repeated):
                continue
            part = _part(suite, contender, operands, settings)
            checked = Operands(part.operands.checked or part.operands.left, operands.right, operands.transposed)
            expected = _expected(suite.own_references.get(contender, suite.reference), checked)
            start = time.perf_counter()
            try:
                sample = _verified_sample(suite.contenders[contender], part.operands, expected, settings)
                series.samples.append(part.projected(sample))
            except TimeoutError as error:
                series.failure, series.reason = "timed out", str(error)
            except OverCapError as error:
                series.failure, series.reason = "over the cap", str(error)
            except FailedError as error:
                series.failure, series.reason = "failed", str(error)
            spent[contender] += time.perf_counter() - start
            outcome = series.reason or f"{series.samples[-1].seconds:.3f} s"
            print(f"{time.strftime('%X')} {suite_name}: {name}: {contender}: {outcome}", file=sys.stderr)
            yield result


def _part(suite: Suite, contender: str, operands: Operands, settings: Settings) -> sampling.Part:
    """The rows that a contender multiplies, and those of them that are checked."""

    def rows_with(products_a_thread: int) -> sampling.Part:
        return sampling.part(operands, products_a_thread * settings.threads >> settings.shrink)

    if contender in suite.sampled:
        return rows_with(suite.sampled[contender])
    if suite.checked:
        return sampling.Part(replace(operands, checked=rows_with(suite.checked).operands.left))
    return sampling.Part(operands)


@cache
def _expected(reference: Reference, operands: Operands) -> Digest:
    return reference(operands)


def _verified_sample(run: Contender, operands: Operands, expected: Digest, settings: Settings) -> Sample:
    for path in {operands.left, operands.right}:
        _bring_into_page_cache(Path(path))
    with (
        TemporaryDirectory(prefix="sage-bench-", dir=settings.folder) as folder,
        TemporaryDirectory(prefix="sage-bench-", dir=settings.disk) as scratch,
    ):
        sample = run(Trial(operands, str(Path(folder, "product")), scratch, settings.threads, settings.timeout))
    if not sample.digest.matches(expected):
        raise FailedError(f"wrong result: {sample.digest}, not {expected}")
    return sample


def _bring_into_page_cache(path: Path) -> None:
    with path.open("rb") as file:
        while file.read(1 << 20):
            pass
