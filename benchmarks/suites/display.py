"""Rendering for HDR displays, from a 1080p frame."""

from collections.abc import Iterator
from functools import partial

import numpy as np

import gpu_tonemap as gt
from benchmarks.harness import Row, against_yardstick, frame
from gpu_tonemap.colour import LUMINANCE, srgb_encode


def _exposed(hdr: np.ndarray, clipped_percent: float) -> np.ndarray:
    """The frame as a camera would take it. The detector's work depends on how much of it is white."""
    white = np.percentile(hdr @ LUMINANCE, 100 - clipped_percent)
    return np.minimum(hdr / white, 1).astype(np.float32)


def _codes(light: np.ndarray) -> np.ndarray:
    return np.rint(255 * srgb_encode(light)).astype(np.uint8)


def run() -> Iterator[Row]:
    hdr = frame()
    expand = partial(gt.expand, backend="native")
    glints, sky = _exposed(hdr, 0.1), _exposed(hdr, 8)
    for name, call in {
        "8 bits, 0.1% clipped": partial(expand, _codes(glints)),
        "8 bits, 8% clipped": partial(expand, _codes(sky)),
        "8 bits, 8% clipped, by mask": partial(expand, _codes(sky), by_mask=True),
        "float, 0.1% clipped": partial(expand, glints),
    }.items():
        yield against_yardstick(f"expand, {name}", call, 1 / 3)

    modulate = partial(gt.dual_modulation, hdr, backend="native")
    yield against_yardstick("dual_modulation, thesis", modulate, 1 / 2)
    yield against_yardstick("dual_modulation, thesis, iterative", partial(modulate, solver="iterative"), None)
    yield against_yardstick("dual_modulation, mini-led-4k", partial(modulate, "mini-led-4k"), None)
