"""Writes the recipes' inputs as Parquet, next to their jobs. Needs pyarrow."""

from collections.abc import Iterable
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

BASKETS = [
    ["bread", "butter", "jam"],
    ["bread", "butter"],
    ["bread", "butter", "tea"],
    ["bread", "jam", "jam"],
    ["tea", "milk"],
    ["coffee", "milk"],
    ["coffee", "milk", "tea"],
]

TYPED_CITIES = ["Amsterdm", "hamburgh", "Lisbonn", "Oslo", "Roterdam"]
KNOWN_CITIES = ["Amsterdam", "Hamburg", "Lisbon", "Rotterdam", "Salzburg"]

# One border is listed from both sides, as happens in real edge lists.
BORDERS = [
    ("Belgium", "France"),
    ("Belgium", "Germany"),
    ("Belgium", "Luxembourg"),
    ("Belgium", "Netherlands"),
    ("France", "Germany"),
    ("France", "Luxembourg"),
    ("France", "Spain"),
    ("Germany", "France"),
    ("Germany", "Luxembourg"),
    ("Germany", "Netherlands"),
]

# One-way rides, in minutes. Two lines run from the harbour to the market.
RIDES = [
    ("harbour", "market", 7),
    ("harbour", "market", 4),
    ("harbour", "park", 6),
    ("market", "station", 9),
    ("market", "museum", 3),
    ("park", "station", 5),
    ("park", "museum", 8),
    ("station", "airport", 20),
]


def trigrams(names: Iterable[str]) -> Iterable[tuple[str, str]]:
    """Each name with each run of three letters in it. Spaces mark its two ends."""
    for name in names:
        padded = f" {name.lower()} "
        for start in range(len(name)):
            yield name, padded[start : start + 3]


def write(name: str, columns: list[str], records: Iterable[tuple[object, ...]]) -> None:
    table = pa.Table.from_pylist([dict(zip(columns, record, strict=True)) for record in records])
    pq.write_table(table, Path(__file__).parent / name)


def main() -> None:
    purchases = [(number, item) for number, basket in enumerate(BASKETS, 1) for item in basket]
    write("related-items/purchases.parquet", ["basket", "item"], purchases)
    write("name-matching/typed.parquet", ["name", "trigram"], trigrams(TYPED_CITIES))
    write("name-matching/known.parquet", ["name", "trigram"], trigrams(KNOWN_CITIES))
    write("triangles/borders.parquet", ["src", "dst"], BORDERS)
    write("shortest-paths/rides.parquet", ["origin", "destination", "minutes"], RIDES)


if __name__ == "__main__":
    main()
