"""The colour image difference rectangle by rectangle, with no table, for the tests to compare with."""

import math
from fractions import Fraction
from functools import cache

import numpy as np
from scipy import integrate, optimize

XYZ = np.array(
    [[0.412391, 0.357584, 0.180481], [0.212639, 0.715169, 0.072192], [0.019331, 0.119195, 0.950532]]
)
GOLDEN = (1 + 5**0.5) / 2


def radical_inverse(number, base):
    digits = np.base_repr(number, base)
    return Fraction(int(digits[::-1], base), base ** len(digits))


def integral(frequency):
    return integrate.quad(lambda f: (0.0192 + 0.114 * f) * math.exp(-((0.114 * f) ** 1.1)), 0, frequency)[0]


@cache
def frequency(number):
    wanted = float(radical_inverse(number, 2)) * integral(60)
    return optimize.brentq(lambda f: integral(f) - wanted, 0, 60, xtol=1e-8)


def rectangle(number, height, width, pixels_per_degree):
    diagonal = pixels_per_degree / (2 * frequency(number))
    low, high = math.atan(1 / GOLDEN), math.atan(GOLDEN)
    angle = low + radical_inverse(number, 3) * (high - low)
    w = min(max(round(diagonal * math.cos(angle)), 1), width)
    h = min(max(round(diagonal * math.sin(angle)), 1), height)
    x = math.floor(radical_inverse(number, 5) * (width - w + 1))
    y = math.floor(radical_inverse(number, 7) * (height - h + 1))
    return np.s_[y : y + h, x : x + w]


def luv(pixels):
    x, y, z = 100 * XYZ @ pixels.mean((0, 1), dtype=float)
    lightness, total = 10 * math.sqrt(y), x + 15 * y + 3 * z or 1
    return lightness, 13 * lightness * (4 * x / total - 0.19783), 13 * lightness * (9 * y / total - 0.46832)


def plain_cid(a, b, pixels_per_degree=120, rectangles=200):
    places = (rectangle(number, *a.shape[:2], pixels_per_degree) for number in range(1, rectangles + 1))
    distances = (math.dist(luv(a[place]), luv(b[place])) for place in places)
    return sum(distance for distance in distances if distance >= 1) / rectangles
