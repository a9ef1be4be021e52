import numpy as np
import pytest

import gpu_tonemap as gt
from gpu_tonemap.io import load, probe
from tests.io.reference import RGB_TO_XYZ, close, ffmpeg_floats


@pytest.mark.parametrize(
    ("name", "size", "means", "tolerance"),
    [
        ("Rec709.exr", (406, 610), (0.3653, 0.2778, 0.1153), 1e-4),
        ("XYZ.exr", (406, 610), (0.3653, 0.2778, 0.1153), 1e-4),
        ("Rec709_YC.exr", (406, 610), (0.3653, 0.2778, 0.1153), 1e-3),
        ("Garden.exr", (493, 874), (0.3341,) * 3, 1e-4),
        ("test-2.pfm", (240, 240), (0.0424,) * 3, 1e-4),
        ("test-3.pfm", (240, 240), (0.3494, 0.1695, 0.0615), 1e-4),
    ],
)
def test_means(images, name, size, means, tolerance):
    image = gt.read(images / "formats" / name)
    assert image.shape == (*size, 3) and image.dtype == np.float32
    assert image.mean((0, 1), dtype=float) == pytest.approx(means, abs=tolerance)


def test_three_encodings_give_one_picture(images):
    rgb, xyz, chroma = (
        gt.read(images / "formats" / f"{name}.exr") for name in ("Rec709", "XYZ", "Rec709_YC")
    )
    assert np.abs(xyz - rgb).max() < 0.02
    assert np.abs(chroma - rgb).mean() < 0.01


def test_display_windows(images):
    whole, padded, outside, corner = (gt.read(images / "formats" / f"t{n:02}.exr") for n in (1, 7, 9, 13))
    assert [x.shape[:2] for x in (whole, padded, outside, corner)] == [
        (300, 400),
        (371, 481),
        (300, 200),
        (101, 101),
    ]
    assert np.array_equal(padded[40:340, 40:440], whole) and padded.sum(dtype=float) == whole.sum(dtype=float)
    assert not outside.any()
    assert np.argwhere(corner.any(axis=2)).tolist() == [[0, 0]]


def test_parts(images):
    path = images / "formats" / "multipart.0001.exr"
    header = probe(path)
    assert (len(header.layers), header.layer) == (10, "rgba_right")
    first, left = gt.read(path), gt.read(path, layer="rgba_left")
    assert first.shape == left.shape == (1556, 2048, 3)
    assert first.any() and left.any() and not np.array_equal(first, left)


def test_deep_data_is_refused_by_that_name(images):
    with pytest.raises(gt.Error, match=r"Trunks.exr: .*deep"):
        gt.read(images / "formats" / "Trunks.exr")


def test_odd_values_are_kept(images, either_loop):
    rings = gt.read(images / "formats" / "BrightRingsNanInf.exr")
    assert (~np.isfinite(rings)).any(axis=2).sum() == 12
    halves = gt.read(images / "formats" / "AllHalfValues.exr")
    assert len(np.unique(halves[np.isfinite(halves)])) == 65536 - 2048 - 1
    wide = gt.read(images / "formats" / "WideFloatRange.exr")
    assert wide.min() < -1e38 and wide.max() > 1e38 and (wide == wide[..., :1]).all()


def test_photograph_agrees_with_ffmpeg(images):
    path = images / "photos" / "Desk.exr"
    close(gt.read(path), ffmpeg_floats(path)[..., :3])


def test_logluv(images):
    luminance = gt.read(images / "formats" / "off_luv32.tif") @ RGB_TO_XYZ[1]
    assert luminance.shape == (225, 333) and luminance.mean() == pytest.approx(0.849, abs=1e-3)


def test_ultra_hdr_from_a_phone(images):
    image = gt.read(images / "formats" / "sky.jpg")
    assert image.shape == (3072, 4080, 3) and image.max() == pytest.approx(4.61, abs=0.02)


def test_brackets_give_codes_and_exposures(images):
    times = [probe(path).exposure_time for path in (images / "brackets" / "room").iterdir()]
    assert (min(times), max(times)) == (1 / 4000, 2)
    picture = load(images / "brackets" / "ghost" / "IMG_0959.JPG", codes="stored")
    assert (picture.pixels.dtype, picture.exposure_time, picture.aperture, picture.iso) == (
        np.uint8,
        1 / 25,
        5.6,
        100,
    )
