"""Reading runs these on the host only, but they are sound in both spellings."""

import numpy as np
import pytest

from gpu_tonemap.compute import select
from gpu_tonemap.io.encoding import half_values
from tests.io.reference import noise
from tests.io.writers import radiance


@pytest.fixture
def kernels(every_backend):
    return select("native" if every_backend == "numpy" else every_backend)


def test_radiance_rows(kernels):
    quads, steps = noise(5, 20, 4), np.arange(256, dtype=np.float32)
    quads[1:3] = 7
    runs = np.frombuffer(radiance(quads).partition(b"+X 20\n")[2], np.uint8)
    starts, pixels = kernels.empty((6,), np.int64), kernels.empty((5, 20, 3))
    kernels.launch("rgbe_find_rows", 1, 1, runs, len(runs), 20, 5, starts)
    kernels.launch("rgbe_decode_rows", 5, 1, runs, starts, steps, 20, 5, pixels)
    assert np.array_equal(kernels.download(pixels), quads[..., :3] * steps[quads[..., 3:]])
    for size in (3, 4, 5, len(runs) - 1):
        kernels.launch("rgbe_find_rows", 1, 1, runs[:size].copy(), size, 20, 5, starts)
        assert kernels.download(starts)[-1] == -2


@pytest.mark.parametrize("channels", [3, 4])
def test_halves_at_odd_addresses(kernels, channels):
    data = noise(1 + 5 * 20 * 8)
    floats = kernels.empty((5, 20, channels))
    kernels.launch("widen_halves", 5, 20, data, 7, 160, 8, -2, 5, 20, channels, half_values(), floats)
    expected = data[1:].view("<f2").reshape(5, 20, 4)[..., ::-1][..., :channels]
    assert np.array_equal(kernels.download(floats), expected, equal_nan=True)
