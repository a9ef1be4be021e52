"""What stands in the room. x runs to the right, y up and z towards the window, in metres."""

from itertools import product

import numpy as np

from gpu_tonemap.synthetic import textures
from gpu_tonemap.synthetic.geometry import Box, Finish, Material, Shape, Sphere, World, bounds, vector

Range = tuple[float, float]


def _box(x: Range, y: Range, z: Range, material: Material) -> Box:
    return Box(vector(x[0], y[0], z[0]), vector(x[1], y[1], z[1]), material)


def _ball(
    x: float, base: float, z: float, radius: float, colour: tuple[float, ...], finish: Finish
) -> Sphere:
    return Sphere(vector(x, base + radius, z), radius, Material(vector(*colour), finish))


BACK = 5.0
WINDOW_X = np.linspace(-0.55, 1.85, 4).tolist()  # the edges of the panes
WINDOW_Y = [0.85, 1.98, 2.5]

_PAINT = Material(vector(0.78, 0.77, 0.74))
_WALNUT = Material(textures.walnut)
_BOOK_COLOURS = [
    (0.50, 0.05, 0.04),
    (0.05, 0.14, 0.42),
    (0.70, 0.46, 0.06),
    (0.05, 0.27, 0.13),
    (0.68, 0.62, 0.50),
    (0.62, 0.20, 0.04),
    (0.06, 0.32, 0.38),
    (0.22, 0.06, 0.22),
]

SHELL = _box((-3, 3), (0, 2.9), (-1, BACK), _PAINT)
FLOOR = Material(textures.floorboards, Finish.SATIN)

_FRAME = [
    *(_box((x - 0.025, x + 0.025), (0.85, 2.5), (4.96, BACK), _PAINT) for x in WINDOW_X[1:-1]),
    *(_box(x, (0.85, 2.5), (4.93, BACK), _PAINT) for x in [(-0.64, -0.54), (1.84, 1.94)]),
    _box((-0.55, 1.85), (1.96, 2.0), (4.965, BACK), _PAINT),
    _box((-0.64, 1.94), (2.49, 2.59), (4.925, BACK), _PAINT),
    _box((-0.7, 2.0), (0.8, 0.86), (4.82, BACK), _PAINT),
]
_RADIATOR = [_box((x, x + 0.055), (0.2, 0.68), (4.88, 4.96), _PAINT) for x in np.arange(0, 1.3, 0.085)]
_SKIRTING = [_box((-3, 3), (0, 0.11), (4.98, BACK), _PAINT), _box((2.98, 3), (0, 0.11), (-1, BACK), _PAINT)]
_RUG = _box((-2.05, -0.05), (0, 0.012), (2.45, 3.95), Material(textures.rug))
_PICTURE = [
    _box((2.96, 3), (1.2, 2.2), (3.15, 4.55), _WALNUT),
    _box((2.955, 3), (1.24, 2.16), (3.19, 4.51), _PAINT),
    _box((2.95, 3), (1.31, 2.09), (3.26, 4.44), Material(textures.painting)),
]

TABLE_TOP = _box((2.05, 2.95), (0.69, 0.74), (3.3, 4.6), _WALNUT)
TABLE_LEGS = [
    _box((x, x + 0.06), (0, 0.69), (z, z + 0.06), _WALNUT) for x, z in product([2.1, 2.84], [3.35, 4.49])
]
BALLS = [
    _ball(0.62, 0, 3.55, 0.34, (0.85, 0.86, 0.88), Finish.METAL),
    _ball(1.32, 0, 3.0, 0.24, (0.62, 0.025, 0.02), Finish.GLOSS),
    _ball(0.42, 0, 2.72, 0.14, (0.80, 0.52, 0.03), Finish.MATTE),
    _ball(-0.62, 0.012, 3.3, 0.22, (0.03, 0.14, 0.60), Finish.GLOSS),
]
ORNAMENTS = [
    _ball(2.55, 0.74, 4.2, 0.17, (0.92, 0.66, 0.26), Finish.METAL),
    _ball(2.3, 0.74, 3.72, 0.075, (0.22, 0.50, 0.04), Finish.GLOSS),
    _ball(2.42, 0.74, 3.52, 0.07, (0.85, 0.25, 0.02), Finish.MATTE),
]

SHELVES = [0.08, 0.56, 0.98, 1.40, 1.82, 2.24]
_CASE = [
    *(_box((x, x + 0.04), (0, 2.24), (4.55, BACK), _WALNUT) for x in [-2.35, -1.04]),
    *(_box((-2.31, -1.04), (y - 0.04, y), (4.56, BACK), _WALNUT) for y in SHELVES),
    _box((-2.31, -1.04), (0, 2.2), (4.95, BACK), Material(lambda point: 0.33 * textures.walnut(point))),
]
BOOKCASE = bounds(_CASE)


def _books(shelf: int, start: float, end: float) -> list[Shape]:
    random = np.random.default_rng(shelf)
    books: list[Shape] = []
    while start < end:
        thickness, height, front, shade = random.uniform([0.04, 0.22, 4.59, 0.6], [0.085, 0.33, 4.63, 1.1])
        cover = vector(*_BOOK_COLOURS[random.integers(len(_BOOK_COLOURS))]) * float(shade)

        def spine(point: np.ndarray, cover: np.ndarray = cover, top: float = float(height)) -> np.ndarray:
            title = np.abs(point[1] - SHELVES[shelf] - 0.75 * top) < 0.012
            return np.where(title, vector(0.7, 0.58, 0.32), cover)

        y = SHELVES[shelf]
        books.append(_box((start, start + thickness), (y, y + height), (front, 4.9), Material(spine)))
        start += thickness + 0.004
    return books


_ROWS = [(0, -2.3, -2.05), (1, -2.3, -1.4), (2, -1.85, -1.13), (3, -2.3, -1.55), (4, -2.1, -1.13)]
_CURIOS = [
    _ball(-2.08, SHELVES[2], 4.7, 0.12, (0.75, 0.74, 0.70), Finish.MATTE),
    _ball(-1.27, SHELVES[3], 4.7, 0.11, (0.05, 0.45, 0.40), Finish.GLOSS),
    _ball(-1.5, SHELVES[0], 4.83, 0.11, (0.60, 0.12, 0.05), Finish.MATTE),
]

# The shell comes first, then the fittings; every shape from here on counts as an object.
_FITTINGS: list[list[Box]] = [_FRAME, _RADIATOR, _SKIRTING[:1], _SKIRTING[1:]]
FIRST_OBJECT = 1 + sum(map(len, _FITTINGS))
WORLD = World(
    SHELL,
    [
        *_FITTINGS,
        [_RUG],
        _PICTURE,
        [TABLE_TOP, *TABLE_LEGS, *ORNAMENTS],
        BALLS,
        [*_CASE, *_CURIOS],
        *(_books(*row) for row in _ROWS),
    ],
)
# Only the larger things take part in soft shadows.
SHADING_BOXES = [TABLE_TOP, BOOKCASE, bounds(_RADIATOR), _FRAME[-1]]
SHADING_BALLS = BALLS + ORNAMENTS
