import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.signal import fftconvolve

import gpu_tonemap as gt
from gpu_tonemap.colour import LUMINANCE
from gpu_tonemap.compute.threads import limited_threads
from gpu_tonemap.display import load_profile
from gpu_tonemap.display.leds import cross_talk_coefficients
from tests.display.pictures import small_display

PEAK = 2500 / 203


def scene(shape=(50, 83)):
    return (PEAK * np.random.default_rng(0).random((*shape, 3)) ** 4).astype(np.float32)


def spread(profile, distance):
    core, halo = (
        np.exp(-0.5 * (distance / sigma) ** 2) for sigma in (profile.core_sigma, profile.halo_sigma)
    )
    return (1 - profile.halo_share) * core + profile.halo_share * halo


def assert_proportional(backlight, direct):
    """The profile gives the spread's shape; its scale is that of a large white patch, tested below."""
    assert abs(backlight - direct * (backlight.sum() / direct.sum())).max() < 1e-4 * backlight.max()


@pytest.mark.parametrize("layout", ["hexagonal", "rectangular"])
def test_backlight_is_a_convolution_of_the_led_image(every_backend, layout):
    profile = small_display(width=99, height=49, columns=11, layout=layout)  # LEDs at the centres of pixels
    shown = gt.dual_modulation(scene(), profile, backend=every_backend)
    impulses = np.zeros((49, 99))
    impulses[3::7, 4::9] = shown.led
    assert_proportional(
        shown.backlight, fftconvolve(impulses, spread(profile, np.hypot(*np.ogrid[-48:49, -98:99])), "same")
    )


@pytest.mark.parametrize("name", ["thesis", "mini-led-4k"])
def test_backlight_of_the_built_in_displays_is_the_sum_over_their_leds(name):
    shown = gt.dual_modulation(scene((9, 16)), name)
    profile = shown.profile
    y, x = np.random.default_rng(1).integers(0, (profile.height, profile.width), (500, 2)).T
    row, column = np.nonzero(shown.led)
    down = y[:, None] + 0.5 - (row + 0.5) * profile.height / profile.rows
    across = x[:, None] + 0.5 - (column + 0.5) * profile.width / profile.columns
    assert_proportional(
        shown.backlight[y, x], spread(profile, np.hypot(down, across)) @ shown.led[row, column]
    )


def test_a_large_white_patch_has_the_peak_on_a_chequerboard_of_759_leds():
    shown = gt.dual_modulation(np.full((4, 5), 2 * PEAK))
    assert shown.backlight[400:600, 500:800] == pytest.approx(PEAK, rel=0.01)
    assert shown.simulated[400:600, 500:800].min() > 0.99 * PEAK
    assert shown.control.shape == (759,)
    assert np.array_equal(shown.led > 0, np.indices((33, 46)).sum(axis=0) % 2 == 1)


def test_leds_follow_the_root_luminance_and_the_lcd_does_the_rest():
    colour = np.array([0.3, 0.2, 0.05])
    shown = gt.dual_modulation(np.tile(colour * PEAK, (4, 5, 1)))
    assert shown.backlight[512, 640] / PEAK == pytest.approx(np.sqrt(colour) @ [0.265, 0.67, 0.065], rel=0.02)
    assert shown.simulated[512, 640] == pytest.approx(colour * PEAK, rel=1e-5)


@pytest.mark.parametrize("neighbours", [4, 6])
def test_coefficients_invert_the_matrix(neighbours):
    inverse = np.linalg.inv(0.8 * np.eye(neighbours + 1) + 0.2)
    assert cross_talk_coefficients(0.2, neighbours) == pytest.approx((inverse[0, 0], -inverse[0, 1]))


def test_cross_talk_correction_of_one_led():
    """(C.4), with the ground's root luminance 0.5 and that of the LED's own two columns 0.7."""
    profile = small_display(width=120, height=70, led_bits=16)
    picture = np.full((70, 120), 0.25 * PEAK)
    picture[30:40, 50:80] = 0.49 * PEAK
    led = gt.dual_modulation(picture, profile).led
    a1, a2 = cross_talk_coefficients(spread(profile, np.array([200**0.5, 200**0.5, 20])).mean(), 6)
    assert led[3, 6] == pytest.approx(a1 * 0.7 - a2 * 6 * 0.5, abs=1e-4)
    assert led[2, 5] == pytest.approx(a1 * 0.5 - a2 * (0.7 + 0.55 + 3 * 0.5 + 0.5), abs=1e-4)


@pytest.mark.parametrize(("wiring", "bits"), [("rows", 8), ("serpentine", 12)])
def test_control_line_holds_the_leds_before_their_response(wiring, bits):
    shown = gt.dual_modulation(scene(), small_display(wiring=wiring, led_bits=bits, led_gamma=2))
    rows = [row[1 - index % 2 :: 2] for index, row in enumerate(shown.led)]
    line = np.concatenate(
        [row[:: -1 if wiring == "serpentine" and i % 2 else 1] for i, row in enumerate(rows)]
    )
    assert shown.control.dtype == (np.uint8 if bits == 8 else np.uint16)
    assert shown.control == pytest.approx(np.sqrt(line) * (2**bits - 1), abs=1e-2)


