"""What every suite shares: the test frame, the yardstick, timing and the result row.

A suite is a module in `benchmarks/suites/` with a generator `run()` of `Row`s.
"""

import os
import statistics
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import cv2
import numpy as np

YARDSTICK = "OpenCV Drago"


@dataclass(frozen=True)
class Row:
    """One measurement beside its peer. The target is met when `ours / peer` is at most `limit`."""

    name: str
    ours: float
    peer_name: str
    peer: float
    limit: float | None = None
    unit: str = "ms"

    @property
    def ratio(self) -> float:
        return self.ours / self.peer

    @property
    def met(self) -> bool | None:
        return None if self.limit is None else self.ratio <= self.limit


@lru_cache(maxsize=1)
def _source() -> np.ndarray:
    import gpu_tonemap as gt
    from gpu_tonemap.synthetic import render_room

    folder = os.environ.get("GPU_TONEMAP_TEST_IMAGES")
    return gt.read(Path(folder, "photos", "GoldenGate.exr")) if folder else render_room().radiance


def frame(width: int = 1920, height: int = 1080) -> np.ndarray:
    """A float32 HDR frame: a real photograph when the test images are at hand, else the built-in scene."""
    return cv2.resize(np.maximum(_source(), 1e-6), (width, height), interpolation=cv2.INTER_LINEAR)


def milliseconds(call: Callable[[], object], seconds: float = 0.5, at_least: int = 5) -> float:
    """The median time of `call`, after one warm-up call."""
    call()
    times: list[float] = []
    while len(times) < at_least or sum(times) < seconds:
        start = time.perf_counter()
        call()
        times.append(time.perf_counter() - start)
    return 1000 * statistics.median(times)


@lru_cache(maxsize=1)
def yardstick() -> float:
    """Milliseconds that OpenCV's Drago tone mapper takes for the 1080p frame."""
    image = frame()
    return milliseconds(lambda: cv2.createTonemapDrago(2.2).process(image), seconds=2)


def against_yardstick(name: str, call: Callable[[], object], limit: float | None) -> Row:
    """Time `call`; a `limit` of 1/4 asks for four times the yardstick's speed."""
    return Row(name, milliseconds(call), YARDSTICK, yardstick(), limit)
