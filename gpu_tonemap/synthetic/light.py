"""The light that reaches a point. Closed forms take the place of random sums, so there is no noise."""

from itertools import pairwise, product

import numpy as np

from gpu_tonemap.synthetic import scene
from gpu_tonemap.synthetic.geometry import Box, dot, pick, ramp, unit, vector
from gpu_tonemap.synthetic.textures import TO_SUN, daylight

SUN = vector(250, 222, 178)  # irradiance on a surface that faces it: about 46,000 lux

_LEFT, _RIGHT = scene.WINDOW_X[0], scene.WINDOW_X[-1]
_BOTTOM, _TOP = scene.WINDOW_Y[0], scene.WINDOW_Y[-1]
_FLOOR_ALBEDO = vector(0.26, 0.17, 0.10)


def _overlap(
    low: np.ndarray, high: np.ndarray, start: np.ndarray | float, end: np.ndarray | float
) -> np.ndarray:
    """The share of the interval from `start` to `end` that lies between `low` and `high`."""
    return np.clip((np.minimum(high, end) - np.maximum(low, start)) / (end - start), 0, 1)


def through_window(point: np.ndarray, direction: np.ndarray, spread: float) -> np.ndarray:
    """The share of a cone of rays, of half-angle `spread`, that meets glass rather than wall or bars."""
    reach = np.maximum(scene.BACK - point[2], 0) / np.maximum(direction[2], 1e-3)
    blur = spread * reach + 1e-3
    x, y = point[:2] + reach * direction[:2]
    near = (x > _LEFT - blur) & (x < _RIGHT + blur) & (y > _BOTTOM - blur) & (y < _TOP + blur)
    rays = np.flatnonzero(near & (direction[2] > 1e-3))

    def across_panes(centre: np.ndarray, edges: list[float]) -> np.ndarray:
        starts, ends = vector(*edges[:-1]) + 0.03, vector(*edges[1:]) - 0.03
        inside = ramp((centre - starts) / blur[rays], -1, 1) - ramp((centre - ends) / blur[rays], -1, 1)
        return np.maximum(inside.sum(axis=0), 0)

    share = np.zeros_like(reach)
    share[rays] = across_panes(x[rays], scene.WINDOW_X) * across_panes(y[rays], scene.WINDOW_Y)
    return share


def past_balls(point: np.ndarray, direction: np.ndarray, spread: np.ndarray | float) -> np.ndarray:
    """The share of a cone of rays that no ball stops."""
    share = np.ones_like(point[0])
    for ball in scene.SHADING_BALLS:
        offset = ball.centre - point
        along = dot(offset, direction)
        miss = np.sqrt(np.abs(dot(offset, offset) - along * along))
        cone = np.maximum(along * spread, 1e-4)
        covered = ramp((ball.radius - miss) / cone, -1, 1) * np.minimum(ball.radius / cone, 1) ** 2
        share *= 1 - covered * (along > 0)
    return share


def sunlight(point: np.ndarray, normal: np.ndarray) -> np.ndarray:
    """The share of `SUN` that falls on each point."""
    share = through_window(point, TO_SUN, 0.007) * np.maximum(dot(normal, TO_SUN), 0)
    lit = np.flatnonzero(share)
    if not lit.size:
        return share
    start = pick(point, lit)
    share[lit] *= past_balls(start, TO_SUN, 0.012)
    for box in [scene.TABLE_TOP, *scene.TABLE_LEGS]:
        share[lit] *= np.isinf(box.distance(start, TO_SUN, 1 / TO_SUN))
    return share


