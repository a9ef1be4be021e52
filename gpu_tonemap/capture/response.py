"""The camera's response, after Debevec and Malik, *Recovering High Dynamic Range Radiance Maps from
Photographs* (1997). A response is 3 curves from signal to light."""

from collections.abc import Callable

import numpy as np

from gpu_tonemap.capture.patches import Matches
from gpu_tonemap.colour import srgb_decode
from gpu_tonemap.primitives.frames import SIGNALS, FrameStack, as_curves

Curve = Callable[[np.ndarray], np.ndarray]

_KNOTS = 31
# The unknowns are the knots of three curves, the amount of `straighten`, and the changes of the steps.
_STRAIGHT, _STEPS = 3 * _KNOTS, 3 * _KNOTS + 1
_GREY = 0.46  # the signal at which a recovered response equals sRGB
_CONTRAST = (0.3, 0.95)  # between these signals a camera is taken to span as many stops as sRGB
# The inverse of what is expected, in natural logarithms, of a curve's bend at a knot and of a channel's
# distance from the others. _EXACT makes an equation a constraint.
_SMOOTH, _ALIKE, _EXACT = 200.0, 12.0, 1e4


def named_curve(stack: FrameStack, name: str) -> Curve:
    """The curve "srgb" or "linear". Black stands for a quarter of a code: the light was not quite nothing."""
    if stack.holds_light:
        return lambda signal: signal**2 * stack.white
    top = 256**stack.sample_bytes - 1
    decode: Curve = srgb_decode if name == "srgb" else np.asarray
    return lambda signal: decode(np.maximum(signal * stack.white, 0.25) / top)


def _certainty(matches: Matches) -> np.ndarray:
    """The inverse error of each match's ratio of light. It stands in for the paper's hat function."""
    short, long = matches.short, matches.long
    of_signal = 0.002 + 0.006 / np.sqrt(matches.patches)
    relative = 1 / np.minimum(short, long) + 0.25 / (1.02 - np.maximum(short, long))
    return 1 / (of_signal * relative + 0.02 / np.sqrt(matches.patches))


def measure_steps(matches: Matches, curve: Curve, pairs: int) -> np.ndarray:
    """The log ratio of each pair's exposures under a known curve; NaN where they share no usable pixel."""
    ratios = np.log(curve(matches.long) / curve(matches.short))
    weights = _certainty(matches) * np.sqrt(matches.patches)
    steps = np.full(pairs, np.nan)
    for pair in np.unique(matches.pair):
        its = matches.pair == pair
        steps[pair] = np.quantile(ratios[its], 0.5, weights=weights[its], method="inverted_cdf")
    return steps


