"""From an exposure bracket to one HDR image (Meylan, app. A and B)."""

import warnings
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from gpu_tonemap.capture.alignment import align_frames
from gpu_tonemap.capture.exposures import Source, require_distinct
from gpu_tonemap.capture.fusion import fuse
from gpu_tonemap.capture.ghosts import as_choice, find_ghosts
from gpu_tonemap.capture.inputs import Bracket, gather, listed
from gpu_tonemap.capture.patches import Matches, find_white, match_levels, spot_samples
from gpu_tonemap.capture.response import estimate_steps, measure_steps, named_curve, recover
from gpu_tonemap.compute import Array, on_device, select
from gpu_tonemap.errors import InputError
from gpu_tonemap.parameters import choice, resolve, switch
from gpu_tonemap.primitives.frames import SIGNALS, FrameStack, as_curves
from gpu_tonemap.primitives.fusion import deliver_fused
from gpu_tonemap.primitives.merge import merge_radiance

PARAMETERS = {
    parameter.name: parameter
    for parameter in (
        switch("align", True, "Align hand-held frames."),
        switch("deghost", True, "Take each moving object from one frame."),
        choice(
            "response",
            ["auto", "debevec", "srgb", "linear"],
            "The camera's curve; auto recovers it (debevec) from codes, and takes floats as linear.",
        ),
        choice("method", ["radiance", "fusion"], "An HDR image, or Mertens's exposure fusion for display."),
    )
}


