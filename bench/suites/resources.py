"""sage-pipe against a memory budget, and against the hardware."""

from bench import limits, references
from bench.contenders import OurJob, Peer
from bench.suites.suite import SPILLS, Comparison, Detail, Suite

_SORT_MIB = 1024

INGEST = Comparison("ingest vs ORDER BY", "sage-ingest", ("duckdb-sort",), single_run=True)
SLOWDOWN = Comparison("time at 128MiB over ample", "sage-ample", ("sage-128MiB",), against_peers=False)

SUITES = {
    "ingest": Suite(
        title=f"Ingest of shuffled entries in {_SORT_MIB} MiB",
        inputs=("shuffled-100M-AxB",),
        contenders={
            "sage-ingest": OurJob(memory_mib=_SORT_MIB, stage="ingest"),
            "sage-ingest-1-thread": OurJob(memory_mib=_SORT_MIB, stage="ingest", threads=1),
            "duckdb-sort": Peer("duckdb_sql", arguments=("sort", f"{_SORT_MIB}MiB")),
        },
        comparisons=(INGEST,),
        own_references={"duckdb-sort": references.left_itself},
    ),
    "budget": Suite(
        title="A right that is 4 and 16 times the budget",
        inputs=("right-4x", "right-16x"),
        contenders={"sage-ample": OurJob(), "sage-128MiB": OurJob(memory_mib=128)},
        comparisons=(SLOWDOWN,),
        details=(*SPILLS, Detail("ingest", "ingest", "s")),
    ),
    "growth": Suite(
        title="ER squared, across the point where it stops fitting",
        inputs=("er-18", "er-20"),
        contenders={"sage-128MiB": OurJob(memory_mib=128)},
        details=SPILLS,
    ),
    "hardware": Suite(
        title="The job, synced, beside a plain write of as many bytes",
        inputs=("email-Enron",),
        reference=references.product,
        contenders={"shared-memory": limits.in_shared_memory, "disk": limits.on_disk},
        details=(
            Detail("output", "bytes", "MiB"),
            Detail("plain write", "plain_write", "s"),
            Detail("memory copy", "copy_bandwidth", "GB/s"),
        ),
    ),
}