def _silhouette(box: Box, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The corners of the rectangle that `box` hides on the window's plane, seen from each point."""
    depth = scene.BACK - point[2]
    near, far = (depth / np.maximum(z - point[2], 1e-4) for z in (box.low[2], box.high[2]))
    low, high = box.low[:2] - point[:2], box.high[:2] - point[:2]
    corner = point[:2] + np.minimum(low * near, low * far)
    opposite = point[:2] + np.maximum(high * near, high * far)
    return corner, np.where(point[2] < box.high[2], opposite, corner)


def skylight(point: np.ndarray, normal: np.ndarray) -> np.ndarray:
    """Irradiance from the window, with each column of panes as one soft light."""
    total = np.zeros_like(point)
    hidden = [_silhouette(box, point) for box in (scene.TABLE_TOP, scene.BOOKCASE)]
    heights = [_overlap(low[1], high[1], _BOTTOM, _TOP) for low, high in hidden]
    for left, right in pairwise(scene.WINDOW_X):
        area = (right - left) * (_TOP - _BOTTOM)
        offset = vector((left + right) / 2, (_BOTTOM + _TOP) / 2, scene.BACK) - point
        squared = dot(offset, offset)
        direction = offset / np.sqrt(squared)
        spread = np.sqrt(area / np.pi / squared)
        # A wide light sinks below a surface's horizon gradually.
        cosine, band = dot(normal, direction), np.minimum(0.5 * spread, 0.5)
        facing = np.maximum(cosine, np.clip(cosine + band, 0, 2 * band) ** 2 / (4 * band))
        share = facing * np.maximum(direction[2], 0) * area / (squared + area / np.pi)
        share *= past_balls(point, direction, 1.2 * spread)
        for (low, high), height in zip(hidden, heights, strict=True):
            share *= 1 - height * _overlap(low[0], high[0], left, right)
        total += daylight(direction[1]) * share
    return total


def openness(point: np.ndarray, normal: np.ndarray) -> np.ndarray:
    """The share of the room that nearby furniture leaves in view (ambient occlusion)."""
    share = np.ones_like(point[0])
    for ball in scene.SHADING_BALLS:
        offset = ball.centre - point
        squared = dot(offset, offset)
        share *= 1 - np.clip(dot(normal, offset) * ball.radius**2 / (squared * np.sqrt(squared)), 0, 1)
    for box in scene.SHADING_BOXES:
        gap = np.clip(point, box.low, box.high) - point
        squared = dot(gap, gap)
        # Aim a little along the normal, or a box would not darken the floor that it stands on.
        towards = unit(np.clip(point + normal * np.sqrt(squared), box.low, box.high) - point)
        size = float(np.prod(np.sort(box.high - box.low, axis=0)[1:])) / 5
        share *= 1 - 0.9 * np.maximum(dot(normal, towards), 0) * size / (size + squared)
    # Light dies away towards the back of the bookcase, most of all under each shelf.
    inside = np.flatnonzero(((point > scene.BOOKCASE.low) & (point < scene.BOOKCASE.high)).all(axis=0))
    _, y, z = pick(point, inside)
    shelves = np.array(scene.SHELVES, np.float32)
    headroom = shelves[np.searchsorted(shelves[:-1], y)] - y
    share[inside] *= np.exp((scene.BOOKCASE.low[2] - z) * (5 + 5 * ramp(headroom, 0.35, 0)))
    return share


class Bounce:
    """Light that has been reflected: a coarse radiosity solution over floor, walls and ceiling."""

    def __init__(self, walls: np.ndarray) -> None:
        low, size = scene.SHELL.low[:, 0], (scene.SHELL.high - scene.SHELL.low)[:, 0]
        centres, normals, areas = [], [], []
        thirds = (1 / 6, 1 / 2, 5 / 6)
        for axis, side, u, v in product(range(3), (0, 1), thirds, thirds):
            centres.append(low + size * np.roll([side, u, v], axis))
            normals.append(np.roll([1 - 2 * side, 0, 0], axis))
            areas.append(size.prod() / size[axis] / 9)
        self.centres, self.normals = np.array(centres, np.float32), np.array(normals, np.float32)
        self.areas = vector(*areas)

        point, normal = self.centres.T, self.normals.T
        albedo = np.where(normal[1] > 0, _FLOOR_ALBEDO, walls)
        direct = skylight(point, normal) + self._from_sun_patch(point, normal)
        weights = self._weights(point, normal)
        self.exitance = albedo * direct
        for _ in range(24):
            self.exitance = albedo * (direct + self.exitance @ weights)

    def irradiance(self, point: np.ndarray, normal: np.ndarray) -> np.ndarray:
        light = self.exitance @ self._weights(point, normal) + self._from_sun_patch(point, normal)
        return light * openness(point, normal)

    def _weights(self, point: np.ndarray, normal: np.ndarray) -> np.ndarray:
        """Form factors, patches × points, scaled so that each point's add up to 1."""
        arriving = np.maximum(self.centres @ normal - dot(point, normal), 1e-4)
        # The margin keeps a wall in view from the very corner, where its patches are seen edge on.
        leaving = self.normals @ point + (0.4 - (self.normals * self.centres).sum(axis=1, keepdims=True))
        squared = -2 * self.centres @ point
        squared += dot(point, point)
        squared += (self.centres**2).sum(axis=1, keepdims=True) + self.areas / 2
        arriving *= leaving
        arriving *= self.areas
        arriving /= squared * squared
        return arriving / arriving.sum(axis=0)

    @staticmethod
    def _from_sun_patch(point: np.ndarray, normal: np.ndarray) -> np.ndarray:
        """The sun patch is too small and bright for the grid, so it is a light of its own."""
        middle = vector((_LEFT + _RIGHT) / 2, (_BOTTOM + _TOP) / 2, scene.BACK)
        offset = middle - TO_SUN * (middle[1] / TO_SUN[1]) - point
        area = 0.6 * (_RIGHT - _LEFT) * (_TOP - _BOTTOM) * TO_SUN[2] / TO_SUN[1]  # less bars and shadows
        squared = dot(offset, offset) + area / np.pi
        facing = ramp(dot(normal, offset) / np.sqrt(squared), -0.5, 1.1)
        form = facing * np.maximum(point[1], 0) * area / (np.pi * squared * np.sqrt(squared))
        return SUN * TO_SUN[1] * _FLOOR_ALBEDO * form