@dataclass(frozen=True, eq=False)
class Merged:
    """A merged image and what was found on the way. Frames are counted from 0, in the caller's order."""

    image: Array = field(repr=False)  # what `gt.merge` returns
    exposures: tuple[
        float, ...
    ]  # as given; from EXIF, time × ISO/100 ÷ f-number²; estimated, 1 at `reference`
    exposure_source: Source
    reference: int  # the frame whose view and brightness `image` has
    response: np.ndarray = field(repr=False)  # 256×3: the light at even steps from black to `white`
    response_source: str  # "debevec", "srgb" or "linear"
    white: float  # the code or value at which the frames clip
    homographies: np.ndarray = field(repr=False)  # N×3×3: from (x, y, 1) of `image` to each frame
    _ghost_cells: np.ndarray = field(repr=False)
    _cell: int = field(repr=False)

    @cached_property
    def ghost_frames(self) -> np.ndarray:
        """H×W on the host: the one frame that a pixel was taken from, or −1 where all were merged."""
        y, x = (
            np.minimum(np.arange(length) // self._cell, cells - 1)
            for length, cells in zip(self.image.shape, self._ghost_cells.shape, strict=False)
        )
        return self._ghost_cells[:, x][y]

    @property
    def ghost_mask(self) -> np.ndarray:
        """H×W bool on the host: True on moving objects."""
        return self.ghost_frames >= 0


def _steps(bracket: Bracket, stack: FrameStack, matches: Matches, curve: str) -> np.ndarray:
    """The log ratios of neighbouring exposures: as stated, if the pictures allow it, or as they show."""
    seen = measure_steps(matches, named_curve(stack, curve), stack.count - 1)
    pairs = [f"{short} and {long}" for short, long in pairwise(bracket.names)]
    if bracket.exposures is None:
        if np.isnan(seen).any():
            raise InputError(
                f"{pairs[np.isnan(seen).argmax()]} have no well-exposed pixel in common, so their exposures"
                " cannot be estimated; give them"
            )
        require_distinct(np.exp(np.r_[0, np.cumsum(seen)]), bracket.names, "estimated")
        return seen
    stated = np.diff(np.log(bracket.exposures))
    origin = "the given exposures" if bracket.source == "given" else "the EXIF data"
    for pair, (shown, said) in enumerate(zip(seen, stated, strict=True)):
        if shown < -0.2:
            raise InputError(
                f"by {origin}, {bracket.names[pair + 1]} got more light than {bracket.names[pair]}, but it is"
                " darker; give each frame's exposure in the order of the frames, or 'estimate'"
            )
        if said > 0.4 and shown < said / 10:
            warnings.warn(f"{pairs[pair]} look equally exposed, against {origin}", stacklevel=3)
    return stated


def merge_bracket(
    frames: Any,
    exposures: Any = None,
    align: bool = True,
    deghost: bool = True,
    *,
    response: str = "auto",
    method: str = "radiance",
    max_pixels: float | None = None,
    backend: str = "auto",
) -> Merged:
    """`gt.merge`, together with the exposures, response, alignment and ghost mask that it found.

    >>> scene = np.geomspace(0.01, 3, 64 * 64, dtype=np.float32).reshape(64, 64)
    >>> merged = merge_bracket([np.minimum(scene * time, 1) for time in (4, 1, 0.25)])
    >>> merged.exposure_source, np.round(merged.exposures, 2).tolist(), bool(merged.ghost_mask.any())
    ('estimated', [4.0, 1.0, 0.25], False)
    """
    settings = resolve(
        PARAMETERS, {"align": align, "deghost": deghost, "response": response, "method": method}, "merge"
    )
    frames = listed(frames)
    engine = select(backend, *frames)
    bracket = gather(engine, frames, exposures, max_pixels)
    stack, reference, delivery = bracket.stack, bracket.reference, bracket.delivery
    if response == "auto":
        response = "linear" if stack.holds_light else "debevec"
    elif stack.holds_light and response != "linear":
        raise InputError(f"float and RAW frames are linear already, so the response cannot be {response!r}")

    samples = spot_samples(engine, stack)
    stack = replace(stack, white=find_white(stack, samples))
    homographies = np.tile(np.eye(3), (stack.count, 1, 1))
    if settings["align"]:
        stack, homographies = align_frames(engine, stack, samples, reference)

    matches, known = match_levels(engine, stack), "srgb" if response == "debevec" else response
    steps, curves = _steps(bracket, stack, matches, known), as_curves(named_curve(stack, known)(SIGNALS))
    if response == "debevec":
        steps = estimate_steps(stack, matches, steps) if bracket.exposures is None else steps
        curves, _ = recover(stack, matches, steps)
    stops = np.r_[0, np.cumsum(steps)]
    relative = np.exp(stops - stops[reference])

    chosen, cell = np.full((1, 1), -1), max(stack.height, stack.width)
    if settings["deghost"]:
        # A curve or an exposure that is a little off must not pass for motion, so these are fitted afresh.
        if stack.holds_light:
            seen = measure_steps(matches, named_curve(stack, known), len(steps))
            fitted = curves, np.where(np.isnan(seen), steps, seen)
        else:
            fitted = recover(stack, matches, steps, free=True)
        chosen, cell = find_ghosts(engine, stack, *fitted)
    ghosts = as_choice(chosen, cell, stack.count)

    image = engine.empty(delivery.reference.data.shape)
    if method == "fusion":
        radiance = engine.empty((stack.height, stack.width, 3))
        merge_radiance(engine, stack, curves, relative, ghosts, delivery._replace(matrix=None), radiance)
        deliver_fused(engine, fuse(engine, stack, radiance, curves, relative, ghosts), delivery, image)
    else:
        merge_radiance(engine, stack, curves, relative, ghosts, delivery, image)

    places = np.argsort(bracket.order)
    signals = stack.signal(np.linspace(0, stack.white, 256))
    return Merged(
        image=engine.deliver(image, next(filter(on_device, frames), None)),
        exposures=tuple((relative if bracket.exposures is None else bracket.exposures)[places].tolist()),
        exposure_source=bracket.source,
        reference=bracket.order[reference],
        response=np.column_stack([np.interp(signals, SIGNALS, curve) for curve in curves]),
        response_source=response,
        white=stack.white,
        homographies=homographies[places],
        _ghost_cells=np.array([*bracket.order, -1], np.int16)[chosen],
        _cell=cell,
    )


def merge(
    frames: Any,
    exposures: Any = None,
    align: bool = True,
    deghost: bool = True,
    *,
    response: str = "auto",
    method: str = "radiance",
    max_pixels: float | None = None,
    backend: str = "auto",
) -> Array:
    """Merge an exposure bracket into one linear float32 image, framed and exposed like its middle frame.

    `frames` are two or more files or arrays of one size, in any order: 8- or 16-bit codes, or linear floats
    or RAW that clip at 1. `capture.merge_bracket` also tells what was found on the way.

    exposures: each frame's relative exposure, such as seconds. By default they come from the files' EXIF
        data, or else are estimated from the pictures; "estimate" insists on that.
    align: undo the motion of a hand-held camera, small rotations included.
    deghost: take each moving object from one frame.
    response: the camera's curve: "debevec" recovers it, which is the default for codes; "srgb"; "linear".
    method: "fusion" gives Mertens's exposure fusion instead, display-linear from 0 to 1.
    max_pixels: as in `gt.read`.

    >>> scene = np.geomspace(0.01, 3, 64 * 64, dtype=np.float32).reshape(64, 64)
    >>> times = [1 / 4, 1, 4]
    >>> np.allclose(merge([np.minimum(scene * time, 1) for time in times], times), scene)
    True
    """
    options: dict[str, Any] = {"response": response, "method": method, "max_pixels": max_pixels}
    return merge_bracket(frames, exposures, align, deghost, backend=backend, **options).image
