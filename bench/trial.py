"""What a contender is asked to do, and what it answers."""

from dataclasses import dataclass, field

# A multiply in memory runs this often in one process and its best time counts, so that heap and caches are warm.
# A peer stops sooner once its warm runs have taken WARM_SECONDS.
WARM_RUNS = 3
WARM_SECONDS = 1.0

# A checksum is the sum of value × (row mod 7 + 1) × (col mod 11 + 1).
ROW_MODULUS = 7
COL_MODULUS = 11

TOP_K = 10


@dataclass(frozen=True)
class Operands:
    """Parquet files of row, col and, unless all are ones, value. They may be the same file, and hold duplicates."""

    left: str
    right: str
    transposed: bool = False  # the product is left × rightᵀ


@dataclass(frozen=True)
class Trial:
    """One product. Left and right are as in Operands."""

    left: str
    right: str
    output: str  # a path that does not exist yet
    scratch: str  # an empty folder on disk
    threads: int
    timeout: float


@dataclass(frozen=True)
class Digest:
    """Enough of a result to tell a right one from a wrong one."""

    entries: int | None  # None where counting them would take a whole product
    checksum: float
    slack: float = 0  # how far the breaking of ties can move the checksum

    def matches(self, expected: "Digest") -> bool:
        tolerance = expected.slack + 1e-9 * abs(expected.checksum)
        return expected.entries in (None, self.entries) and abs(self.checksum - expected.checksum) <= tolerance


@dataclass(frozen=True)
class Sample:
    seconds: float
    peak_bytes: int | None  # None if the work is done in a process that we do not see
    digest: Digest
    details: dict[str, float] = field(default_factory=dict)  # other figures of the same run
