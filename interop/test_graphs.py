"""Real graphs, squared. The answers are SciPy's."""

import pytest

from bench import readback


@pytest.mark.parametrize(
    ("name", "products", "entries", "checksum"),
    [
        ("email-Enron", 51_501_448, 30_492_154, 1_253_620_822),
        ("soc-Epinions1", 39_924_100, 20_580_980, 939_093_893),
        ("soc-Slashdot0902", 117_126_458, 81_362_487, 2_814_643_860),
        ("web-NotreDame", 64_593_748, 16_801_350, 1_558_836_658),
        ("wiki-Vote", 4_542_805, 1_831_112, 111_229_476),
        ("poisson3Da", 11_768_678, 2_957_530, 1673.57231888),
    ],
)
def test_square(multiply, graph, name, products, entries, checksum):
    result = multiply(graph(name), "left")

    assert (result.summary["products"], result.summary["entries"]) == (products, entries)
    digest = readback.digest(result.path)
    assert digest.entries == entries
    assert digest.checksum == pytest.approx(checksum, rel=0, abs=1e-7)
