"""The peers. Each module runs in its own process: it takes a trial as JSON, and prints one line of JSON."""

import json
import sys
import time
from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from typing import TypeVar

from bench.trial import WARM_RUNS, WARM_SECONDS, Digest, Operands, Trial

Product = TypeVar("Product")


@dataclass(frozen=True)
class Answer:
    seconds: float
    digest: Digest | None = None  # None if the result is in the trial's output, to be read back
    details: dict[str, float] = field(default_factory=dict)


def best_run(multiply: Callable[[], Product], warm: bool = False) -> tuple[float, Product]:
    """The best time, and the last product. Freeing the others is not timed. `warm` says that one has run before."""
    seconds: list[float] = []
    while True:
        start = time.perf_counter()
        product = multiply()
        seconds.append(time.perf_counter() - start)
        if len(seconds) == WARM_RUNS or sum(seconds if warm else seconds[1:]) > WARM_SECONDS:
            return min(seconds), product
        del product


def serve(peer: Callable[[Trial], Answer]) -> None:
    trial = json.loads(sys.argv[1])
    trial["operands"] = Operands(**trial["operands"])
    print(json.dumps(asdict(peer(Trial(**trial)))))
