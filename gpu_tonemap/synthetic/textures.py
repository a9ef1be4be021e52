"""Procedural surfaces, and the view from the window. Lengths are in metres."""

import numpy as np

from gpu_tonemap.synthetic.geometry import dot, mix, ramp, unit, vector

TO_SUN = unit(vector(-0.30, 0.56, 0.77))

# Random values that repeat, with a margin so that a cell's neighbours need no wrapping.
_PERIOD, _ROW = 1 << 14, 131
_LATTICE = np.resize(np.random.default_rng(1).random(_PERIOD, np.float32), _PERIOD + _ROW + 1)


def _cell(column: np.ndarray, row: np.ndarray | int) -> np.ndarray:
    return (column + _ROW * row).astype(np.intp) & (_PERIOD - 1)


def noise(x: np.ndarray, y: np.ndarray, octaves: int = 1) -> np.ndarray:
    """Smooth value noise in [0, 1], with features of size 1 and, for each further octave, half that."""
    total = np.zeros_like(x)
    for octave in range(octaves):
        column, row = np.floor(x), np.floor(y)
        across, up = ramp(x - column, 0, 1), ramp(y - row, 0, 1)
        cell = _cell(column, row)
        below = mix(_LATTICE.take(cell), _LATTICE[1:].take(cell), across)
        above = mix(_LATTICE[_ROW:].take(cell), _LATTICE[_ROW + 1 :].take(cell), across)
        total += mix(below, above, up) * 0.5**octave
        # Turning each octave hides the lattice.
        x, y = 1.6 * x - 1.2 * y + 7.3, 1.2 * x + 1.6 * y + 3.1
    return total / (2 - 0.5 ** (octaves - 1))


def floorboards(point: np.ndarray) -> np.ndarray:
    across = point[0] / 0.17
    board = np.floor(across)
    along = point[2] / 1.3 + 5 * _LATTICE[_cell(board, 0)]
    tone = _LATTICE[_cell(board, np.floor(along) + 9)]
    grain = noise(across * 6 + 40 * tone, along * 3, 2)
    joint = ramp(np.abs(across - board - 0.5), 0.5, 0.45) * ramp(np.abs(along % 1 - 0.5), 0.5, 0.49)
    wood = mix(vector(0.20, 0.105, 0.05), vector(0.34, 0.21, 0.11), tone)
    return wood * (0.72 + 0.56 * grain) * (0.5 + 0.5 * joint)


def walnut(point: np.ndarray) -> np.ndarray:
    grain = noise(point[0] * 40 + point[1] * 3, point[2] * 6 + point[1] * 4, 2)
    return vector(0.17, 0.085, 0.04) * (0.65 + 0.7 * grain)


def rug(point: np.ndarray) -> np.ndarray:
    """Diamonds inside a striped border, on a rug of 2.0 by 1.5 around x = -1.05, z = 3.2."""
    x, z = point[0] + 1.05, point[2] - 3.2
    diamond = np.abs(x / 0.5 % 1 - 0.5) + np.abs(z / 0.5 % 1 - 0.5)
    teal, cream, rust = vector(0.025, 0.11, 0.16), vector(0.55, 0.48, 0.36), vector(0.40, 0.07, 0.035)
    colour = mix(teal, cream, ramp(np.abs(diamond - 0.42), 0.06, 0.03))
    colour = mix(colour, rust, ramp(diamond, 0.2, 0.17))
    inset = np.minimum(1 - np.abs(x), 0.75 - np.abs(z))
    border = mix(rust, cream, ramp(np.abs(inset - 0.14), 0.025, 0.015))
    return mix(colour, border, ramp(inset, 0.17, 0.16)) * (0.8 + 0.4 * noise(x * 70, z * 40))


def painting(point: np.ndarray) -> np.ndarray:
    """A sunset over waves, for the right-hand wall."""
    u, v = point[2] - 3.85, point[1] - 1.7
    colour = mix(vector(0.80, 0.42, 0.08), vector(0.50, 0.07, 0.10), ramp(v, -0.1, 0.45))
    colour = mix(colour, vector(0.85, 0.78, 0.50), ramp(np.hypot(u - 0.15, v - 0.08), 0.15, 0.14))
    for row, wave in enumerate([(0.05, 0.32, 0.40), (0.03, 0.15, 0.34), (0.015, 0.05, 0.17)]):
        crest = -0.06 - 0.11 * row + 0.03 * np.sin(u * 11 + 2 * row)
        colour = mix(colour, vector(*wave), ramp(v - crest, 0.005, -0.005))
    return colour


def daylight(rise: np.ndarray) -> np.ndarray:
    """The view blurred to land and sky, for lighting. `rise` is the direction's upward component."""
    return mix(vector(6, 7, 4.5), vector(25, 31, 43), ramp(rise, -0.12, 0.18))


def view(direction: np.ndarray) -> np.ndarray:
    """The radiance of sky, clouds and hills."""
    bearing, rise = np.arctan2(direction[0], direction[2]), direction[1]
    glow = np.exp(7 * (dot(direction, TO_SUN) - 1))
    haze = vector(36, 40, 44)
    colour = mix(haze, vector(6, 15, 40), ramp(rise, -0.1, 0.24)) + vector(12, 12, 10) * glow

    reach = 1 / (np.maximum(rise, 0) + 0.22)
    u, v = direction[0] * reach * 3.4 + 11.5, direction[2] * reach * 2.6 + 2
    density = noise(u, v, 5)
    # A cloud is bright where it thins out towards the sun.
    lit = ramp(density - noise(u - 0.08, v - 0.2, 3), -0.12, 0.16)
    cloud = mix(vector(30, 33, 42), vector(95, 88, 76) * (1 + 3 * glow), lit * lit)
    colour = mix(colour, cloud, ramp(density, 0.5, 0.66) * ramp(rise, 0.02, 0.12))

    fields = noise(bearing * 30, rise * 130, 3)
    land = mix(vector(1.6, 3.6, 1.0), vector(8, 11, 2.4), ramp(fields, 0.3, 0.7))
    hills = [(0.055, 0.10, 7, 0.55), (0.018, 0.07, 6, 0.26), (-0.018, 0.06, 5, 0.08), (-0.055, 0.05, 9, 0.0)]
    for number, (height, relief, frequency, mist) in enumerate(hills):
        ridge = height + relief * (noise(bearing * frequency, np.full_like(rise, 5.3 * number), 4) - 0.5)
        slope = mix(land, vector(17, 26, 40), mist + 0.1 * ramp(ridge - rise, 0, 0.06) * (mist > 0))
        colour = mix(colour, slope, ramp(rise - ridge, 0.001, -0.001))
    return colour
