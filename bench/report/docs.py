"""Writes a record into the docs, between each `<!-- bench: NAME -->` and the next `<!-- /bench -->`."""

import re
import textwrap

from bench.process import ROOT
from bench.record import Record
from bench.report import charts, headlines, ratios, tables
from bench.suites import GROUPS, SUITES, libraries, searches

_PAGES = (ROOT / "README.md", ROOT / "docs" / "performance.md")
_BLOCK = re.compile(r"(<!-- bench: (\S+) -->\n).*?(<!-- /bench -->)", re.DOTALL)


def update(record: Record) -> list[str]:
    """Returns the names of the blocks that it wrote. A block that the record cannot fill stays as it is."""
    complete = [name for name, suite in SUITES.items() if set(suite.inputs) <= {m.input for m in record.of(name)}]
    blocks = {name: tables.section(record, name) for name in complete}
    if set(GROUPS["main"]) <= set(complete):
        blocks["summary"] = f"{headlines.for_users(record)}\n\n{tables.losses(record)}"
    if readme := _readme(record):
        blocks["readme"] = readme
    if "product" in complete:
        charts.draw(record, ROOT / "docs")

    written = []

    def fill(block: re.Match[str]) -> str:
        if block[2] not in blocks:
            return block[0]
        written.append(block[2])
        return f"{block[1]}{blocks[block[2]]}\n\n{block[3]}"

    for page in _PAGES:
        page.write_text(_BLOCK.sub(fill, page.read_text()))
    return written


def _readme(record: Record) -> str | None:
    readings = (
        headlines.mean("names", searches.NAMES),
        headlines.mean("top-k", searches.JOB),
        headlines.mean("product", libraries.JOB),
        headlines.mean("product", libraries.JOB_WITH_DUCKDB),
    )
    figures = [read(record) for read in readings]
    if not all(figures):
        return None
    names, top_k, product, duckdb = map(ratios.text, figures)
    seconds = record.of("names", "names")[0].series["sage-job"].median()
    text = (
        f"With {record.settings.threads} threads, matching 388,411 company names with one another (cosine ≥ 0.8, top "
        f"20) takes {seconds:.1f} s from Parquet to Parquet. That whole job is {names} as fast as the bare multiply of "
        "the best of sp_matmul_rs, sparse_dot_topn, similaripy and implicit. Without a threshold, a cosine top 10 is "
        f"{top_k} as fast, as a mean. A plain product is {product} as fast as the bare multiply of the best of "
        f"GraphBLAS, MKL and SciPy, and {duckdb} as fast as DuckDB's self-join."
    )
    return textwrap.fill(text, 120)
