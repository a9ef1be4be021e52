"""Poisson's equation on a plane with no flow across its border, solved exactly by cosine transforms."""

from functools import lru_cache

import numpy as np

from gpu_tonemap.compute import Array, Backend
from gpu_tonemap.compute.threads import thread_count
from gpu_tonemap.primitives.matrices import multiply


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


def solve_poisson(backend: Backend, divergence: Array) -> Array:
    """The plane of mean 0 whose five-point Laplacian is `divergence`, which must sum to 0."""
    scales = _inverse_eigenvalues(*divergence.shape)
    if backend.name != "cuda":
        from scipy import fft

        spectrum = fft.dctn(divergence, workers=thread_count())
        spectrum *= scales
        return fft.idctn(spectrum, overwrite_x=True, workers=thread_count())
    # A GPU has arithmetic to spare, so there the transforms are matrix products, which take any length.
    (down, down_back), (across, across_back) = map(_cosines, divergence.shape)
    spectrum = multiply(backend, multiply(backend, down, divergence), across_back, scales)
    return multiply(backend, multiply(backend, down_back, spectrum), across)
