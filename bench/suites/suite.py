"""What a suite is made of."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

from bench import references
from bench.contenders import Contender
from bench.trial import Digest, Operands

Reference = Callable[[Operands], Digest]


@dataclass(frozen=True)
class Comparison:
    """The time of the fastest of `others` on each input, divided by that of `base`."""

    title: str
    base: str
    others: tuple[str, ...]
    detail: str | None = None  # of the others' samples, in place of their time
    single_run: bool = False  # the others work once in their process, so that a time-out bounds their time
    against_peers: bool = True  # so a ratio below 1 is a loss


@dataclass(frozen=True)
class Detail:
    """A further figure of each contender that reports it."""

    title: str
    key: str
    unit: Literal["s", "MiB", "GB/s", "%", ""]


SPILLS = (Detail("panels", "panels", ""), Detail("spilled", "spilled_bytes", "MiB"))


@dataclass(frozen=True)
class Suite:
    title: str
    inputs: Sequence[str]  # unless the command line names others
    contenders: Mapping[str, Contender]
    comparisons: Sequence[Comparison] = ()
    details: Sequence[Detail] = ()
    reference: Reference = references.product_checksum
    # For contenders that reach the same goal through another product.
    own_references: Mapping[str, Reference] = field(default_factory=dict)
    prepare: Callable[[Operands], Operands] = lambda operands: operands
    # Contenders that run on a sample of left's rows, if it has more than so many products for each thread.
    sampled: Mapping[str, int] = field(default_factory=dict)
    checked: int | None = None  # likewise, the rows on which the other contenders are checked
    always_repeated: Sequence[str] = ()  # contenders whose figures are worth any wait
