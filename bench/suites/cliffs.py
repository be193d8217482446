"""Jobs that could cost far more than their work, each beside an easy twin."""

from functools import partial

from bench import references
from bench.contenders import OurJob, WithWorkDir
from bench.suites.suite import SPILLS, Comparison, Suite
from bench.trial import Search

_CHECKED = 20_000_000  # products for each thread

_NEAREST = Search("cosine", top_k=5)
_LARGEST = Search(None, top_k=10)
_COSINE = {"multiply": {"similarity": "cosine"}}
_TIGHT = OurJob(_LARGEST.job_keys(), memory_mib=128)

WIDE = Comparison("time in 128 MiB over 4 GiB", "sage-4GiB", ("sage-128MiB",), against_peers=False)
WORK_DIR = Comparison("time with a work_dir over without", "sage-128MiB", ("sage-work-dir",), against_peers=False)
SHARDS = Comparison("time of two shards over one run", "sage-128MiB", ("sage-2-shards",), against_peers=False)

SUITES = {
    "cliff-growth": Suite(
        title="Cosine, top 5, of A × Aᵀ on n uniform entries in n/8 rows and n/4 columns, in 512 MiB",
        inputs=("uniform-5M", "uniform-50M"),
        reference=partial(references.best_entries, _NEAREST),
        contenders={"sage-job": OurJob(_NEAREST.job_keys(), memory_mib=512)},
        details=SPILLS,
        checked=_CHECKED // 10,
    ),
    "cliff-outlier": Suite(
        title="Top 10 of small integers, and with 10¹⁷ in a row of right that left never reaches: the multiply stage",
        inputs=("integers-AxB", "outlier-AxB"),
        reference=partial(references.best_entries, _LARGEST),
        contenders={"sage-job": OurJob(_LARGEST.job_keys(), stage="multiply")},
        details=SPILLS,
        checked=_CHECKED,
    ),
    "cliff-wide": Suite(
        title="Cosine with 8 million columns: the multiply stage",
        inputs=("wide-AxB",),
        reference=references.cosines,
        contenders={
            "sage-4GiB": OurJob(_COSINE, memory_mib=4096, stage="multiply"),
            "sage-128MiB": OurJob(_COSINE, memory_mib=128, stage="multiply"),
        },
        comparisons=(WIDE,),
        details=SPILLS,
    ),
    "cliff-slices": Suite(
        title="Top 10 from a right of 20 million entries in 128 MiB: plain, with a work_dir, and as two shards in turn",
        inputs=("long-rows-AxB",),
        reference=partial(references.best_entries, _LARGEST),
        contenders={
            "sage-128MiB": _TIGHT,
            "sage-work-dir": WithWorkDir(_TIGHT),
            "sage-2-shards": WithWorkDir(_TIGHT, shards=2),
        },
        comparisons=(WORK_DIR, SHARDS),
        details=SPILLS,
        checked=_CHECKED,
        always_repeated=("sage-128MiB", "sage-work-dir", "sage-2-shards"),
    ),
}
