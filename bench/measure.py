"""Runs the contenders in turns on one input of a suite, and verifies every result."""

import sys
import time
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

from bench.contenders import Contender, FailedError, OverCapError
from bench.inputs import Store
from bench.record import Measurement, Series, Settings
from bench.suites import SUITES
from bench.suites.suite import Reference
from bench.trial import Digest, Operands, Sample, Trial


def measure(suite_name: str, name: str, contenders: Sequence[str], store: Store, settings: Settings) -> Measurement:
    """Each round runs every contender once, so that a slow spell of the machine falls on all of them."""
    suite = SUITES[suite_name]
    operands = suite.prepare(store.operands(name))
    result = Measurement(suite_name, name, {c: Series() for c in suite.contenders if c in contenders})
    spent = dict.fromkeys(result.series, 0.0)
    for done in range(settings.repeats):
        for contender, series in result.series.items():
            if series.failure or (done and spent[contender] * (done + 1) / done > settings.patience):
                continue
            expected = _expected(suite.own_references.get(contender, suite.reference), operands)
            start = time.perf_counter()
            try:
                series.samples.append(_verified_sample(suite.contenders[contender], operands, expected, settings))
            except TimeoutError as error:
                series.failure, series.reason = "timed out", str(error)
            except OverCapError as error:
                series.failure, series.reason = "over the cap", str(error)
            except FailedError as error:
                series.failure, series.reason = "failed", str(error)
            spent[contender] += time.perf_counter() - start
            outcome = series.reason or f"{series.samples[-1].seconds:.3f} s"
            print(f"{suite_name}: {name}: {contender}: {outcome}", file=sys.stderr)
    return result


@cache
def _expected(reference: Reference, operands: Operands) -> Digest:
    return reference(operands)


def _verified_sample(run: Contender, operands: Operands, expected: Digest, settings: Settings) -> Sample:
    with (
        TemporaryDirectory(prefix="sage-bench-", dir=settings.folder) as folder,
        TemporaryDirectory(prefix="sage-bench-", dir=settings.disk) as scratch,
    ):
        output = str(Path(folder, "product"))
        trial = Trial(operands.left, operands.right, output, scratch, settings.threads, settings.timeout)
        sample = run(trial)
    if not sample.digest.matches(expected):
        raise FailedError(f"wrong result: {sample.digest}, not {expected}")
    return sample
