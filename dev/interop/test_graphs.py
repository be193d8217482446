"""Real graphs, whose answers are SciPy's or published, and graphs whose shape gives the answer."""

import duckdb
import numpy as np
import pyarrow as pa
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


@pytest.fixture
def count_triangles(multiply):
    """Counts each triangle a < b < c once, as the path a, b, c that the edge a, c closes."""

    def count(edges):
        upper = {"path": edges, "symmetrize": True, "binary": True, "triangle": "upper", "diagonal": False}
        result = multiply(upper, "left", mask="left")
        return readback.entries(result.path).sum("value").fetchall()[0][0]

    return count


@pytest.mark.parametrize(
    ("name", "triangles"),
    [
        ("email-Enron", 727_044),
        ("soc-Epinions1", 1_624_481),
        ("soc-Slashdot0902", 602_592),
        ("web-NotreDame", 8_910_005),
        ("wiki-Vote", 608_389),
    ],
)
def test_triangles(count_triangles, graph, name, triangles):
    assert count_triangles(graph(name)) == triangles


def test_triangles_of_facebook(count_triangles, datasets, save):
    text = datasets / "published" / "facebook_combined.txt.gz"
    edges = duckdb.read_csv(str(text), sep=" ", header=False, names=["src", "dst"])
    assert count_triangles(save(edges.to_arrow_table())) == 1_612_010


def test_airline_journeys_with_one_stop(multiply, datasets, save):
    routes = duckdb.read_csv(str(datasets / "tables" / "routes.dat"), header=False, all_varchar=True)

    result = multiply({"path": save(routes.to_arrow_table()), "columns": {"row": 3, "col": 5}}, "left")

    journeys = readback.entries(result.path)
    assert journeys.aggregate("count(*), sum(value)").fetchall() == [(661_054, 11_084_449)]
    assert journeys.filter("\"row\" = 'LHR' AND col = 'SYD'").fetchall() == [("LHR", "SYD", 240)]


RING = 1_000_000


@pytest.mark.parametrize("hub", [0, RING // 2, RING], ids=["first", "middle", "last"])
def test_hub_and_ring(multiply, count_triangles, save, hub):
    """The full square has 10¹² products, so only a product that follows the mask ever ends."""
    ring = np.delete(np.arange(RING + 1), hub)
    edges = save(pa.table({"src": np.tile(ring, 2), "dst": np.append(np.roll(ring, 1), np.full(RING, hub))}))

    assert count_triangles(edges) == RING

    both_ways = multiply({"path": edges, "symmetrize": True}, "left", mask="left")
    assert both_ways.summary["products"] == RING**2 + 9 * RING
    assert readback.entries(both_ways.path).aggregate("count(*), sum(value)").fetchall() == [(4 * RING, 6 * RING)]


def test_top_one_of_more_products_than_int32_holds(multiply, save):
    rows = np.arange(46_341)

    result = multiply(save(pa.table({"row": rows, "col": np.zeros_like(rows)})), "left.T", top_k=1)

    assert result.summary["products"] == 2_147_488_281
    assert readback.entries(result.path).fetchall() == [(row, 0, 1) for row in rows]
