"""Poisson's equation on a plane with no flow across its border, solved exactly by cosine transforms."""

from functools import lru_cache

import numpy as np

from gpu_tonemap.compute import Array, KernelBackend, primitive

_STRIP = 6  # as in kernels/poisson.cu


@lru_cache(maxsize=1)
def _inverse_eigenvalues(rows: int, columns: int) -> np.ndarray:
    """Of the five-point Laplacian; 0 for the constant, which the equation leaves open."""
    down, across = (-4 * np.sin(np.pi / 2 * np.arange(size) / size) ** 2 for size in (rows, columns))
    eigenvalues = down[:, None] + across
    eigenvalues[0, 0] = np.inf
    return (1 / eigenvalues).astype(np.float32)


@lru_cache(maxsize=2)
def _cosines(size: int) -> tuple[np.ndarray, np.ndarray]:
    """The orthonormal DCT-II as a matrix, and its transpose."""
    cycle = (np.sqrt(2 / size) * np.cos(np.pi / 2 * np.arange(4 * size) / size)).astype(np.float32)
    matrix = cycle[np.outer(np.arange(size), 2 * np.arange(size) + 1) % (4 * size)]
    matrix[0] = np.sqrt(1 / size)
    return matrix, matrix.T.copy()


def _solve_kernels(backend: KernelBackend, divergence: Array) -> Array:
    """The transforms are matrix products: at these sizes they take any length and suit a GPU."""
    rows, columns = divergence.shape

    def multiply(left: Array, right: Array, scales: np.ndarray | None = None) -> Array:
        product = backend.empty((rows, columns))
        values = -(-rows // _STRIP), columns, left, right, scales, product
        backend.launch("multiply_matrices", *values, cost=left.shape[1] / 20, block=(32, 8))
        return product

    (down, down_back), (across, across_back) = _cosines(rows), _cosines(columns)
    spectrum = multiply(multiply(down, divergence), across_back, _inverse_eigenvalues(rows, columns))
    return multiply(multiply(down_back, spectrum), across)


@primitive(_solve_kernels)
def solve_poisson(divergence: Array) -> Array:
    """The plane of mean 0 whose five-point Laplacian is `divergence`, which must sum to 0."""
    from scipy import fft

    return fft.idctn(fft.dctn(divergence) * _inverse_eigenvalues(*divergence.shape))
