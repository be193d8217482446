"""Charts of the product suite, as small SVG files."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import matplotlib
from matplotlib.figure import Figure

from bench.record import Measurement, Record

# A contender for each label. Ours comes first.
Marks = Mapping[str, str]

_MULTIPLY: Marks = {"sage-pipe": "sage-multiply", "GraphBLAS": "graphblas", "MKL": "mkl", "SciPy": "scipy"}
_JOB: Marks = {"sage-pipe": "sage-job", "DuckDB": "duckdb"}


def draw(record: Record, folder: Path) -> None:
    if measurements := record.of("product"):
        _chart("The multiply alone", _MULTIPLY, measurements, folder / "multiply.svg")
        _chart("Parquet to Parquet", _JOB, measurements, folder / "job.svg")


def _chart(title: str, marks: Marks, measurements: Sequence[Measurement], path: Path) -> None:
    figure = Figure(figsize=(8, 1.2 + 0.28 * len(measurements)), layout="constrained")
    axes = figure.subplots()
    for (label, contender), marker in zip(marks.items(), "os^vD", strict=False):
        runs = [m.series.get(contender) for m in measurements]
        seconds = [run.median() if run and not run.failure else float("nan") for run in runs]
        axes.plot(seconds, [m.input for m in measurements], marker, label=label)
    axes.set(title=title, xscale="log", xlabel="seconds (less is better)", ylim=(len(measurements) - 0.5, -0.5))
    axes.xaxis.set_major_formatter("{x:g}")
    axes.tick_params(which="minor", bottom=False, labelbottom=False)
    axes.grid(alpha=0.3)
    figure.legend(loc="outside right center", frameon=False)
    # Text stays text, and the same figures give the same file.
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "sage-pipe"}):
        figure.savefig(path, metadata={"Date": None, "Creator": None})
