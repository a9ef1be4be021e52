"""The compiled loops of kernels/files.cu. Each returns None where it cannot help, and NumPy takes over."""

import os

import numpy as np

from gpu_tonemap.compute import KernelBackend
from gpu_tonemap.compute.native import native_backend
from gpu_tonemap.errors import UnavailableError
from gpu_tonemap.io.stored import truncated

_RGBE_CUT_SHORT = -2


def decode_rgbe(data: bytes, width: int, height: int, steps: np.ndarray) -> np.ndarray | None:
    """The pixels of a Radiance picture whose rows are all sound and run-length coded."""
    if not (backend := _native()):
        return None
    runs, starts = np.frombuffer(data, np.uint8), np.empty(height + 1, np.int64)
    backend.launch("rgbe_find_rows", 1, 1, runs, len(runs), width, height, starts)
    if starts[-1] == _RGBE_CUT_SHORT:
        raise truncated()
    if starts[-1] < 0:
        return None
    pixels = np.empty((height, width, 3), np.float32)
    backend.launch("rgbe_decode_rows", height, 1, runs, starts, steps, width, height, pixels, cost=width)
    return pixels


def look_up(codes: np.ndarray, table: np.ndarray, kept: int) -> np.ndarray | None:
    """`table[codes[..., :kept]]` for contiguous uint16 codes, with `kept` 3 or 4."""
    if not (backend := _native()):
        return None
    height, width, channels = codes.shape
    values = np.empty((height, width, kept), np.float32)
    backend.launch("look_up_codes", height, width, codes, table, width, height, channels, kept, values)
    return values


def _native() -> KernelBackend | None:
    try:
        return None if os.environ.get("GPU_TONEMAP_BACKEND") == "numpy" else native_backend()
    except UnavailableError:
        return None
