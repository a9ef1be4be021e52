"""Image filters that are useful by themselves."""

import math
from dataclasses import replace
from numbers import Real

import numpy as np

from gpu_tonemap.compute import Array, Pixels, select
from gpu_tonemap.errors import InputError
from gpu_tonemap.primitives import surround
from gpu_tonemap.primitives.measure import moments

__all__ = ["adaptive_surround"]


def adaptive_surround(
    luminance: Array, edges: Array, sigma0: float, sigma1: float, *, backend: str = "auto"
) -> Array:
    """The local mean of `luminance` under a filter that narrows behind edges, as float32 H×W.

    A pixel at distance r weighs exp(−r²/σ²), out to 3·`sigma0`. σ is `sigma0` until the ray from the centre
    meets a pixel at which `edges` is not zero, and `sigma1` from there on; both are in pixels. The time
    grows with `sigma0` squared, so reduce a large image first.

    Reference: Meylan, *Tone Mapping for High Dynamic Range Images*, equation (3.11).
    """
    engine = select(backend, luminance, edges)
    light = Pixels.of(engine, luminance)
    marks = engine.contiguous(edges, bool)
    if light.data.ndim != 2 or marks.shape != light.data.shape:
        raise InputError(f"luminance and edges must both be H×W, not {light.data.shape} and {marks.shape}")
    if not all(isinstance(sigma, Real) and math.isfinite(sigma) for sigma in (sigma0, sigma1)) or (
        sigma0 <= 0 or sigma1 < 0
    ):
        raise InputError(f"sigma0 must be above 0 and sigma1 at least 0, not {sigma0!r} and {sigma1!r}")
    light = replace(light, ceiling=moments(engine, light).ceiling)
    mean = surround.adaptive_surround(engine, light, marks.view(np.uint8), float(sigma0), float(sigma1))
    return engine.deliver(mean, luminance)
