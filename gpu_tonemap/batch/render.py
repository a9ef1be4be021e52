"""One image of a batch, from pixels to picture."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from gpu_tonemap.batch.smoothing import Turn
from gpu_tonemap.compute import Array, Backend, Pixels, backends, on_device, select
from gpu_tonemap.compute.cuda import CudaBackend
from gpu_tonemap.mappers.driver import Rendering, prepare
from gpu_tonemap.mappers.scene import Scene

Fitter = Callable[[Backend, Array], tuple[Pixels, Rendering]]


def on_host(backend: Backend) -> Backend:
    """`backend`, or in place of `cuda` the best that the processor has."""
    return select(next(name for name in backends() if name != "cuda")) if backend.name == "cuda" else backend


def render(
    backend: Backend,
    image: Array,
    operator: str,
    parameters: Mapping[str, Any],
    dtype: np.dtype,
    turn: Turn | None = None,
) -> Array:
    """What `tonemap` gives, or with a `turn` what it gives at that place in a sequence."""

    def fit_scene(scene: Scene) -> tuple[Pixels, Rendering]:
        rendering = prepare(scene, operator, parameters)
        return scene.pixels, rendering

    def fit(backend: Backend, image: Array) -> tuple[Pixels, Rendering]:
        return turn.fit(backend, image, fit_scene) if turn else fit_scene(Scene(backend, image))

    if isinstance(backend, CudaBackend) and not on_device(image):
        from gpu_tonemap.batch.streams import render_from_host

        return render_from_host(backend, image, fit, dtype)
    pixels, rendering = fit(backend, image)
    return rendering.apply(backend, pixels, backend.empty(pixels.data.shape, dtype))
