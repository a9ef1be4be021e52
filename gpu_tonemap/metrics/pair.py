"""Two images that are to be compared pixel for pixel."""

from dataclasses import replace

from gpu_tonemap.compute import Array, Backend, Pixels, select
from gpu_tonemap.errors import InputError
from gpu_tonemap.primitives.measure import moments


def load_pair(a: Array, b: Array, backend: str) -> tuple[Backend, Pixels, Pixels]:
    engine = select(backend, a, b)
    first, second = Pixels.of(engine, a), Pixels.of(engine, b)
    if (first.width, first.height) != (second.width, second.height):
        raise InputError(
            f"the images differ in size: {first.width}×{first.height} and {second.width}×{second.height}"
        )
    return engine, first, second


def bounded(engine: Backend, image: Pixels) -> Pixels:
    """The image with +Inf standing for its brightest finite value, as in rendering."""
    return replace(image, ceiling=moments(engine, image).ceiling) if image.data.dtype.kind == "f" else image
