"""The peers. Each module runs in its own process: it takes a trial as JSON, and prints one line of JSON."""

import json
import sys
from collections.abc import Callable
from dataclasses import asdict, dataclass

from bench.trial import Digest, Trial


@dataclass(frozen=True)
class Answer:
    seconds: float
    digest: Digest | None = None  # None if the result is in the trial's output, to be read back


def serve(peer: Callable[[Trial], Answer]) -> None:
    print(json.dumps(asdict(peer(Trial(**json.loads(sys.argv[1]))))))
