"""Shapes and their intersection with rays. Points, directions and colours are float32 arrays of 3×N."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from numpy.typing import ArrayLike

Texture = Callable[[np.ndarray], np.ndarray]


def vector(*values: ArrayLike) -> np.ndarray:
    """A column that broadcasts against 3×N arrays."""
    return np.array(values, np.float32).reshape(-1, 1)


def dot(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


def unit(a: np.ndarray) -> np.ndarray:
    return a / np.sqrt(dot(a, a) + 1e-20)


def pick(a: np.ndarray, which: np.ndarray) -> np.ndarray:
    """Some columns of `a`. Unlike `a[:, which]` this keeps rows contiguous, which is much faster to use."""
    return a.take(which, axis=1)


def put(a: np.ndarray, which: np.ndarray, columns: np.ndarray) -> None:
    """`a[:, which] = columns`, a row at a time, which is faster."""
    for row, values in zip(a, columns, strict=True):
        row[which] = values


def ramp(x: np.ndarray, start: float, end: float) -> np.ndarray:
    """A smooth step from 0 at `start` to 1 at `end`."""
    t = ((x - start) * (1 / (end - start))).clip(0, 1)
    return t * t * (3 - 2 * t)


def mix(a: np.ndarray, b: np.ndarray, share: np.ndarray) -> np.ndarray:
    return a + (b - a) * share


class Finish(IntEnum):
    MATTE = 0
    SATIN = 1  # a blurred reflection of the window
    GLOSS = 2  # a clear coat over the colour
    METAL = 3


@dataclass(frozen=True, eq=False)
class Material:
    albedo: np.ndarray | Texture
    finish: Finish = Finish.MATTE


@dataclass(frozen=True, eq=False)
class Sphere:
    centre: np.ndarray
    radius: float
    material: Material

    def distance(self, origin: np.ndarray, direction: np.ndarray, inverse: np.ndarray) -> np.ndarray:
        offset = self.centre - origin
        along = dot(offset, direction)
        half_chord_squared = along * along - dot(offset, offset) + self.radius**2
        hit = (half_chord_squared > 0) & (along > 0)
        return np.where(hit, along - np.sqrt(np.abs(half_chord_squared)), np.inf)

    def normal(self, point: np.ndarray) -> np.ndarray:
        return unit(point - self.centre)


@dataclass(frozen=True, eq=False)
class Box:
    low: np.ndarray
    high: np.ndarray
    material: Material

    def span(self, origin: np.ndarray, inverse: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Where each ray enters and leaves; it misses when it leaves first."""
        a, b = (self.low - origin) * inverse, (self.high - origin) * inverse
        return np.minimum(a, b).max(axis=0), np.maximum(a, b).min(axis=0)

    def distance(self, origin: np.ndarray, direction: np.ndarray, inverse: np.ndarray) -> np.ndarray:
        enter, leave = self.span(origin, inverse)
        return np.where((enter < leave) & (enter > 0), enter, np.inf)

    def normal(self, point: np.ndarray) -> np.ndarray:
        offset = point - (self.low + self.high) / 2
        outside = np.abs(offset) - (self.high - self.low) / 2
        return unit(np.sign(offset) * (outside == outside.max(axis=0)))


Shape = Sphere | Box


def bounds(shapes: Sequence[Shape]) -> Box:
    corners = [
        (s.low, s.high) if isinstance(s, Box) else (s.centre - s.radius, s.centre + s.radius) for s in shapes
    ]
    return Box(np.min(corners, axis=(0, 1)), np.max(corners, axis=(0, 1)), shapes[0].material)


class World:
    """Groups of shapes inside a box. A group is tested only against the rays that meet its bounds."""

    def __init__(self, shell: Box, groups: Sequence[Sequence[Shape]]) -> None:
        self.shell = shell
        self.groups = [(bounds(group), group) for group in groups]
        self.shapes = [shell, *(shape for group in groups for shape in group)]

    def intersect(self, origin: np.ndarray, direction: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The distance to the first surface along each ray, and its index in `shapes`."""
        inverse = 1 / np.where(direction == 0, 1e-12, direction)
        nearest = self.shell.span(origin, inverse)[1]
        index = np.zeros(nearest.size, np.int16)
        first = 1
        for box, group in self.groups:
            enter, leave = box.span(origin, inverse)
            rays = np.flatnonzero((enter < leave) & (leave > 0) & (enter < nearest))
            if rays.size:
                subset = pick(origin, rays), pick(direction, rays), pick(inverse, rays)
                best, which = nearest[rays], index[rays]
                for number, shape in enumerate(group, first):
                    distance = shape.distance(*subset)
                    which[distance < best] = number
                    best = np.minimum(best, distance)
                nearest[rays], index[rays] = best, which
            first += len(group)
        return nearest, index
