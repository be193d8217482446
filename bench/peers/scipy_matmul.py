"""SciPy's product, which uses one thread."""

from scipy import sparse

from bench.peers import serve
from bench.peers.library import Library


def _multiply(a: sparse.csr_array, b: sparse.csr_array) -> sparse.csr_array:
    product = a @ b
    product.sort_indices()
    return product


if __name__ == "__main__":
    serve(Library(load=lambda matrix: matrix, multiply=_multiply, export=lambda matrix: matrix))
