"""Finding the highlights of an ordinary picture: Meylan's chapter 6."""

from dataclasses import dataclass, field, replace

from gpu_tonemap.compute import Array, Backend, Pixels, select
from gpu_tonemap.parameters import switch
from gpu_tonemap.primitives.highlights import WHITE_LEVEL, Levels, brightest_box, luminance_levels, segment

GROW = switch("grow", True, "Grow the filter until it is larger than the highlights, to find large ones too.")
# A box whose mean is above this lies within a clipped area.
_CLIPPED = round(0.95 * WHITE_LEVEL)
# Where a clipped highlight starts. Any higher, and the steep upper slope turns its noise into sparkle.
_START_OF_CLIPPED = round(0.9 * WHITE_LEVEL)


@dataclass(frozen=True)
class Highlights:
    """What the detector found. Luminances are linear, and white is 1."""

    omega: float  # ω, the brightest diffuse white; 1 if there is no highlight
    mask: Array = field(repr=False)  # H×W bool, True on highlights
    thresholds: tuple[float, float]  # t₁, above which a highlight starts, and t₂, down to which it spreads
    filter_size: int  # the side, in pixels, of the box that gave t₂


def detect(backend: Backend, light: Levels, grow: bool) -> Highlights:
    height, width = light.levels.shape
    size = max(round(height / 50), 3)
    t1 = brightest_box(backend, light.sums, size)
    size = 2 * size + 1
    t2 = brightest_box(backend, light.sums, size)
    if grow:
        while t2 > _CLIPPED and 2 * size + 1 <= min(height, width) / 2:
            size = 2 * size + 1
            t2 = brightest_box(backend, light.sums, size)
        if t2 > _CLIPPED:
            t1 = WHITE_LEVEL  # an area that holds even the largest box is a surface, and nothing outshines it
        elif t1 > _CLIPPED:
            t1 = _START_OF_CLIPPED
    mask, least = segment(backend, light.levels, t1, t2)
    omega = 1.0 if least is None else least / WHITE_LEVEL
    return Highlights(omega, mask, (t1 / WHITE_LEVEL, t2 / WHITE_LEVEL), size)


def find_highlights(image: Array, *, grow: bool = True, backend: str = "auto") -> Highlights:
    """The highlight mask and the ω that `expand` uses for `image`.

    `grow=False` keeps to the two filters of the thesis, which miss highlights larger than 1/50 of the height.

    >>> import numpy as np
    >>> picture = np.full((100, 100), 200, np.uint8)
    >>> picture[40:42, 40:42] = 255
    >>> int(find_highlights(picture).mask.sum())
    4
    """
    grow = GROW.check(grow)
    engine = select(backend, image)
    found = detect(engine, luminance_levels(engine, Pixels.of(engine, image)), grow)
    return replace(found, mask=engine.deliver(found.mask, image))
