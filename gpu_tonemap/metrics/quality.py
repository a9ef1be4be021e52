"""The tone-mapped image quality index."""

import math
import warnings
from typing import NamedTuple

from gpu_tonemap.compute import Array, Backend
from gpu_tonemap.errors import InputError
from gpu_tonemap.metrics.pair import bounded, holds_codes, load_pair
from gpu_tonemap.metrics.rectangles import contrast_sensitivity
from gpu_tonemap.primitives import structure

# Cycles per degree, and the weight of that scale.
_SCALES = ((16, 0.0448), (8, 0.2856), (4, 0.3001), (2, 0.2363), (1, 0.1333))
LEAST_SIDE = (structure.WINDOW - 1) * 2 ** (len(_SCALES) - 1) + 1


class Tmqi(NamedTuple):
    """Each from 0 to 1; higher is better."""

    quality: float
    fidelity: float
    naturalness: float


def tmqi(hdr: Array, sdr: Array, *, backend: str = "auto") -> Tmqi:
    """How well `sdr` renders `hdr`: the overall quality, structural fidelity and statistical naturalness.

    `sdr` is sRGB-encoded integers, or display-linear floats in [0, 1]. Each side needs 161 pixels.
    A scale whose structure is inverted on the whole gives a fidelity of 0, where the formula has no value.

    Reference: Yeganeh and Wang, *Objective Quality Assessment of Tone-Mapped Images* (2013).
    """
    engine, scene, rendering = load_pair(hdr, sdr, backend)
    if min(scene.width, scene.height) < LEAST_SIDE:
        raise InputError(
            f"TMQI's five scales need {LEAST_SIDE}×{LEAST_SIDE} pixels, not {scene.width}×{scene.height}"
        )
    if holds_codes(scene) and not holds_codes(rendering):
        warnings.warn("tmqi(hdr, sdr) got integers as hdr and floats as sdr; are they swapped?", stacklevel=2)
    planes, span = structure.luminance_planes(engine, bounded(engine, scene), rendering)
    fidelity = _fidelity(engine, planes, span)
    naturalness = _naturalness(*structure.brightness_and_contrast(engine, planes[1]))
    return Tmqi(0.8012 * fidelity**0.3046 + 0.1988 * naturalness**0.7088, fidelity, naturalness)


def _fidelity(engine: Backend, planes: Array, span: float) -> float:
    # The scene is stretched over 32 bits. The floor keeps the factor within float32.
    gain, fidelity = (2**32 - 1) / max(span, 1e-28), 1.0
    for scale, (frequency, weight) in enumerate(_SCALES):
        if scale:
            planes = structure.halve(engine, planes)
        sensitivity = 100 * float(contrast_sensitivity(frequency))
        score = structure.local_fidelity(engine, planes, gain, 128 / (1.4 * sensitivity))
        fidelity *= min(max(score, 0), 1) ** weight
    return fidelity


def _naturalness(brightness: float, contrast: float) -> float:
    """A normal density of brightness times a beta density of contrast, each relative to its peak."""
    alpha, beta = 4.4, 10.1
    mode, share = (alpha - 1) / (alpha + beta - 2), min(contrast / 64.29, 1)
    of_contrast = (share / mode) ** (alpha - 1) * ((1 - share) / (1 - mode)) ** (beta - 1)
    return of_contrast * math.exp(-0.5 * ((brightness - 115.94) / 27.99) ** 2)
