"""sage-pipe beside its peers, with ample memory. To add a peer, write a module in peers/ and list it."""

from functools import partial

from bench import inputs, references
from bench.contenders import WARM_HEAP, OurJob, OurMultiply, Peer
from bench.suites.suite import Comparison, Detail, Suite
from bench.trial import TOP_K

_MODULES = {"graphblas": "graphblas_mxm", "mkl": "mkl_spmm", "scipy": "scipy_matmul"}
_LIBRARIES = tuple(_MODULES)

MULTIPLY = Comparison("multiply vs fastest library", "sage-multiply", _LIBRARIES)
JOB = Comparison("job vs its multiply", "sage-job", _LIBRARIES)
JOB_WITH_PYARROW = Comparison("job vs fastest with pyarrow", "sage-job", _LIBRARIES, "with_pyarrow")
JOB_WITH_DUCKDB = Comparison("job vs DuckDB", "sage-job", ("duckdb",), single_run=True)
THREADS = Comparison("job vs one thread", "sage-job", ("sage-job-1-thread",))

SUITES = {
    "product": Suite(
        title="A × A, or A × B where the name says so",
        inputs=(*inputs.GRAPHS, "mesh-48", "graph500-13", "graph500-16-AxB", "er-19"),
        reference=references.product,
        contenders={
            "sage-multiply": OurMultiply(),
            **{name: Peer(module, WARM_HEAP, ("with-pyarrow",)) for name, module in _MODULES.items()},
            "sage-job": OurJob(),
            "sage-job-1-thread": OurJob(threads=1),
            "duckdb": Peer("duckdb_sql", arguments=("product",)),
        },
        comparisons=(MULTIPLY, JOB, JOB_WITH_PYARROW, JOB_WITH_DUCKDB, THREADS),
        details=(Detail("with pyarrow", "with_pyarrow", "s"),),
    ),
    "spark": Suite(
        title="A × A against Spark",
        inputs=("wiki-Vote",),
        reference=references.product,
        contenders={"sage-job": OurJob(), "spark": Peer("spark_join", peak_is_known=False)},
        comparisons=(Comparison("job vs Spark", "sage-job", ("spark",)),),
    ),
    "top-k": Suite(
        title=f"Top {TOP_K} of A × Aᵀ",
        inputs=(*inputs.GRAPHS, "purchases"),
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
        prepare=inputs.lower_triangle,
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
