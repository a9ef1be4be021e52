"""A few thousand small patches of a bracket, and what they say about each pair of neighbouring exposures."""

from typing import NamedTuple

import numpy as np

from gpu_tonemap.compute import Backend
from gpu_tonemap.primitives.frames import CLIPPED, FrameStack

_PATCHES = 6000
_BINS = 64


class Matches(NamedTuple):
    """Signals that stand for the same light in frame `pair` and in the next longer exposure."""

    pair: np.ndarray
    channel: np.ndarray
    short: np.ndarray
    long: np.ndarray
    patches: np.ndarray  # how many say so


def _step(stack: FrameStack) -> int:
    return max(round((stack.height * stack.width / _PATCHES) ** 0.5), 1)


def _spots(stack: FrameStack, down: int = 0, across: int = 0, side: int = 1) -> tuple[slice, ...]:
    """One pixel of each patch of `side`² pixels, in every frame."""
    step = _step(stack)
    rows, columns = (
        slice(at, length - side + 1 + at, step)
        for at, length in ((down, stack.height), (across, stack.width))
    )
    return slice(None), rows, columns


def spot_samples(backend: Backend, stack: FrameStack, *spot: int) -> np.ndarray:
    """Frames × 3 × patches, as stored."""
    samples = backend.download(stack.frames[_spots(stack, *spot)])
    return np.moveaxis(samples, 3, 1).astype(np.float32, order="C").reshape(stack.count, 3, -1)


def find_white(stack: FrameStack, samples: np.ndarray) -> float:
    """The value at which the camera clips, where the frames show that it is not the usual one."""
    samples = np.nan_to_num(samples[-2:], posinf=0)
    (shorter, longest), top = samples.max(axis=1), float(samples.max())
    if stack.holds_light and samples.min(axis=1).max() > 1.05:
        return top  # colour conversion can take a channel above the limit, but not a grey
    below = shorter[longest >= 0.999 * top]
    # The longest exposure is flat at its top, where the next one still shows detail or is as high.
    if len(below) >= 8 and top > 0 and (below.max() > 1.2 * np.quantile(below, 0.25) or below.max() == top):
        return min(top, stack.white) if top > stack.white / 100 else stack.white
    return stack.white


def _medians(values: np.ndarray, bins: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Of values within ±1, in each bin that is not empty."""
    ordered = np.sort(values + 4.0 * bins)
    starts, used = np.cumsum(counts) - counts, np.flatnonzero(counts)
    middles = starts[used] + (counts[used] - 1) / 2
    return (ordered[np.floor(middles).astype(int)] + ordered[np.ceil(middles).astype(int)]) / 2 - 4 * used


def match_levels(backend: Backend, stack: FrameStack) -> Matches:
    """The median patch at each level of brightness. Medians leave out what moved, and average the noise."""
    side = min(3, _step(stack), stack.height, stack.width)
    spots = [(down, across, side) for down in range(side) for across in range(side)]
    signals = stack.signal(np.stack([spot_samples(backend, stack, *spot) for spot in spots]))
    means, most = signals.mean(axis=0), signals.max(axis=0)
    usable = most.max(axis=1) < CLIPPED
    if stack.trust is not None:
        trust = backend.download(stack.trust_planes[_spots(stack, side // 2, side // 2, side)])
        usable &= trust.reshape(stack.count, -1) == 255
    # The mean signal of an edge is not the signal of its mean light.
    roughness = (most - signals.min(axis=0)).sum(axis=1) / (means.sum(axis=1) + 0.15)

    found = []
    for pair in range(stack.count - 1):
        kept = np.flatnonzero(usable[pair] & usable[pair + 1])
        kept = kept[np.argsort(roughness[pair + 1, kept], kind="stable")[: max(len(kept) * 3 // 4, 100)]]
        short, long = means[pair][:, kept], means[pair + 1][:, kept]
        # Binning by either signal alone would select its noise.
        level, gap = (long + short) / 2, (long - short) / 2
        bins = ((np.sqrt(level) * _BINS).astype(np.intp) + _BINS * np.arange(3)[:, None]).ravel()
        counts = np.bincount(bins)
        level, gap = (_medians(values.ravel(), bins, counts) for values in (level, gap))
        used = np.flatnonzero(counts)
        found.append((np.full(len(used), pair), used // _BINS, level - gap, level + gap, counts[used]))
    matches = Matches(*map(np.concatenate, zip(*found, strict=True)))
    # Some cameras never get down to 0: there a longer exposure leaves the signal much as it was.
    stuck = (matches.long < 1.25 * matches.short) & (matches.short < 0.1) & (matches.patches >= 20)
    black = 1.5 * max(matches.short[stuck].max(initial=0), 1 / (255 if stack.sample_bytes == 1 else 1020))
    lit = np.minimum(matches.short, matches.long) > black
    return Matches(*(values[lit] for values in matches))