def test_lcd_takes_out_the_yellow_cast_and_leaks(every_backend):
    picture = np.full((50, 83), 0.1 * PEAK, np.float32)
    picture[20:23, 40:43] = 0
    shown = gt.dual_modulation(picture, small_display(led_colour=(1, 0.9, 0.5)), backend=every_backend)
    assert shown.lcd[25, 20] / shown.lcd[25, 20, 0] == pytest.approx([1, 1 / 0.9, 2])
    assert shown.simulated[25, 20] == pytest.approx(0.1 * PEAK)
    assert shown.lcd[21, 41] == pytest.approx(1 / 300)
    assert np.allclose(shown.simulated, shown.lcd * shown.backlight[..., None] * [2, 1.8, 1])
    roots = [np.sqrt(light @ LUMINANCE / PEAK) for light in (shown.simulated, shown.target)]
    assert shown.error == pytest.approx(np.sqrt(np.mean(np.subtract(*roots) ** 2)), rel=1e-3)


@pytest.mark.parametrize(
    ("shape", "area", "method"),
    [
        ((75, 60), np.s_[0:50, 21:61], cv2.INTER_AREA),
        ((35, 290), np.s_[20:30, 0:83], cv2.INTER_AREA),
        ((10, 7), np.s_[0:50, 24:59], cv2.INTER_LINEAR),
    ],
)
def test_fit_and_pad_like_opencv(every_backend, shape, area, method):
    picture = scene(shape)
    shown = gt.dual_modulation(picture, small_display(), exposure=1, backend=every_backend)
    expected = np.zeros((50, 83, 3))
    expected[area] = cv2.resize(picture, expected[area].shape[1::-1], interpolation=method)
    assert shown.area == area
    assert np.allclose(shown.target, np.minimum(2 * expected, PEAK), atol=1e-3)


def patch(size, ground, solver="neighbours"):
    """The middle of the thesis's display is enough: the same LEDs at the same pitch."""
    profile = load_profile("thesis")
    profile = small_display(
        width=556,
        height=465,
        columns=20,
        rows=15,
        core_sigma=profile.core_sigma,
        halo_sigma=profile.halo_sigma,
    )
    picture = np.full((465, 556), ground * PEAK, np.float32)
    place = np.s_[232 - size // 2 : 232 + size // 2, 278 - size // 2 : 278 + size // 2]
    picture[place] = PEAK
    shown = gt.dual_modulation(picture, profile, solver=solver)
    return shown.simulated[place].mean() / PEAK, shown.error


def test_small_patches_on_dark_grounds_are_dim_and_the_solver_helps():
    """§5.5."""
    thesis, solved = (
        np.array([[patch(size, ground, solver) for size in (8, 16, 32, 64)] for ground in (0, 0.1, 0.5)])
        for solver in ("neighbours", "iterative")
    )
    light = thesis[..., 0]
    assert (np.diff(light, axis=0) > 0.05).all()
    assert (np.diff(light, axis=1) > 0.005).all()
    assert light.max() < 0.95
    assert (solved[..., 0] > light).all()
    assert (solved[..., 1] < 0.8 * thesis[..., 1]).all()


def test_solver_lowers_the_error_on_every_photograph(images):
    ratios = []
    for path in sorted(images.glob("photos/*.exr")):
        picture = gt.read(path)
        thesis, solved = (gt.dual_modulation(picture, solver=s).error for s in ("neighbours", "iterative"))
        ratios.append(solved / thesis)
    assert max(ratios) < 1
    assert np.median(ratios) < 0.6


@pytest.mark.parametrize("solver", ["neighbours", "iterative"])
def test_back_ends_agree(every_backend, solver):
    picture = np.dstack([scene((31, 40)), np.linspace(0, 1, 31 * 40).reshape(31, 40)])
    ours, reference = (
        gt.dual_modulation(picture, small_display(led_bits=16), solver=solver, backend=name)
        for name in (every_backend, "numpy")
    )
    for name in "led", "backlight", "lcd", "simulated", "target":
        assert np.allclose(getattr(ours, name), getattr(reference, name), atol=2e-3)
    assert ours.error == pytest.approx(reference.error, rel=1e-3)


@pytest.mark.parametrize("name", ["numpy", "native"])
@given(
    image=arrays(np.float32, st.tuples(st.integers(1, 9), st.integers(1, 200), st.sampled_from([1, 3, 4]))),
    solver=st.sampled_from(["neighbours", "iterative"]),
    exposure=st.sampled_from([-40, 0, 40]),
    layout=st.sampled_from(["hexagonal", "rectangular"]),
    cells=st.tuples(st.integers(1, 50), st.integers(2, 83)),
    sigma=st.sampled_from([1 / 8, 1, 100]),
)
def test_any_image_on_any_display_gives_valid_signals(name, image, solver, exposure, layout, cells, sigma):
    sigma = max(sigma * max(50 / cells[0], 83 / cells[1]), 0.5)
    profile = small_display(
        layout=layout, rows=cells[0], columns=cells[1], core_sigma=sigma, halo_sigma=sigma
    )
    shown = gt.dual_modulation(image, profile, solver=solver, exposure=exposure, backend=name)
    for share in shown.led, shown.lcd:
        assert 0 <= share.min() <= share.max() <= 1
    assert np.isfinite(shown.simulated).all()
    assert np.isfinite(shown.error)


def test_black_turns_every_led_off(backend):
    shown = gt.dual_modulation(np.zeros((5, 5)), small_display(), solver="iterative", backend=backend)
    assert not (shown.control.any() or shown.simulated.any() or shown.error)


def test_threads_change_nothing():
    results = []
    for threads in 1, 5:
        with limited_threads(threads):
            results.append(gt.dual_modulation(scene(), backend="native"))
    assert np.array_equal(results[0].simulated, results[1].simulated)
    assert results[0].error == results[1].error


def test_device_arrays_stay_there(cupy):
    shown = gt.dual_modulation(cupy.asarray(scene((8, 8))), small_display(width=24, height=14))
    for name in "led", "control", "backlight", "lcd", "simulated", "target":
        assert isinstance(getattr(shown, name), cupy.ndarray)
