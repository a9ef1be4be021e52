"""The per-pixel part of Kwon's operator. Equation numbers are those of the paper."""

from typing import NamedTuple

import numpy as np

from gpu_tonemap.compute import Array, KernelBackend, Pixels, primitive
from gpu_tonemap.compute.pixels import DARKEST
from gpu_tonemap.primitives.finish import Finish, store_display, target
from gpu_tonemap.primitives.lanes import bands, load_pixels, upsample
from gpu_tonemap.primitives.relight import relative_to, relight


class Brightness(NamedTuple):
    curves: Array  # scales × 3 × rows × columns: L_min, 1/(L_max − L_min) and γ
    inverse_white: float
    black: float = 0  # the brightness that is shown as 0
    scale: float = 1

    @property
    def scales(self) -> int:
        return self.curves.shape[0]

    @property
    def rows(self) -> int:
        return self.curves.shape[2]

    @property
    def columns(self) -> int:
        return self.curves.shape[3]


def brightness(image: Pixels, fit: Brightness, value: np.ndarray) -> np.ndarray:
    """(13) and (14) before gain and offset, for HSV's `value` at the pixels of `image`, all on the host."""
    value = 100 * relative_to(value, fit.inverse_white)
    total = np.zeros_like(value)
    for curve in fit.curves:
        least, inverse_range, gamma = (upsample(plane, image) for plane in curve)
        total += np.maximum((value - least) * inverse_range, DARKEST) ** gamma
    return total / fit.scales


def _apply_kernel(backend: KernelBackend, image: Pixels, fit: Brightness, finish: Finish, out: Array) -> None:
    backend.launch("apply_kwon", image.height, image.width, image, fit, finish, target(out), cost=3)


@primitive(_apply_kernel)
def apply_kwon(image: Pixels, fit: Brightness, finish: Finish, out: Array) -> None:
    for rows, band in bands(image):
        colour = load_pixels(band)
        value = colour.max(axis=0)
        shown = np.clip((brightness(band, fit, value) - fit.black) * fit.scale, 0, 1)
        store_display(band, finish, out[rows], relight(colour, value, shown))
