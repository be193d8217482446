"""Matrices from the published data in SAGE_DATASETS."""

import os
import re
import unicodedata
from array import array
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import Literal

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from scipy import sparse

from bench.inputs.files import write, write_weighted

_NOT_IN_TRIGRAMS = re.compile(r"[,-./]|\s")
_WORD = re.compile(r"\w+")


class UnavailableError(Exception):
    """An input's data is not on this machine."""


def _dataset(name: str) -> pa.Table:
    folder = os.environ.get("SAGE_DATASETS")
    if not folder:
        raise UnavailableError(f"set SAGE_DATASETS to the folder that holds {name}")
    return pq.read_table(Path(folder, name))


@dataclass(frozen=True)
class Graph:
    name: str

    def __call__(self, path: Path, shrink: int) -> None:
        edges = _dataset(f"graphs/{self.name}.parquet")
        write_weighted(edges[0], edges[1], path)


@dataclass(frozen=True)
class Names:
    """A row for each company's name, with the TF-IDF of its trigrams."""

    def __call__(self, path: Path, shrink: int) -> None:
        names = _dataset("names/gleif.parquet")["name"].to_pylist()
        _write(_tf_idf(map(_trigrams, names[:: 1 << shrink])), path)


@dataclass(frozen=True)
class Sentences:
    """A row for each sentence, with the TF-IDF of its words."""

    def __call__(self, path: Path, shrink: int) -> None:
        sentences = _dataset("text/sotu_sentences.parquet")["text"].to_pylist()
        _write(_tf_idf(_WORD.findall(sentence.lower()) for sentence in sentences[:: 1 << shrink]), path)


@dataclass(frozen=True)
class Orders:
    """The quantity of each item in each basket."""

    row: Literal["item", "basket"]
    col: Literal["item", "basket"]

    def __call__(self, path: Path, shrink: int) -> None:
        lines = _dataset("baskets/online_retail.parquet")
        lines = lines[: len(lines) >> shrink]
        row, col = (
            lines[name].combine_chunks().dictionary_encode().indices.to_numpy() for name in (self.row, self.col)
        )
        _write(sparse.csr_array((lines["quantity"].to_numpy().astype(float), (row, col))), path)


def _trigrams(name: str) -> list[str]:
    text = _NOT_IN_TRIGRAMS.sub("", unicodedata.normalize("NFKD", name.lower()).encode("ascii", "ignore").decode())
    return [text[i : i + 3] for i in range(len(text) - 2)]


def _tf_idf(documents: Iterable[list[str]]) -> sparse.csr_array:
    """As scikit-learn's TfidfVectorizer: a smoothed idf, and rows of unit length."""
    ids: dict[str, int] = defaultdict(count().__next__)
    cols, ends = array("i"), array("i", [0])
    for tokens in documents:
        cols.extend(map(ids.__getitem__, tokens))
        ends.append(len(cols))
    # Columns in the order of their tokens, as there: the order of first use would hint at how common they are.
    place = np.argsort(np.argsort(list(ids))).astype(np.int32)
    matrix = sparse.csr_array((np.ones(len(cols)), place[cols], ends))
    matrix.sum_duplicates()
    matrix.data *= (np.log((1 + matrix.shape[0]) / (1 + np.bincount(matrix.indices))) + 1)[matrix.indices]
    matrix.data /= np.repeat(sparse.linalg.norm(matrix, axis=1), np.diff(matrix.indptr))
    return matrix


def _write(matrix: sparse.csr_array, path: Path) -> None:
    entries = matrix.tocoo()
    write(pa.table({"row": entries.row, "col": entries.col, "value": entries.data}), path)
