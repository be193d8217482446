"""Similarity searches: the best entries of each row of A × Aᵀ, or of A × Bᵀ for two lists."""

import json
from collections.abc import Sequence
from dataclasses import asdict, replace
from functools import partial

from bench import references
from bench.contenders import WARM_HEAP, Contender, OurJob, OurMultiply, Peer
from bench.suites.suite import Comparison, Detail, Suite
from bench.trial import Operands, Search

# Products for each thread, in a sample that takes a fast contender a few seconds, and a slow one about one.
_MANY = 2_000_000_000
_SOME = 300_000_000

_MATCHES = Search("cosine", top_k=20, min_value=0.8)
_NEIGHBOURS = Search("cosine", top_k=10)
_LARGEST = replace(_NEIGHBOURS, similarity=None)
_JACCARD = Search("jaccard", top_k=20, min_value=0.7)

_SAMPLED = {"sp_matmul_rs": _MANY, "sparse_dot_topn": _SOME, "similaripy": _SOME, "implicit": _SOME}
_FORMED = (Detail("products formed", "formed_share", "%"),)

JOB = Comparison("job vs fastest library", "sage-job", tuple(_SAMPLED))
NAMES = replace(JOB, others=(*_SAMPLED, "sp_matmul_rs-float64"))
NAMES_IN_128_MIB = replace(NAMES, title="the same in 128 MiB", base="sage-128MiB")
PRUNING = Comparison("job vs our unpruned multiply", "sage-job", ("sage-unpruned",), against_peers=False)
SCORING = Comparison("job: time with cosine over without", "sage-plain", ("sage-cosine",), against_peers=False)
SCORING_UNPRUNED = Comparison(
    "the same for the unpruned multiply", "sage-plain-unpruned", ("sage-cosine-unpruned",), against_peers=False
)


def _peer(module: str, search: Search, *arguments: str) -> Peer:
    return Peer(module, WARM_HEAP, (json.dumps(asdict(search)), *arguments))


def _unpruned(search: Search) -> OurMultiply:
    return OurMultiply(search.job_keys(), flags=("-no-pruning",), runs=1)


def _transposed(operands: Operands) -> Operands:
    return replace(operands, transposed=True)


def _against_peers(title: str, search: Search, inputs: Sequence[str]) -> Suite:
    return Suite(
        title=title,
        inputs=inputs,
        prepare=_transposed,
        reference=partial(references.best_entries, search),
        contenders={
            "sage-job": OurJob(search.job_keys()),
            "sp_matmul_rs": _peer("matmul_rs_topn", search, "float32"),
            "sparse_dot_topn": _peer("topn_matmul", search),
            "similaripy": _peer("similaripy_knn", search),
            "implicit": _peer("implicit_knn", search),
        },
        comparisons=(JOB,),
        details=_FORMED,
        sampled=_SAMPLED,
        checked=_MANY,
    )


def _names() -> Suite:
    suite = _against_peers("Matching names: cosine ≥ 0.8, top 20", _MATCHES, ("names",))
    contenders: dict[str, Contender] = {
        "sage-job": OurJob(_MATCHES.job_keys()),
        "sage-128MiB": OurJob(_MATCHES.job_keys(), memory_mib=128),
        "sp_matmul_rs-float64": _peer("matmul_rs_topn", _MATCHES, "float64"),
    }
    return replace(
        suite,
        contenders={**contenders, **suite.contenders},
        comparisons=(NAMES, NAMES_IN_128_MIB),
        sampled=_SAMPLED | {"sp_matmul_rs-float64": _MANY},
        always_repeated=("sage-job", "sage-128MiB"),
    )


_SMALL = ("items", "baskets", "web-NotreDame")

SUITES = {
    "names": _names(),
    "jaccard": Suite(
        title="Matching names: Jaccard ≥ 0.7, top 20",
        inputs=("names",),
        prepare=_transposed,
        reference=partial(references.best_entries, _JACCARD),
        contenders={
            "sage-job": OurJob(_JACCARD.job_keys()),
            "sage-unpruned": _unpruned(_JACCARD),
            "similaripy": _peer("similaripy_knn", _JACCARD),
        },
        comparisons=(PRUNING, Comparison("job vs similaripy", "sage-job", ("similaripy",))),
        details=_FORMED,
        sampled={"sage-unpruned": _MANY // 2, "similaripy": _SOME},
        checked=_MANY // 2,
        always_repeated=("sage-job",),
    ),
    "threshold": _against_peers("Cosine ≥ 0.8, top 20", _MATCHES, ("names-AxB", "sentences", *_SMALL)),
    "low-threshold": _against_peers(
        "Cosine ≥ 0.5, top 20", replace(_MATCHES, min_value=0.5), ("names-AxB", "sentences", *_SMALL)
    ),
    "top-k": _against_peers(
        "Cosine, top 10", _NEIGHBOURS, ("names-AxB", "sentences-AxB", *_SMALL, "soc-Slashdot0902", "purchases")
    ),
    "scoring": Suite(
        title="Top 10, with and without a cosine",
        inputs=("names-AxB", "sentences-AxB", "soc-Slashdot0902", "web-NotreDame"),
        prepare=_transposed,
        reference=partial(references.best_entries, _LARGEST),
        contenders={
            "sage-plain": OurJob(_LARGEST.job_keys()),
            "sage-cosine": OurJob(_NEIGHBOURS.job_keys()),
            "sage-plain-unpruned": _unpruned(_LARGEST),
            "sage-cosine-unpruned": _unpruned(_NEIGHBOURS),
        },
        comparisons=(SCORING, SCORING_UNPRUNED),
        own_references=dict.fromkeys(
            ("sage-cosine", "sage-cosine-unpruned"), partial(references.best_entries, _NEIGHBOURS)
        ),
        sampled=dict.fromkeys(("sage-plain-unpruned", "sage-cosine-unpruned"), _MANY),
        checked=_MANY,
    ),
}
