"""What a contender is asked to do, and what it answers."""

import math
from dataclasses import dataclass

# A multiply in memory runs this often in one process and its best time counts, so that heap and caches are warm.
WARM_RUNS = 3

# A checksum is the sum of value × (row mod 7 + 1) × (col mod 11 + 1).
ROW_MODULUS = 7
COL_MODULUS = 11


@dataclass(frozen=True)
class Trial:
    """One product. Left and right are Parquet files of row, col and value, and may be the same file."""

    left: str
    right: str
    output: str  # a path that does not exist yet
    scratch: str  # an empty folder on disk
    threads: int
    timeout: float


@dataclass(frozen=True)
class Digest:
    """Enough of a result to tell a right one from a wrong one."""

    entries: int
    checksum: float

    def matches(self, other: "Digest") -> bool:
        return self.entries == other.entries and math.isclose(self.checksum, other.checksum, rel_tol=1e-9)


@dataclass(frozen=True)
class Sample:
    seconds: float
    peak_bytes: int
    digest: Digest
