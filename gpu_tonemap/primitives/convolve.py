"""Linear filters on float32 planes. The border repeats."""

import math

import numpy as np

from gpu_tonemap.compute import Array, Backend, KernelBackend, primitive


def _convolve_kernel(backend: KernelBackend, plane: Array, taps: np.ndarray) -> Array:
    out = backend.empty(plane.shape)
    height, width = plane.shape
    backend.launch("convolve", height, width, plane, taps, out, cost=taps.size / 80, block=(32, 8))
    return out


@primitive(_convolve_kernel)
def convolve(plane: Array, taps: np.ndarray) -> Array:
    """Correlate with float32 `taps` of odd height and width."""
    from scipy import ndimage

    return ndimage.correlate(plane, taps, mode="nearest")


def gaussian_blur(backend: Backend, plane: Array, sigma: float) -> Array:
    """Blur with a Gaussian of standard deviation `sigma` cells, cut off at three of those."""
    reach = math.ceil(3 * sigma)
    taps = np.exp(-0.5 * (np.arange(-reach, reach + 1) / max(sigma, 1e-3)) ** 2)
    taps = (taps / taps.sum()).astype(np.float32)
    return convolve(backend, convolve(backend, plane, taps[None]), taps[:, None])
