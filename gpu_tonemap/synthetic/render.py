"""The camera, the shading of rays, and anti-aliasing."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral

import numpy as np

from gpu_tonemap.errors import InputError
from gpu_tonemap.synthetic import light, scene, textures
from gpu_tonemap.synthetic.geometry import Finish, dot, mix, pick, put, unit, vector

_EYE = vector(-0.55, 1.2, 0.0)
_FORWARD, _RIGHT, _UP = vector(0.208, 0, 0.978), vector(0.978, 0, -0.208), vector(0, 1, 0)
_RAYS_AT_ONCE = 16384  # keeps the temporaries in the cache
# With its centre, these make five places in a pixel, no two in one row or column.
_SUBPIXELS = vector(0.1, 0.3, 0.7, 0.9), vector(0.7, 0.1, 0.9, 0.3)

# The rows of a traced sample.
_RADIANCE, _IRRADIANCE, _DIFFUSE = slice(0, 3), slice(3, 6), slice(6, 9)
_SHAPE, _OBJECT, _SHINY = 9, 10, 11


@dataclass(frozen=True, eq=False)
class Room:
    """The rendered scene. The three images are float32 H×W×3, in linear Rec. 709.

    Attributes:
        radiance: What the camera sees; 1.0 is 203 cd/m².
        irradiance: The light that falls on the surface seen in each pixel; 1.0 is 203 lux.
        albedo: That surface's reflectance, from 0 to 1. Gloss adds reflections to it, and a metal's is its
            tint. The view from the window counts as white, with an irradiance of π·radiance.
        objects: H×W, true on furniture, books and balls; false on the room, its fittings and the view.
        matte: H×W, true where nothing is mirrored, so that radiance = albedo·irradiance/π.
    """

    radiance: np.ndarray
    irradiance: np.ndarray
    albedo: np.ndarray
    objects: np.ndarray
    matte: np.ndarray


def render_room(width: int = 960, height: int = 540, *, walls: float | Sequence[float] = 0.6) -> Room:
    """Render a back-lit room that spans more than five decades. The result is the same on every call.

    Args:
        width, height: The size in pixels. Other shapes than 16:9 are crops of that view.
        walls: The albedo of walls and ceiling, from 0 to 1: one number, or red, green and blue.
    """
    if not all(isinstance(side, Integral) and side > 0 for side in (width, height)):
        raise InputError(f"the room's size must be two positive whole numbers, not {width!r} by {height!r}")
    pitch = 1.5 / max(width, height * 16 / 9)
    tracer = _Tracer(_wall_albedo(walls), spacing=min(32 * pitch, 0.15))

    def sample(x: np.ndarray, y: np.ndarray) -> np.ndarray:
        # Shifting the lens down, instead of tilting it, keeps uprights upright.
        direction = unit(
            _FORWARD + _RIGHT * (x - width / 2) * pitch + _UP * ((height / 2 - y) * pitch - 0.09)
        )
        return tracer.trace(np.broadcast_to(_EYE, direction.shape), direction)

    y, x = np.indices((height, width), np.float32).reshape(2, -1)
    pixels = np.empty((_SHINY + 1, x.size), np.float32)
    for start in range(0, x.size, _RAYS_AT_ONCE):
        part = slice(start, start + _RAYS_AT_ONCE)
        pixels[:, part] = sample(x[part] + 0.5, y[part] + 0.5)
    layers = pixels.reshape(-1, height, width)

    edges = np.flatnonzero(_edges(layers))
    for start in range(0, edges.size, _RAYS_AT_ONCE // 4):
        some = edges[start : start + _RAYS_AT_ONCE // 4]
        extra = sample((x[some] + _SUBPIXELS[0]).T.ravel(), (y[some] + _SUBPIXELS[1]).T.ravel())
        extra = extra.reshape(len(pixels), -1, 4).transpose(0, 2, 1)
        samples = np.concatenate([pick(pixels, some)[:, None], extra], axis=1)
        # In a plain mean one sample of sky outweighs the rest, and the edge is jagged once tone-mapped.
        weight = (samples[_RADIANCE].sum(axis=0) + 1e-6) ** -0.55
        pixels[:, some] = (samples * weight).sum(axis=1) / weight.sum(axis=0)

    albedo = np.minimum(layers[_DIFFUSE] / np.maximum(layers[_IRRADIANCE], 1e-30), 1)
    radiance, irradiance, albedo = (
        np.ascontiguousarray(np.moveaxis(image, 0, -1))
        for image in (layers[_RADIANCE], layers[_IRRADIANCE], albedo)
    )
    return Room(radiance, irradiance, albedo, objects=layers[_OBJECT] > 0.999, matte=layers[_SHINY] == 0)


def _wall_albedo(walls: float | Sequence[float]) -> np.ndarray:
    try:
        albedo = np.broadcast_to(np.asarray(walls, np.float32), 3)
        if ((albedo >= 0) & (albedo <= 1)).all():
            return vector(*albedo)
    except (TypeError, ValueError):
        pass
    raise InputError(f"walls must be one albedo or three, from 0 to 1, not {walls!r}")


def _edges(layers: np.ndarray) -> np.ndarray:
    """The pixels that differ from a neighbour in shape or, markedly, in brightness."""
    brightness = np.log(layers[_RADIANCE].sum(axis=0) + 1e-6)
    edges = np.zeros(brightness.shape, bool)
    for a, b in [(np.s_[1:, :], np.s_[:-1, :]), (np.s_[:, 1:], np.s_[:, :-1])]:
        step = (layers[_SHAPE][a] != layers[_SHAPE][b]) | (np.abs(brightness[a] - brightness[b]) > 0.35)
        edges[a] |= step
        edges[b] |= step
    return edges


class _Tracer:
    def __init__(self, walls: np.ndarray, spacing: float) -> None:
        self.spacing = spacing  # metres between samples of the soft light
        self.walls = walls
        self.bounce = light.Bounce(walls)

    def trace(self, origin: np.ndarray, direction: np.ndarray, reflect: bool = True) -> np.ndarray:
        """One sample, a column, for each ray."""
        distance, index = scene.WORLD.intersect(origin, direction)
        point = origin + direction * distance
        normal, albedo, finishes = self._surfaces(point, index)
        point += 2e-4 * normal

        irradiance = self._soft_light(point, normal) + light.SUN * light.sunlight(point, normal)
        x, y, z = point
        glass = (
            (x > scene.WINDOW_X[0])
            & (x < scene.WINDOW_X[-1])
            & (y > scene.WINDOW_Y[0])
            & (y < scene.WINDOW_Y[-1])
        )
        outside = np.flatnonzero(glass & (index == 0) & (z > scene.BACK - 1e-3))
        if outside.size:
            irradiance[:, outside] = np.pi * textures.view(pick(direction, outside))
            albedo[:, outside] = 1
        diffuse = albedo * irradiance
        radiance = diffuse / np.pi

        for finish in (Finish.SATIN, Finish.GLOSS, Finish.METAL):
            rays = np.flatnonzero(finishes == finish)
            if not rays.size:
                continue
            start, facing, incoming = pick(point, rays), pick(normal, rays), pick(direction, rays)
            cosine = np.clip(-dot(incoming, facing), 0, 1)
            mirrored = incoming + 2 * cosine * facing
            head_on = pick(albedo, rays) if finish == Finish.METAL else 0.04
            fresnel = head_on + (1 - head_on) * (1 - cosine) ** 5  # Schlick's approximation
            if finish == Finish.SATIN:
                seen = light.through_window(start, mirrored, 0.13)
                lit = np.flatnonzero(seen)
                seen[lit] *= light.past_balls(pick(start, lit), pick(mirrored, lit), 0.13)
                radiance[:, rays] += 0.25 * fresnel * seen * textures.daylight(mirrored[1])
            elif reflect:
                seen = self.trace(start, mirrored, reflect=False)[_RADIANCE] + _glint(start, mirrored)
                body = 0.03 if finish == Finish.METAL else 1 - fresnel
                radiance[:, rays] = body * pick(radiance, rays) + fresnel * seen
        flags = np.array([index, index >= scene.FIRST_OBJECT, finishes != Finish.MATTE], np.float32)
        return np.concatenate([radiance, irradiance, diffuse, flags])

    def _soft_light(self, point: np.ndarray, normal: np.ndarray) -> np.ndarray:
        """Sky and bounce light, which are dear but smooth: interpolated along runs of neighbouring rays."""
        moved, turned = np.diff(point), np.diff(normal)
        # In these units the light needs one sample for each step of 1.
        step = np.sqrt(dot(moved, moved)) / self.spacing + np.sqrt(dot(turned, turned)) / 0.25
        step += np.abs(dot(moved, normal[:, 1:])) / 0.005  # a jump to a parallel surface
        travelled = np.cumsum(np.minimum(step, 1)).astype(np.int32)
        needed = np.ones(point.shape[1], bool)
        needed[1:-1] = (travelled[1:] != travelled[:-1]) | (step[:-1] >= 1)
        known = np.flatnonzero(needed)
        there = pick(point, known), pick(normal, known)
        values = light.skylight(*there) + self.bounce.irradiance(*there)
        place = np.interp(np.arange(needed.size), known, np.arange(known.size))
        before = place.astype(np.intp)
        after = np.minimum(before + 1, known.size - 1)
        return mix(pick(values, before), pick(values, after), (place - before).astype(np.float32))

    def _surfaces(self, point: np.ndarray, index: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Normal, albedo and finish at each point."""
        normal, albedo = np.empty_like(point), np.repeat(self.walls, index.size, axis=1)
        finishes = np.full(index.size, Finish.MATTE, np.int8)
        for number in np.flatnonzero(np.bincount(index)):
            rays = np.flatnonzero(index == number)
            shape = scene.WORLD.shapes[number]
            facing = shape.normal(pick(point, rays))
            put(normal, rays, -facing if shape is scene.SHELL else facing)
            material = shape.material
            if shape is scene.SHELL:
                rays, material = rays[facing[1] < -0.5], scene.FLOOR
            colour = material.albedo(pick(point, rays)) if callable(material.albedo) else material.albedo
            put(albedo, rays, colour)
            finishes[rays] = material.finish
        return normal, albedo, finishes


def _glint(point: np.ndarray, mirrored: np.ndarray) -> np.ndarray:
    """The sun's reflection, widened so that it covers whole pixels."""
    sharpness = 500
    lobe = np.exp(np.maximum(sharpness * (dot(mirrored, textures.TO_SUN) - 1), -50)) * (
        sharpness / (2 * np.pi)
    )
    return light.SUN * lobe * light.sunlight(point, textures.TO_SUN)
