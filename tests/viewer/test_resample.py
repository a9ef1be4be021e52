import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gpu_tonemap.colour import srgb_decode
from gpu_tonemap.compute import Pixels, select
from gpu_tonemap.primitives.resample import resample
from tests.viewer.support import picture


def resampled(backend, image, box, rows, columns):
    engine = select(backend)
    return engine.download(resample(engine, Pixels.of(engine, image), box, rows, columns).data)


def brute_force(image, box, rows, columns):
    """Cut every pixel into rows × columns pieces, so that each cell is a plain block of those."""
    left, top, right, bottom = box
    pieces = image[top:bottom, left:right].astype(np.float64).repeat(rows, 0).repeat(columns, 1)
    return pieces.reshape(rows, bottom - top, columns, right - left, -1).mean(axis=(1, 3))


def test_cells_are_means_over_their_areas(every_backend):
    image, box = picture(30, 70), (3, 2, 69, 29)
    expected = brute_force(image, box, 7, 19)
    np.testing.assert_allclose(resampled(every_backend, image, box, 7, 19), expected, rtol=2e-3)


@given(st.integers(1, 12), st.integers(1, 40), st.integers(1, 9), st.integers(1, 20))
def test_any_ratio(height, width, rows, columns):
    image, box = np.random.default_rng(0).random((height, width, 3), np.float32), (0, 0, width, height)
    for backend in ("numpy", "native"):
        result = resampled(backend, image, box, rows, columns)
        np.testing.assert_allclose(result, brute_force(image, box, rows, columns), atol=1e-4)


def test_a_box_between_pixels(backend):
    image = picture(8, 20)
    expected = brute_force(image.repeat(2, 0).repeat(2, 1), (3, 1, 37, 14), 3, 5)
    np.testing.assert_allclose(resampled(backend, image, (1.5, 0.5, 18.5, 7), 3, 5), expected, rtol=1e-3)


@pytest.mark.parametrize("dtype", [np.uint8, np.float32])
def test_transparent_pixels_lend_no_colour(every_backend, dtype):
    straight = np.random.default_rng(1).integers(0, 256, (6, 20, 4), np.uint8)
    straight[::2, :, 3] = 0
    alpha = straight[..., 3:] / 255
    premultiplied = np.dstack([srgb_decode(straight[..., :3] / 255) * alpha, alpha]).astype(np.float32)
    result = resampled(every_backend, straight if dtype == np.uint8 else premultiplied, (0, 0, 20, 6), 2, 7)
    np.testing.assert_allclose(result, brute_force(premultiplied, (0, 0, 20, 6), 2, 7), atol=1e-5)


def test_bad_values_do_not_spread(backend):
    image = np.ones((4, 40), np.float32)
    image[0, :3] = np.nan, -5, np.inf
    result = resampled(backend, image, (0, 0, 40, 4), 2, 20)
    assert np.isfinite(result).all()
    assert result[0, 0].tolist() == [0.5] * 3
    assert (result[1] == 1).all()
