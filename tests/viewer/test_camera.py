from itertools import combinations

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gpu_tonemap.viewer.camera import Camera, Rect, grid_cells

CANVAS = Rect(320, 33, 961, 654)
sizes = st.tuples(st.integers(1, 30_000), st.integers(1, 30_000))
points = st.tuples(st.integers(320, 1280), st.integers(33, 686))
shifts = st.tuples(st.floats(-1e5, 1e5), st.floats(-1e5, 1e5))


@given(sizes)
def test_fit_fills_the_canvas_one_way_and_shows_everything(size):
    place = Camera().place(CANVAS, size)
    assert place.width == CANVAS.width or place.height == CANVAS.height
    assert Camera().visible(CANVAS, size).box == (0, 0, *size)


@given(points, st.floats(0.3, 40))
def test_zoom_keeps_the_spot_under_the_cursor(point, zoom):
    before, size = Camera(1), (6000, 4000)
    after = before.zoomed(CANVAS, size, zoom, point)
    assert after.zoom == zoom
    expected = before.pixel_at(CANVAS, size, point)
    assert after.pixel_at(CANVAS, size, point) == pytest.approx(expected, abs=1 + 2 / zoom)


@given(sizes, st.floats(1e-4, 1e4), points, shifts)
def test_the_image_stays_in_sight_and_no_more_than_the_screen_is_rendered(size, zoom, point, shift):
    camera = Camera().zoomed(CANVAS, size, zoom, point).panned(CANVAS, size, shift)
    place, ((left, top, right, bottom), rows, columns) = (
        camera.place(CANVAS, size),
        camera.visible(CANVAS, size),
    )
    assert place.x < CANVAS.right and place.right > CANVAS.x
    assert place.y < CANVAS.bottom and place.bottom > CANVAS.y
    assert 0 <= left < right <= size[0] and 0 <= top < bottom <= size[1]
    assert columns <= CANVAS.width + 2 and rows <= CANVAS.height + 2


def test_a_drag_moves_the_image_by_as_many_pixels():
    camera, size = Camera(1), (1001, 777)
    before, after = camera.place(CANVAS, size), camera.panned(CANVAS, size, (37, -11)).place(CANVAS, size)
    assert (after.x - before.x, after.y - before.y) == (37, -11)


@given(sizes, st.integers(1, 40))
def test_grid_cells_fit_and_do_not_overlap(size, count):
    cells = grid_cells(CANVAS, size, count, 10, 20)
    assert len(cells) == count
    assert all(CANVAS.holds(cell[:2]) and CANVAS.holds((cell.right - 1, cell.bottom + 19)) for cell in cells)
    for a, b in combinations(cells, 2):
        assert a.right <= b.x or a.bottom + 20 <= b.y
