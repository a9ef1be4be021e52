"""What the global operators share."""

import math
from collections.abc import Mapping

import numpy as np

from gpu_tonemap.compute import Array, Backend, Pixels
from gpu_tonemap.mappers.fit import Fit
from gpu_tonemap.mappers.scene import Scene, percentiles
from gpu_tonemap.primitives.channels import ColourMap, apply_channels
from gpu_tonemap.primitives.finish import Finish
from gpu_tonemap.primitives.lanes import luminance

MATKOVIC = "Matković, Tone Mapping Techniques and Color Image Difference in Global Illumination (1997)"


def exposed(gain: float, exposure: float) -> float:
    """`gain` raised by `exposure` stops, and kept within float32."""
    return min(max(float(gain) * 2.0**exposure, 1e-37), 1e37)


def channel_fit(mapping: ColourMap, *, clips: bool = False, readings: Mapping[str, float] = {}) -> Fit:
    """The fit of one of the mappings in `primitives/channels.py`. Its curve is what happens to grey."""

    def apply(backend: Backend, pixels: Pixels, finish: Finish, out: Array) -> None:
        apply_channels(backend, pixels, mapping, finish, out)

    return Fit(apply, clips, lambda light: luminance(mapping(np.stack([light] * 3))), readings)


def luminance_percentile(scene: Scene, percent: float, name: str) -> float:
    """The luminance below which `percent` of the lit pixels lie. A sequence steadies it under `name`."""
    if percent in (0, 100):
        return scene.moments.maximum if percent else scene.moments.minimum
    (light,) = percentiles(luminance(scene.sample.colour), percent)
    return 2 ** scene.steady(name, math.log2(light))
