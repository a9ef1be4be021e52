"""Viewing conditions: how many pixels fill one degree of the visual field."""

import math
from collections.abc import Sequence
from numbers import Real
from typing import Any, overload

import numpy as np

from gpu_tonemap.errors import InputError

Viewing = float | tuple[float, float]
_STEPS_PER_DOUBLING = 2


def _positive(name: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not 1e-9 < float(value) < 1e9:
        raise InputError(f"{name} must be a positive number below a billion, not {value!r}")
    return float(value)


def _ends(name: str, value: Any) -> list[float]:
    """One number, or the two ends of a range."""
    is_range = (
        np.shape(value) == (2,)
        if isinstance(value, np.ndarray)
        else isinstance(value, Sequence) and not isinstance(value, str) and len(value) == 2
    )
    return [_positive(name, end) for end in (value if is_range else [value])]


@overload
def pixels_per_degree(distance: float, screen_width: float, resolution: float) -> float: ...
@overload
def pixels_per_degree(
    distance: tuple[float, float], screen_width: float, resolution: float
) -> tuple[float, float]: ...
def pixels_per_degree(distance: Viewing, screen_width: float, resolution: float) -> Viewing:
    """The pixels in one degree, seen from `distance` on a screen that is `resolution` pixels wide.

    `distance` and `screen_width` share any unit. A range of distances (nearest, farthest) gives a range.

    Reference: Matković, *Tone Mapping Techniques and Color Image Difference in Global Illumination*, (8.2).

    >>> round(pixels_per_degree(50, 34, 1280), 3)
    32.854
    """
    density = _positive("resolution", resolution) / _positive("screen width", screen_width)
    first, *rest = (2 * end * math.tan(math.radians(0.5)) * density for end in _ends("distance", distance))
    return (first, rest[0]) if rest else first


def settings(viewing: Viewing) -> list[float]:
    """The pixels per degree at which to measure: one value, or steps through a range with both its ends."""
    ends = _ends("pixels per degree", viewing)
    low, high = min(ends), max(ends)
    return np.geomspace(low, high, 1 + math.ceil(_STEPS_PER_DOUBLING * math.log2(high / low))).tolist()
