"""What is multiplied, who runs, and who is compared with whom. To add a peer, write a module in peers/ and list it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import pyarrow as pa

from bench import inputs, references
from bench.contenders import WARM_HEAP, OurMultiply, Peer, our_job
from bench.trial import TOP_K, Digest, Operands, Sample, Trial


@dataclass(frozen=True)
class Comparison:
    """How many times faster `ours` is than the fastest of `peers` on each input."""

    title: str
    ours: str
    peers: tuple[str, ...]


@dataclass(frozen=True)
class Suite:
    title: str
    inputs: Sequence[str]  # unless the command line names others
    operands: Callable[[pa.Table, Path], Operands]  # writes an input into a folder
    reference: Callable[[Operands], Digest]
    contenders: Mapping[str, Callable[[Trial], Sample]]
    comparisons: Sequence[Comparison]
    # For contenders that reach the same goal through another product.
    own_references: Mapping[str, Callable[[Operands], Digest]] = field(default_factory=dict)


SUITES = {
    "product": Suite(
        title="A × A",
        inputs=inputs.GRAPHS,
        operands=inputs.weighted,
        reference=references.product,
        contenders={
            "sage-multiply": OurMultiply(),
            "graphblas": Peer("graphblas_mxm", WARM_HEAP, ("product",)),
            "sage-job": our_job,
            "duckdb": Peer("duckdb_join"),
        },
        comparisons=(
            Comparison("multiply vs GraphBLAS", "sage-multiply", ("graphblas",)),
            Comparison("job vs DuckDB", "sage-job", ("duckdb",)),
        ),
    ),
    "top-k": Suite(
        title=f"Top {TOP_K} of A × Aᵀ",
        inputs=inputs.GRAPHS,
        operands=inputs.weighted,
        reference=references.top_k,
        contenders={
            "sage-multiply": OurMultiply({"right": "left.T", "multiply": {"top_k": TOP_K}}),
            "sparse_dot_topn": Peer("topn_matmul", WARM_HEAP),
        },
        comparisons=(Comparison("multiply vs sparse_dot_topn", "sage-multiply", ("sparse_dot_topn",)),),
    ),
    "triangles": Suite(
        title="Triangles: L × L masked by L, the graph's lower triangle",
        inputs=inputs.GRAPHS,
        operands=inputs.lower_triangle,
        reference=references.masked,
        contenders={
            "sage-multiply": OurMultiply({"multiply": {"mask": "left", "semiring": "plus_pair"}}),
            "graphblas": Peer("graphblas_mxm", WARM_HEAP, ("triangles",)),
            "graphblas-dot": Peer("graphblas_mxm", WARM_HEAP, ("triangles-dot",)),
        },
        comparisons=(Comparison("multiply vs GraphBLAS", "sage-multiply", ("graphblas", "graphblas-dot")),),
        own_references={"graphblas-dot": partial(references.masked, transpose=True)},
    ),
}
