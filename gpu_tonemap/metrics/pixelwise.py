"""Errors between two images, pixel for pixel (Kasliwal, §1.5)."""

import math
from dataclasses import dataclass
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from gpu_tonemap.compute import Array, Pixels
from gpu_tonemap.errors import InputError
from gpu_tonemap.metrics.pair import bounded, holds_codes, load_pair, over_black, without_alpha
from gpu_tonemap.primitives import pixel_sums
from gpu_tonemap.primitives.measure import moments


@dataclass(frozen=True)
class _Codes(Pixels):
    """Integers that are read as code values from 0 to `peak`, and not as light."""

    peak: int = 255

    @property
    def decoding(self) -> np.ndarray:
        return np.linspace(0, self.peak, 256**self.data.dtype.itemsize).astype(np.float32)


class PixelErrors(NamedTuple):
    mse: float
    rmse: float
    mae: float
    snr: float
    psnr: float


def _decibels(signal: float, noise: float) -> float:
    if noise == 0:
        return math.inf
    return 10 * math.log10(signal / noise) if signal else -math.inf


def pixel_errors(reference: Array, image: Array, backend: str) -> PixelErrors:
    """All five in one pass."""
    engine, *loaded = load_pair(reference, image, backend)
    pair, peak = [bounded(engine, without_alpha(pixels)) for pixels in loaded], 1
    if all(map(holds_codes, pair)):
        peak = np.iinfo(pair[0].data.dtype).max
        pair = [_Codes(**vars(pixels), peak=peak) for pixels in pair]
    squared, absolute, signal = pixel_sums.errors(engine, *pair)
    return PixelErrors(
        squared, math.sqrt(squared), absolute, _decibels(signal, squared), _decibels(peak**2, squared)
    )


def mse(reference: Array, image: Array, *, backend: str = "auto") -> float:
    """The mean squared error over the colour channels.

    Two integer images are compared in code values, at the depth of `reference`; any other pair in linear
    light. Negative values count as they are, NaN as 0 and Inf as the brightest finite value.

    >>> mse(np.full((2, 2), 10, np.uint8), np.full((2, 2), 13, np.uint8))
    9.0
    """
    return pixel_errors(reference, image, backend).mse


def rmse(reference: Array, image: Array, *, backend: str = "auto") -> float:
    """The square root of `mse`."""
    return pixel_errors(reference, image, backend).rmse


def mae(reference: Array, image: Array, *, backend: str = "auto") -> float:
    """The mean absolute error, of the same values as `mse`."""
    return pixel_errors(reference, image, backend).mae


def snr(reference: Array, image: Array, *, backend: str = "auto") -> float:
    """The mean square of `reference` over `mse`, in decibels; infinite for equal images."""
    return pixel_errors(reference, image, backend).snr


def psnr(reference: Array, image: Array, *, backend: str = "auto") -> float:
    """The square of white (255, 65535 or linear 1.0) over `mse`, in decibels; infinite for equal images."""
    return pixel_errors(reference, image, backend).psnr


def mpsnr(reference: Array, image: Array, *, stops: Any = None, backend: str = "auto") -> float:
    """Multi-exposure PSNR of two HDR images, in decibels; infinite for equal images.

    Both are exposed by each of `stops`, encoded at gamma 2.2 and clipped, and the errors are pooled. By
    default these are the whole stops from the one that clips no luminance of `reference` to the last that
    leaves its darkest pixel below white, though at most 8 stops beyond the log-average.

    Reference: Munkberg et al., *High Dynamic Range Texture Compression for Graphics Hardware* (2006).
    """
    engine, *loaded = load_pair(reference, image, backend)
    first, second = (over_black(engine, pixels) for pixels in loaded)
    if stops is None:
        light = moments(engine, first)
        darkest = max(light.minimum, light.log_average / 256)
        # The margin keeps a luminance of exactly 1 on the same side of its stop on every back end.
        low, high = (math.floor(1e-4 - math.log2(value)) for value in (light.maximum, darkest))
        stops = range(low, high + 1)
    return _decibels(1, pixel_sums.exposure_error(engine, first, second, _checked_stops(stops)))


def _checked_stops(stops: Any) -> np.ndarray:
    values = list(stops) if np.iterable(stops) else []
    if not values or not all(isinstance(stop, Real) and abs(float(stop)) <= 120 for stop in values):
        raise InputError(
            f"stops must be one or more numbers from -120 to 120, such as range(-4, 5), not {stops!r}"
        )
    return np.array(values, np.float64)
