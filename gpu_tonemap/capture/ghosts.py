"""Ghost removal (Meylan, app. B): a motion mask, its clusters, their convex hulls, and one frame for each.

The signed differences of (B.3) cancel, so this takes their size: relative, between neighbouring exposures,
and with both limited to the light that both can hold. (B.7) is taken as a union. The mask is found on cells
of a few pixels, which averages noise away, and an edge may differ by a part of its own contrast.
"""

import math

import numpy as np

from gpu_tonemap.compute import Backend
from gpu_tonemap.primitives.bracket import reduce_frame, unexplained_change
from gpu_tonemap.primitives.frames import CLIPPED, SIGNALS, Choice, FrameStack, as_curves

_CELLS = 250_000
_THRESHOLD = 0.15  # of the light, besides noise
_SLIGHT = 0.6  # of a clear change
_EDGE_SLACK = 0.3
_LEAST_CELLS = 5  # of an object
_GAP = 1 / 100  # of the long side; moving cells nearer than this are one object
_MARGIN = 2  # cells around a hull, the outer of which fades
_MOST_CLIPPED = 0.03  # of an object, in the frame that shows it


def _at(curves: np.ndarray, signal: float) -> np.ndarray:
    return curves[:, np.searchsorted(SIGNALS, signal), None]


