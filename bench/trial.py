"""What a contender is asked to do, and what it answers."""

from dataclasses import asdict, dataclass, field
from typing import Literal

# A multiply in memory runs this often in one process and its best time counts, so that heap and caches are warm.
# A peer stops sooner once its warm runs have taken WARM_SECONDS.
WARM_RUNS = 3
WARM_SECONDS = 1.0

# A checksum is the sum of value × (row mod 7 + 1) × (col mod 11 + 1).
ROW_MODULUS = 7
COL_MODULUS = 11

# A run on this many rows of left shows its fixed cost. On fewer, some contenders do not prepare right.
FEW_ROWS = 64

# How far a checksum may be off, as a ratio, if the values are float32.
SINGLE_PRECISION = 1e-6


@dataclass(frozen=True)
class Operands:
    """Parquet files of row, col and, unless all are ones, value. They may be the same file, and hold duplicates."""

    left: str
    right: str
    transposed: bool = False  # the product is left × rightᵀ
    checked: str | None = None  # some rows of left, to which the check of a result is confined
    sampled: bool = False  # left is some rows of a larger one, so a contender must report its fixed_seconds too


@dataclass(frozen=True)
class Search:
    """The best entries of each row of a product."""

    similarity: Literal["cosine", "jaccard"] | None
    top_k: int
    min_value: float | None = None

    def job_keys(self) -> dict[str, object]:
        return {"multiply": asdict(self)}


@dataclass(frozen=True)
class Trial:
    """One product."""

    operands: Operands
    output: str  # a path that does not exist yet
    scratch: str  # an empty folder on disk
    threads: int
    timeout: float


@dataclass(frozen=True)
class Digest:
    """Enough of a result to tell a right one from a wrong one."""

    entries: int | None  # None where counting them would take a whole product
    checksum: float
    row_checksum: float | None = None  # without the columns' weights, so that the breaking of ties cannot move it
    precision: float = 1e-9
    slack: float = 0  # how far ties and doubtful entries can move the checksum
    doubtful: int = 0  # entries that rounding can put below a similarity's threshold

    def matches(self, expected: "Digest") -> bool:
        def close(found: float | None, wanted: float | None, slack: float) -> bool:
            if found is None or wanted is None:
                return True
            return abs(found - wanted) <= slack + max(self.precision, expected.precision) * abs(wanted)

        return (
            (
                self.entries is None
                or expected.entries is None
                or 0 <= expected.entries - self.entries <= expected.doubtful
            )
            and close(self.checksum, expected.checksum, expected.slack)
            and close(self.row_checksum, expected.row_checksum, expected.doubtful * ROW_MODULUS)
        )


@dataclass(frozen=True)
class Sample:
    seconds: float
    peak_bytes: int | None  # None if the work is done in a process that we do not see
    digest: Digest
    details: dict[str, float] = field(default_factory=dict)  # other figures of the same run
