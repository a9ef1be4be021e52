"""The quasi-random rectangles of the colour image difference (Matković, §8.2.1)."""

import math
from functools import cache

import numpy as np

_FLATTEST = math.atan(2 / (1 + math.sqrt(5)))


def contrast_sensitivity(frequency: np.ndarray | float) -> np.ndarray:
    """Mannos and Sakrison's function of cycles per degree: Matković's equation (2.23)."""
    return 2.6 * (0.0192 + 0.114 * frequency) * np.exp(-((0.114 * frequency) ** 1.1))


@cache
def _sensitivity_integral() -> tuple[np.ndarray, np.ndarray]:
    # The steps are finest at low frequencies, where a small change makes a rectangle many pixels larger.
    frequencies = 60 * np.linspace(0, 1, 20_001) ** 2
    slices = contrast_sensitivity((frequencies[1:] + frequencies[:-1]) / 2) * np.diff(frequencies)
    return np.append(0, slices.cumsum() / slices.sum()), frequencies


def halton(base: int, count: int) -> tuple[np.ndarray, int]:
    """The radical inverses of 1 to `count` as numerators and their denominator, so that floors are exact."""
    numerators = np.zeros(1, np.int64)
    while numerators.size <= count:
        numerators = (base * numerators + np.arange(base)[:, None]).ravel()
    return numerators[1 : count + 1], numerators.size


def sides(
    size: np.ndarray, shape: np.ndarray, height: int, width: int, pixels_per_degree: float
) -> tuple[np.ndarray, np.ndarray]:
    """The heights and widths for numbers between 0 and 1. The diagonal is half a cycle."""
    diagonal = pixels_per_degree / (2 * np.interp(size, *_sensitivity_integral()))
    angle = _FLATTEST + shape * (math.pi / 2 - 2 * _FLATTEST)
    down, across = np.rint(diagonal * np.sin(angle)), np.rint(diagonal * np.cos(angle))
    return down.clip(1, height).astype(np.int64), across.clip(1, width).astype(np.int64)


def place(height: int, width: int, pixels_per_degree: float, count: int) -> np.ndarray:
    """The top, bottom, left and right (exclusive) of the first `count` rectangles, as 4×N."""
    size, shape, (x, x_range), (y, y_range) = (halton(base, count) for base in (2, 3, 5, 7))
    down, across = sides(np.divide(*size), np.divide(*shape), height, width, pixels_per_degree)
    top, left = y * (height - down + 1) // y_range, x * (width - across + 1) // x_range
    return np.array([top, top + down, left, left + across])


def areas(edges: np.ndarray) -> np.ndarray:
    top, bottom, left, right = edges
    return (bottom - top) * (right - left)
