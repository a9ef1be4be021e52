"""The default operator and the two that stand for the engine's paths: speed, memory and scaling."""

import sys
from collections.abc import Iterator
from functools import partial

import gpu_tonemap as gt
from benchmarks.harness import Row, against_yardstick, extra_megabytes, frame, frame_copy, milliseconds

# In yardsticks, and in copies of the frame.
LIMITS = {
    "drago": {"native": 1 / 10, "numpy": 1.5, "copy": 2},
    "meylan": {"native": 1 / 4, "numpy": 5, "copy": 5},
    "auto": {"native": 1 / 4, "copy": 5},
}


def run() -> Iterator[Row]:
    image = frame()
    for backend in gt.backends():
        for name, limits in LIMITS.items():
            call = partial(gt.tonemap, image, name, backend=backend)
            yield against_yardstick(f"{name}, {backend}", call, limits.get(backend))
    if "cuda" in gt.backends():
        yield from _on_the_device(image)
    if "native" not in gt.backends():
        return

    native = partial(gt.tonemap, backend="native")
    copy = frame_copy(image)
    for name, limits in LIMITS.items():
        yield Row(f"{name}, native", milliseconds(partial(native, image, name)), "copy", copy, limits["copy"])

    small, large = frame(3873, 2582), frame(12247, 8165)
    for name in LIMITS:
        times = [milliseconds(partial(native, x, name), at_least=3) * 3e6 / x.size for x in (large, small)]
        yield Row(f"{name}, 100 megapixels", times[0], "10 megapixels", times[1], 1.3, "ns/px")
        for label, x in {"1080p": image, "100 megapixels": large}.items() if sys.platform == "linux" else ():
            extra = extra_megabytes(partial(native, x, name))
            yield Row(f"{name}, extra memory, {label}", extra, "input", x.nbytes / 1e6, 0.5, "MB")


def _on_the_device(image: object) -> Iterator[Row]:
    import cupy

    resident = cupy.asarray(image)

    def finished(name: str) -> None:
        gt.tonemap(resident, name)
        cupy.cuda.get_current_stream().synchronize()

    for name in LIMITS:
        yield against_yardstick(f"{name}, cuda, image on the device", partial(finished, name), None)
