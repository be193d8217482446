"""Parsing CSV, beside pyarrow. Left is the text, and right the Parquet file that it was written from."""

from functools import partial
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
from pyarrow import csv

from bench.contenders import WARM_HEAP, OurParse, Peer
from bench.inputs.files import cached
from bench.peers.pyarrow_csv import digest
from bench.suites.suite import Comparison, Suite
from bench.trial import Digest, Operands

_IDS = ["row", "col"]
_ALL = [*_IDS, "value"]


def _as_text(columns: list[str], suffix: str, operands: Operands) -> Operands:
    def make(path: Path) -> None:
        with pa.output_stream(path) as out:
            csv.write_csv(pq.read_table(operands.left, columns=columns), out)

    return Operands(cached(Path(operands.left).with_suffix(suffix), make), operands.left)


def _expected(columns: list[str], operands: Operands) -> Digest:
    return digest(pq.read_table(operands.right, columns=columns))


def _suite(title: str, columns: list[str], suffix: str) -> Suite:
    return Suite(
        title=title,
        inputs=("er-19",),
        prepare=partial(_as_text, columns, suffix),
        reference=partial(_expected, columns),
        contenders={"sage-parse": OurParse(), "pyarrow": Peer("pyarrow_csv", WARM_HEAP)},
        comparisons=(Comparison("parse vs pyarrow", "sage-parse", ("pyarrow",)),),
    )


SUITES = {
    "text": _suite("Parsing CSV: two ids and a float", _ALL, ".csv"),
    "text-edges": _suite("Parsing CSV: two ids", _IDS, ".edges.csv"),
    "text-gzip": _suite("Parsing CSV: two ids, with gzip", _IDS, ".edges.csv.gz"),
}
