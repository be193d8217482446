"""The experiments of the SAGE paper, at sizes that take seconds."""

from collections.abc import Mapping

from bench import references
from bench.contenders import WARM_HEAP, OurJob, OurMultiply, Peer
from bench.suites.suite import SPILLS, Comparison, Suite

_CAP_MIB = 512
_TIGHT_MIB = 256  # too little for the right of skewed-AxB

_NO_ALLOCATION, _NO_AGGREGATION = "-no-block-allocation", "-no-partial-aggregation"


def _tight(*flags: str, **engine: object) -> OurMultiply:
    return OurMultiply(engine=engine, memory_mib=_TIGHT_MIB, flags=flags, runs=1)


def _variants(title: str, contenders: Mapping[str, OurMultiply]) -> Suite:
    return Suite(f"{title}: the multiply in {_TIGHT_MIB} MiB", ("skewed-AxB",), contenders, details=SPILLS)


SUITES = {
    "memory-cap": Suite(
        title=f"Our whole job and MKL's multiply, in {_CAP_MIB} MiB",
        inputs=("wiki-Vote", "poisson3Da", "soc-Slashdot0902"),
        reference=references.product,
        contenders={"sage-job": OurJob(memory_mib=_CAP_MIB), "mkl": Peer("mkl_spmm", cap_mib=_CAP_MIB)},
    ),
    "scaling": Suite(
        title="Graph500 and SSCA by scale",
        inputs=(*(f"graph500-{n}-AxB" for n in range(15, 19)), *(f"ssca-{n}-AxB" for n in range(15, 19))),
        contenders={"sage-multiply": OurMultiply(), "mkl": Peer("mkl_spmm", WARM_HEAP), "sage-job": OurJob()},
        comparisons=(Comparison("multiply vs MKL", "sage-multiply", ("mkl",)),),
    ),
    "ablation": _variants(
        "Ablation",
        {
            "neither": _tight(_NO_ALLOCATION, _NO_AGGREGATION),
            "block-allocation": _tight(_NO_AGGREGATION),
            "partial-aggregation": _tight(_NO_ALLOCATION),
            "both": _tight(),
        },
    ),
    "alpha": _variants("α", {f"alpha-{alpha}": _tight(alpha=alpha) for alpha in (0.0625, 0.125, 0.25, 0.5)}),
    "left-buffer": _variants("Left buffer", {f"block-{n}MiB": _tight(block_size=f"{n}MiB") for n in (1, 2, 4, 8, 16)}),
}
