import numpy as np
import pytest

import nncgp
from nncgp.plot import Colors, Projection, Viewport, shading

PACIFIC = Viewport((150, 210, -30, 30), (60, 60), Projection("flat", 180))
WORLD = nncgp.Box(-180, 180, -90, 90)
EVERY = [Projection(name, 150, 40) for name in Projection.NAMES]


def whole(projection, size=(120, 90)):
    return Viewport(projection.extent(WORLD), size, projection)


def test_points_on_both_sides_of_the_date_line_land_where_they_are():
    image = PACIFIC.dots([170.5, -170.5], [10.5, -20.5], [1.0, 2.0], widest=0)
    assert np.argwhere(np.isfinite(image)).tolist() == [[9, 39], [40, 20]]
    assert (image[40, 20], image[9, 39]) == (1, 2)


def test_a_global_grid_is_whole_across_the_date_line():
    x, y = np.arange(-179.5, 180), np.arange(-69.5, 70)
    image = PACIFIC.field(x, y, np.tile(x, (len(y), 1)))
    np.testing.assert_allclose(image[30], np.r_[np.arange(150.5, 180), np.arange(-179.5, -150)])


@pytest.mark.parametrize("extent", [(10, 20, 0, 1), (0, 1, 10, 20)])
def test_a_grid_out_of_view_draws_nothing(extent):
    x = np.linspace(0, 1, 5)
    assert np.isnan(Viewport(extent, (8, 8)).field(x, x, np.ones((5, 5)))).all()


def test_a_view_inside_one_cell_shows_that_cell():
    x = np.arange(4.0)
    assert (
        Viewport((1.9, 2.1, 0.9, 1.1), (8, 8)).field(x, x, np.arange(16).reshape(4, 4)) == 6
    ).all()


@pytest.mark.parametrize("projection", EVERY, ids=Projection.NAMES)
def test_every_pixel_on_the_earth_projects_back_onto_itself(projection):
    view = whole(projection)
    x, y = projection.forward(*view.positions)
    left, right, bottom, top = view.extent
    rows, columns = np.nonzero(np.isfinite(view.positions[0]))
    assert len(rows) > 0.7 * x.size
    np.testing.assert_allclose(
        x[rows, columns], left + (columns + 0.5) * (right - left) / 120, atol=1e-3
    )
    np.testing.assert_allclose(
        y[rows, columns], bottom + (rows + 0.5) * (top - bottom) / 90, atol=1e-3
    )


def test_equal_earth_gives_land_its_true_share():
    view = whole(Projection("equal-earth"), (300, 150))
    assert view.land.sum() / np.isfinite(view.positions[0]).sum() == pytest.approx(0.29, abs=0.01)


@pytest.mark.parametrize("projection", EVERY, ids=Projection.NAMES)
def test_no_line_is_drawn_across_the_map_and_the_bounds_hold_every_pixel(projection):
    view = whole(projection)
    for x, y, *_ in (
        view.coastlines,
        view.graticule,
        view.outlines([nncgp.Box(-40, -20, -70, 70)]),
    ):
        assert np.nanmax(np.hypot(np.diff(x), np.diff(y))) < 20
    lon, lat = (axis[np.isfinite(axis)] for axis in view.positions)
    assert view.bounds.contains(lon, lat, True).all()
    assert len(view.graticule[2]) > 3


def test_a_regional_view_has_fine_coasts_and_masks_the_other_surface():
    oahu = Viewport((-158.5, -157.5, 21, 22), (100, 100), Projection("flat", -158))
    assert np.isfinite(oahu.coastlines[0]).sum() > 80
    sea = oahu.field([-159, -157], [20, 22], np.ones((2, 2)), "sea")
    assert np.isnan(sea[48, 50]) and sea[5, 5] == 1
    assert np.isnan(sea).mean() * 111.2**2 * np.cos(np.radians(21.5)) == pytest.approx(
        1545, rel=0.1
    )


def test_widened_points_keep_their_values_where_they_overlap():
    image = np.full((9, 9), np.nan, np.float32)
    image[4, 3], image[4, 5] = 240, 250
    wide = shading.spread(image, 2)
    assert set(wide[np.isfinite(wide)]) == {240, 250}
    assert np.isfinite(wide).sum() > 13


def test_a_color_scale_ignores_a_spike_and_survives_a_constant():
    assert Colors.limits(np.r_[np.linspace(0, 1, 1000), 1e6])[1] < 1.01
    low, high = Colors.limits(np.zeros(5))
    assert low < 0 < high
