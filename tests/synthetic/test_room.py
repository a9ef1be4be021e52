import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gpu_tonemap as gt
from gpu_tonemap.colour import LUMINANCE
from gpu_tonemap.synthetic import light, render_room, scene, textures
from gpu_tonemap.synthetic.geometry import unit, vector


@pytest.fixture(scope="module")
def room():
    return render_room(240, 135)


def test_five_decades_without_the_extreme_pixels(room):
    low, high = np.percentile(room.radiance @ LUMINANCE, [0.25, 99.75])
    assert high / low > 1e5


def test_matte_surfaces_are_lambertian_and_the_others_are_not(room):
    agrees = np.isclose(room.radiance, room.albedo * room.irradiance / np.pi, rtol=1e-4, atol=0).all(axis=2)
    assert room.matte.mean() > 0.5
    assert agrees[room.matte].all()
    assert agrees[~room.matte & room.objects].mean() < 0.2


def test_is_deterministic(room):
    assert np.array_equal(render_room(240, 135).radiance, room.radiance)


def test_walls_change_the_light_on_the_objects_but_not_their_colour():
    white, dark = (render_room(160, 90, walls=walls) for walls in (0.85, 0.05))
    both = white.objects & dark.objects
    assert 0.2 < both.mean() < 0.5
    assert np.median(np.abs(white.albedo - dark.albedo)[both]) < 1e-3
    assert np.median(white.irradiance[both] / dark.irradiance[both]) > 2
    assert white.albedo[2, 2] == pytest.approx(0.85) and dark.albedo[2, 2] == pytest.approx(0.05)


def test_a_bare_wall_is_free_of_noise(room):
    wall = np.log(room.radiance[10:50, 167:184] @ LUMINANCE)
    assert np.abs(np.diff(wall, 2, axis=0)).max() < 0.02


def test_skylight_is_near_a_brute_force_integral_over_the_window():
    point, normal = vector(-0.3, 1.5, 1.0), vector(0, 0, 1)
    x, y = np.meshgrid(np.linspace(-0.55, 1.85, 200), np.linspace(0.85, 2.5, 200))
    offset = np.array([x.ravel(), y.ravel(), np.full(x.size, scene.BACK)]) - point
    direction = unit(offset)
    integrand = textures.daylight(direction[1]) * direction[2] ** 2 / (offset**2).sum(axis=0)
    assert light.skylight(point, normal)[:, 0] == pytest.approx(integrand.mean(axis=1) * 2.4 * 1.65, rel=0.15)


def test_grouping_finds_the_same_surfaces_as_trying_every_shape():
    direction = unit(np.random.default_rng(0).normal(size=(3, 5000)).astype(np.float32))
    origin = np.broadcast_to(vector(0, 1, 3), direction.shape)
    distances = [shape.distance(origin, direction, 1 / direction) for shape in scene.WORLD.shapes[1:]]
    expected = np.min([scene.SHELL.span(origin, 1 / direction)[1], *distances], axis=0)
    assert np.array_equal(scene.WORLD.intersect(origin, direction)[0], expected)


@settings(max_examples=12)
@given(st.integers(1, 40), st.integers(1, 40), st.sampled_from([0, 1, 0.3, (0.8, 0.2, 0.1)]))
def test_any_size_and_wall_gives_valid_layers(width, height, walls):
    room = render_room(width, height, walls=walls)
    for layer in (room.radiance, room.irradiance, room.albedo):
        assert layer.shape == (height, width, 3) and layer.dtype == np.float32 and layer.flags.c_contiguous
        assert np.isfinite(layer).all() and layer.min() >= 0
    assert room.albedo.max() <= 1


@pytest.mark.parametrize(
    "options",
    [
        {"width": 0},
        {"height": 2.5},
        {"walls": 1.2},
        {"walls": np.nan},
        {"walls": (0.1, 0.2)},
        {"walls": "red"},
    ],
)
def test_bad_arguments(options):
    with pytest.raises(gt.Error, match="must be"):
        render_room(**options)
