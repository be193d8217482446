"""The peers. Each module runs in its own process: it takes a trial as JSON, and prints one line of JSON."""

import json
import sys
import time
from collections.abc import Callable
from dataclasses import asdict, dataclass
from typing import TypeVar

from bench.trial import WARM_RUNS, Digest, Trial

Product = TypeVar("Product")


@dataclass(frozen=True)
class Answer:
    seconds: float
    digest: Digest | None = None  # None if the result is in the trial's output, to be read back


def best_run(multiply: Callable[[], Product]) -> tuple[float, Product]:
    """The best time of the warm runs, and the last product. Freeing the others is not timed."""
    seconds: list[float] = []
    while True:
        start = time.perf_counter()
        product = multiply()
        seconds.append(time.perf_counter() - start)
        if len(seconds) == WARM_RUNS:
            return min(seconds), product
        del product


def serve(peer: Callable[[Trial], Answer]) -> None:
    print(json.dumps(asdict(peer(Trial(**json.loads(sys.argv[1]))))))
