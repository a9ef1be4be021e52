"""Merging three 1080p frames of 8 bits, two stops apart."""

from collections.abc import Iterator
from functools import partial

import cv2
import numpy as np

import gpu_tonemap as gt
from benchmarks.harness import Row, frame, milliseconds
from gpu_tonemap.colour import srgb_encode

TIMES = np.array([1 / 4, 1, 4], np.float32)


def _bracket(hand_held: bool) -> list[np.ndarray]:
    """A hand-held one has shifts, rotations and a moving ball, so that no step finds nothing to do."""
    scene, noise, frames = frame(), np.random.default_rng(0), []
    scene *= 0.12 / np.median(scene)
    for step, time in enumerate(TIMES, -1):
        light = scene.copy()
        if hand_held:
            cv2.circle(light, (800 + 120 * step, 700), 80, (0.2, 0.03, 0.02), cv2.FILLED)
            motion = cv2.getRotationMatrix2D((300, 900), 0.7 * step, 1)
            light = cv2.warpAffine(light, motion, light.shape[1::-1], borderMode=cv2.BORDER_REFLECT)
        codes = 255 * srgb_encode(light * time) + noise.standard_normal(light.shape, np.float32)
        frames.append(np.rint(codes.clip(0, 255)).astype(np.uint8))
    return frames


def run() -> Iterator[Row]:
    still, hand_held = _bracket(False), _bracket(True)
    merge = partial(gt.merge, backend="native")
    plain = partial(merge, still, TIMES, align=False, deghost=False)
    # Our times include recovering the response; OpenCV's CalibrateDebevec is not counted.
    peer = milliseconds(lambda: cv2.createMergeDebevec().process(still, TIMES))
    for name, call, limit in (
        ("merge", plain, 1 / 5),
        ("merge, sRGB response", partial(plain, response="srgb"), 1 / 5),
        ("merge, aligned and deghosted, tripod", partial(merge, still, TIMES), 1),
        ("merge, aligned and deghosted, hand-held", partial(merge, hand_held, TIMES), 1),
        ("merge, hand-held, exposures estimated", partial(merge, hand_held), 1),
    ):
        yield Row(name, milliseconds(call), "OpenCV MergeDebevec", peer, limit)
    peer = milliseconds(lambda: cv2.createMergeMertens().process(still))
    yield Row("exposure fusion", milliseconds(partial(plain, method="fusion")), "OpenCV MergeMertens", peer)