def _between_knots(signal: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The two knots around each signal, and their shares. Knots lie closer at both ends."""
    place = (signal + np.arccos(1 - 2 * signal) / np.pi) / 2 * (_KNOTS - 1)
    knots = np.minimum(place.astype(np.intp), _KNOTS - 2)[:, None] + [0, 1]
    return knots, 1 - np.abs(place[:, None] - knots)


def _at(signal: float) -> np.ndarray:
    """The share of every knot in a curve's value at `signal`."""
    knots, shares = _between_knots(np.array([signal]))
    return np.bincount(knots[0], shares[0], _KNOTS)


def _prior(seen: np.ndarray, free: bool) -> np.ndarray:
    """The quadratic form of what is expected of the unknowns; `seen` marks the pairs that have matches."""
    each, knots = np.eye(3), np.eye(_KNOTS)
    rules = np.vstack([_SMOOTH * np.diff(knots, 2, axis=0), _EXACT * _at(_GREY), knots])
    prior = np.zeros((_STEPS + len(seen),) * 2)
    curves, steps = prior[:_STRAIGHT, :_STRAIGHT], prior[_STEPS:, _STEPS:]
    curves += np.kron(each, rules.T @ rules) + np.kron(each - 1 / 3, _ALIKE**2 * knots)
    prior[_STRAIGHT, _STRAIGHT] = 3**2
    steps += (
        np.eye(len(seen)) * 3**2 + np.outer(seen, seen) * _EXACT**2 if free else np.eye(len(seen)) * _EXACT**2
    )
    return prior


def _solve(
    unknowns: np.ndarray,
    factors: np.ndarray,
    wanted: np.ndarray,
    certainty: np.ndarray,
    plausible: np.ndarray,
    prior: np.ndarray,
) -> np.ndarray:
    """Least squares with Cauchy's weights, from the `plausible` equations first.

    Each equation names its few `unknowns` and their `factors`.
    """
    size, weights = len(prior), certainty**2 * plausible
    cells = (unknowns[:, :, None] * size + unknowns[:, None]).ravel()
    for _ in range(4):
        weighted = factors * weights[:, None]
        normal = np.bincount(cells, (weighted[:, :, None] * factors[:, None]).ravel(), size**2)
        pulls = np.bincount(unknowns.ravel(), (weighted * wanted[:, None]).ravel(), size)
        solution = np.linalg.solve(normal.reshape(size, size) + prior, pulls)
        misses = (factors * solution[unknowns]).sum(axis=1) - wanted
        weights = certainty**2 / (1 + (misses * certainty / 2) ** 2)
    return solution


def recover(
    stack: FrameStack, matches: Matches, steps: np.ndarray, free: bool = False
) -> tuple[np.ndarray, np.ndarray]:
    """The response, and the log ratios `steps` of neighbouring exposures.

    The paper's least squares, with the unknown radiances eliminated. Departures: the unknown is the log of
    the response over sRGB, on knots, so that smoothness pulls towards a real curve; the channels are drawn
    towards each other; the data are medians; and outliers are reweighted.

    With `free` the steps may vary too, but not their sum: pictures alone fix response and exposures only up
    to a common power.
    """
    srgb, linear = named_curve(stack, "srgb"), named_curve(stack, "linear")

    def straighten(signal: np.ndarray) -> np.ndarray:
        """A term that smoothness does not resist, which makes a linear camera as likely as an sRGB one."""
        grey = np.array(_GREY)
        return np.log(linear(signal) / srgb(signal) * srgb(grey) / linear(grey))

    pair, channel, short, long, _ = matches
    (high_knots, high_shares), (low_knots, low_shares) = _between_knots(long), _between_knots(short)
    first, ones = _KNOTS * channel[:, None], np.ones_like(pair)
    ratios = np.log(srgb(long) / srgb(short))
    # An object that moved can have a level of brightness to itself, where no median outvotes it.
    usual = measure_steps(matches, srgb, len(steps))[pair]
    solution = _solve(
        np.column_stack([first + high_knots, first + low_knots, _STRAIGHT * ones, _STEPS + pair]),
        np.column_stack([high_shares, -low_shares, straighten(long) - straighten(short), -ones]),
        steps[pair] - ratios,
        _certainty(matches),
        np.abs(ratios - usual) < 0.1 + 0.4 * np.abs(usual),
        _prior(np.isin(range(len(steps)), pair), free),
    )

    knots, shares = _between_knots(SIGNALS)
    logs = (solution[:_STRAIGHT].reshape(3, _KNOTS)[:, knots] * shares).sum(axis=2)
    light = srgb(SIGNALS) * np.exp(np.clip(logs + solution[_STRAIGHT] * straighten(SIGNALS), -10, 10))
    # More signal never means less light. The middle is the surest part, so this works outwards from there.
    middle = len(SIGNALS) // 2
    light[:, middle:] = np.maximum.accumulate(light[:, middle:], axis=1)
    light[:, middle::-1] = np.minimum.accumulate(light[:, middle::-1], axis=1)
    return as_curves(light), steps + solution[_STEPS:] if free else steps


def estimate_steps(stack: FrameStack, matches: Matches, steps: np.ndarray) -> np.ndarray:
    """Better `steps` for an unknown camera, at the power that gives it the contrast of sRGB."""
    response, steps = recover(stack, matches, steps, free=True)
    ends = np.searchsorted(SIGNALS, _CONTRAST)
    found, wanted = (
        np.diff(np.log(response[:, ends])).mean(),
        np.diff(np.log(named_curve(stack, "srgb")(SIGNALS[ends]))),
    )
    return steps * wanted / max(found, 0.1)