def _disagreement(short: np.ndarray, long: np.ndarray) -> np.ndarray:
    """Some levels of light, and at each the frames' usual difference and its noise.

    The noise comes from the steps between neighbouring cells, which a large moving object hardly changes.
    """
    stride = max(round((short[0].size / 4000) ** 0.5), 1)
    here, beside = (np.s_[:, ::stride, start : short.shape[2] - 1 + start : stride] for start in (0, 1))
    difference = short[here] - long[here]
    steps = difference - (short[beside] - long[beside])
    values = np.abs([np.minimum(short[here], long[here]), difference, steps]).max(axis=1).reshape(3, -1)
    parts = np.array_split(np.argsort(values[0]), max(min(values.shape[1] // 200, 8), 1))
    return np.column_stack([np.median(values[:, part], axis=1) for part in parts])


def _change(
    backend: Backend, stack: FrameStack, pair: int, response: np.ndarray, ratio: float, cell: int
) -> np.ndarray:
    """How much each cell differs between two neighbouring exposures; 1 is more than a still scene does."""
    top = _at(response, 0.92)
    curves = [as_curves(np.minimum(light / top, 1)) for light in (response * ratio, response)]
    short, long = (reduce_frame(backend, stack, pair + i, curves[i], cell, 3) for i in (0, 1))
    change = backend.download(unexplained_change(backend, short, long, _EDGE_SLACK))
    short, long = backend.download(short), backend.download(long)
    levels, usual, noise = _disagreement(short, long)
    # The black of the shorter exposure is unsure. No more than that is excused, or a large object would be.
    least, most = (float(_at(curves[0], signal).mean()) for signal in (0.015, 0.1))
    unsure = least + 1.5 * np.minimum(usual, most) + 2 * noise

    y, x = np.nonzero(change > _SLIGHT * unsure.min())
    # Colour processing shifts a weak channel by a part of the strongest, and wildly once that clips.
    level = np.minimum(*(planes[:, y + 1, x + 1].max(axis=0) for planes in (short, long)))
    tolerance = _THRESHOLD * level * (1 + 4 * level**8) + np.interp(level, levels, unsure)
    relative = np.zeros(long.shape[1:], np.float32)
    relative[y + 1, x + 1] = change[y, x] / tolerance
    return relative


def _grown(mask: np.ndarray, reach: int) -> np.ndarray:
    """Dilated by a square. Shifted slices are many times faster here than SciPy's morphology."""
    for _ in range(reach):
        tall = mask.copy()
        tall[1:] |= mask[:-1]
        tall[:-1] |= mask[1:]
        mask = tall.copy()
        mask[:, 1:] |= tall[:, :-1]
        mask[:, :-1] |= tall[:, 1:]
    return mask


def _moving(change: np.ndarray) -> np.ndarray:
    """(B.4) with two thresholds: slight change counts near enough clear change."""
    from scipy import ndimage

    labels, count = ndimage.label((change > _SLIGHT) & _grown(change > 1, 4), np.ones((3, 3)))
    return (np.bincount(labels[change > 1], minlength=count + 1) >= _LEAST_CELLS)[labels]


def _hull(cells: np.ndarray) -> np.ndarray:
    """The convex hull of a mask in which no row is empty."""
    from scipy.spatial import ConvexHull

    rows, columns = np.arange(len(cells)), np.arange(cells.shape[1])
    # Widening each row by a little keeps the hull of a line from being flat.
    left, right = cells.argmax(axis=1) - 0.25, columns[-1] - cells[:, ::-1].argmax(axis=1) + 0.25
    if len(rows) > 1:
        corners = ConvexHull(np.column_stack([np.r_[left, right], np.r_[rows, rows]])).vertices
        lefts, rights = (
            np.sort(corners[corners < len(rows)]),
            np.sort(corners[corners >= len(rows)]) - len(rows),
        )
        left, right = np.interp(rows, lefts, left[lefts]), np.interp(rows, rights, right[rights])
    return (columns >= left[:, None]) & (columns <= right[:, None])


def _objects(moving: np.ndarray) -> np.ndarray:
    """The hulls of the clusters of moving cells, with a margin."""
    from scipy import ndimage

    reach = max(round(_GAP * max(moving.shape) / 2), 1)
    clusters, _ = ndimage.label(_grown(moving, reach))
    covered = np.zeros_like(moving)
    for label, box in enumerate(ndimage.find_objects(clusters), 1):
        cluster = clusters[box] == label
        hull = _hull(cluster)
        if hull.sum() > moving.size / 20:
            # The hull of a long bent streak, such as foliage around a view, would take in all the view.
            filled = ndimage.binary_fill_holes(cluster)
            hull = hull if hull.sum() < 2 * filled.sum() else filled
        covered[box] |= hull
    return _grown(covered, max(_MARGIN - reach, 0))


def find_ghosts(
    backend: Backend, stack: FrameStack, response: np.ndarray, steps: np.ndarray
) -> tuple[np.ndarray, int]:
    """For each cell the frame that alone shows it, or −1; and the side of a cell in pixels."""
    cell = max(
        math.ceil((stack.height * stack.width / _CELLS) ** 0.5), 1 + (min(stack.height, stack.width) >= 200)
    )
    rows, columns = stack.height // cell, stack.width // cell
    chosen = np.full((max(rows, 1), max(columns, 1)), -1, np.int32)
    if min(rows, columns) < 3:
        return chosen, cell
    centres = np.s_[:, cell // 2 : rows * cell : cell, cell // 2 : columns * cell : cell]
    trust = np.full((stack.count, rows, columns), 255, np.uint8)
    if stack.trust is not None:
        trust = backend.download(stack.trust_planes[centres])

    change = np.zeros((rows, columns), np.float32)
    for pair, step in enumerate(steps):
        of_pair = _change(backend, stack, pair, response, math.exp(step), cell)
        of_pair[_grown(np.minimum(trust[pair], trust[pair + 1]) == 0, 1)] = 0
        np.maximum(change, of_pair, out=change)
    if np.count_nonzero(change > 1) < _LEAST_CELLS:
        return chosen, cell

    from scipy import ndimage

    # Hulls that overlap become one object, or the same thing could be shown twice.
    objects, _ = ndimage.label(_objects(_moving(change)))
    for label, box in enumerate(ndimage.find_objects(objects), 1):
        inside = objects[box] == label
        samples = backend.download(stack.frames[centres][:, box[0], box[1]])[:, inside]
        peaks = stack.signal(np.fmax(np.fmax(samples[..., 0], samples[..., 1]), samples[..., 2]))
        lost = ((peaks >= CLIPPED) | (trust[:, box[0], box[1]][:, inside] == 0)).mean(axis=1)
        # The thesis allows no clipped pixel, but one glint must not force the noisiest frame on the object.
        chosen[box][inside] = np.flatnonzero(lost <= lost.min() + _MOST_CLIPPED)[-1]
    return chosen, cell


def as_choice(chosen: np.ndarray, cell: int, count: int) -> Choice:
    """Interpolating between the cells fades an object into its surround."""
    if chosen.max() < 0:
        return Choice()
    shares = np.array([*(chosen == frame for frame in range(count)), chosen >= 0], np.float32)
    return Choice(shares, chosen.shape[0], chosen.shape[1], cell)
