import numpy as np
import pytest

import gpu_tonemap as gt
from gpu_tonemap.colour import srgb_decode
from tests.metrics.pictures import rendering, waves
from tests.metrics.plain_tmqi import plain_tmqi

# From the authors' TMQI.m 1.0 under GNU Octave 7.3, with MATLAB's blkproc as blockproc and a crop.
PUBLISHED = {
    (161, 163, 0.1): (0.952241, 0.829712, 0.975443),
    (176, 352, 0.02): (0.932006, 0.917330, 0.682150),
    (203, 250, 1): (0.640325, 0.473553, 0.001818),
}
HDR = waves(161, 163)
SDR = rendering(HDR, 0.1)


@pytest.mark.parametrize(("height", "width", "gain"), PUBLISHED)
def test_equals_the_authors_program(backend, height, width, gain):
    hdr = waves(height, width)
    score = gt.metrics.tmqi(hdr, rendering(hdr, gain), backend=backend)
    assert score == pytest.approx(PUBLISHED[height, width, gain], abs=1e-5)


def test_every_kernel_form(every_backend):
    assert gt.metrics.tmqi(HDR, SDR, backend=every_backend) == pytest.approx(
        PUBLISHED[161, 163, 0.1], abs=1e-5
    )


def test_flat_bright_regions_are_not_rounding_noise(backend):
    hdr = np.minimum(HDR, 2)
    hdr[:80] = 1.9
    sdr = rendering(hdr, 0.4)
    assert gt.metrics.tmqi(hdr, sdr, backend=backend) == pytest.approx(plain_tmqi(hdr, sdr), abs=1e-4)


def test_a_photograph_with_the_sun(images, backend):
    whole = np.maximum(gt.read(images / "photos" / "sunrise.exr"), 0)
    y, x = np.unravel_index(whole[..., 1].argmax(), whole.shape[:2])
    hdr = whole[y - 80 : y + 90, x - 80 : x + 90]
    sdr = rendering(hdr, 0.3)
    assert gt.metrics.tmqi(hdr, sdr, backend=backend) == pytest.approx(plain_tmqi(hdr, sdr), abs=1e-5)


def test_exposure_and_storage_do_not_matter(backend):
    for hdr, sdr in (HDR * 1e-20, SDR.astype(np.uint16) * 257), (HDR * 1e20, srgb_decode(SDR / 255)):
        assert gt.metrics.tmqi(hdr, sdr, backend=backend) == pytest.approx(PUBLISHED[161, 163, 0.1], abs=1e-4)


def test_degenerate_pictures_get_a_score(backend):
    assert gt.metrics.tmqi(HDR, 255 - SDR, backend=backend).fidelity == 0
    flat = gt.metrics.tmqi(np.zeros((161, 161)), np.zeros((161, 161), np.uint8), backend=backend)
    assert flat == pytest.approx((0.8012, 1, 0))
    broken = HDR.copy()
    broken[5, 5], broken[90, 9] = np.nan, np.inf
    assert gt.metrics.tmqi(broken, SDR, backend=backend).quality == pytest.approx(0.952, abs=0.01)


def test_refusals():
    with pytest.raises(gt.Error, match="161×161"):
        gt.metrics.tmqi(HDR[1:], SDR[1:])
    with pytest.raises(gt.Error, match="163×161 and 162×161"):
        gt.metrics.tmqi(HDR, SDR[:, 1:])


def test_swapped_arguments_get_a_warning():
    with pytest.warns(UserWarning, match="swapped"):
        gt.metrics.tmqi(SDR, HDR)
