"""sage-pipe beside its peers, with ample memory. To add a peer, write a module in peers/ and list it."""

from functools import partial

from bench import inputs, references
from bench.contenders import WARM_HEAP, OurJob, OurMultiply, Peer
from bench.suites.suite import Comparison, Detail, Suite

_MODULES = {"graphblas": "graphblas_mxm", "mkl": "mkl_spmm", "scipy": "scipy_matmul"}
_LIBRARIES = tuple(_MODULES)

MULTIPLY = Comparison("multiply vs fastest library", "sage-multiply", _LIBRARIES)
JOB = Comparison("job vs fastest library", "sage-job", _LIBRARIES)
JOB_WITH_GRAPHBLAS = Comparison("job vs GraphBLAS's multiply", "sage-job", ("graphblas",))
JOB_WITH_DUCKDB = Comparison("job vs DuckDB", "sage-job", ("duckdb",), single_run=True)
CORES = Comparison("job vs one core", "sage-job", ("sage-job-1-thread",), against_peers=False)

# One input of each structure.
SHAPES = ("soc-Slashdot0902", "email-Enron", "er-19", "mesh-3x3", "web-NotreDame", "gram", "band-41", "grid-2d")

SUITES = {
    "product": Suite(
        title="A × A; A × B where the name says so, and A × Aᵀ for gram",
        inputs=tuple(dict.fromkeys((*inputs.GRAPHS, *SHAPES, "mesh-48", "graph500-13", "graph500-16-AxB"))),
        reference=references.product,
        contenders={
            "sage-multiply": OurMultiply(),
            "sage-job": OurJob(),
            "sage-job-1-thread": OurJob(threads=1),
            **{name: Peer(module, WARM_HEAP) for name, module in _MODULES.items()},
            "duckdb": Peer("duckdb_sql", arguments=("product",)),
        },
        comparisons=(MULTIPLY, JOB, JOB_WITH_GRAPHBLAS, JOB_WITH_DUCKDB, CORES),
    ),
    "with-pyarrow": Suite(
        title="A × A from Parquet to Parquet, which the libraries read and write with pyarrow",
        inputs=inputs.GRAPHS,
        reference=references.product,
        contenders={
            "sage-job": OurJob(),
            **{name: Peer(module, WARM_HEAP, ("with-pyarrow",)) for name, module in _MODULES.items()},
        },
        comparisons=(Comparison("job vs fastest with pyarrow", "sage-job", _LIBRARIES, "with_pyarrow"),),
        details=(Detail("with pyarrow", "with_pyarrow", "s"),),
    ),
    "spark": Suite(
        title="A × A against Spark",
        inputs=("wiki-Vote",),
        reference=references.product,
        contenders={"sage-job": OurJob(), "spark": Peer("spark_join", peak_is_known=False)},
        comparisons=(Comparison("job vs Spark", "sage-job", ("spark",)),),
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
