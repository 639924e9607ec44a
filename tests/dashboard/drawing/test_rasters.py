import numpy as np
import pytest

from nncgp_dashboard.drawing import coastlines, rasters, shading
from nncgp_dashboard.drawing.rasters import Viewport

PACIFIC = Viewport((150, 210, -30, 30), (60, 60), sphere=True)


def test_points_on_both_sides_of_the_date_line_land_where_they_are():
    x, y = np.array([170.5, -170.5]), np.array([10.5, -20.5])
    image = rasters.dots(x, y, np.array([1.0, 2.0]), PACIFIC, widest=0)
    assert np.argwhere(np.isfinite(image)).tolist() == [[9, 39], [40, 20]]
    assert (image[40, 20], image[9, 39]) == (1, 2)


def test_a_global_grid_is_whole_across_the_date_line():
    x, y = np.arange(-179.5, 180), np.arange(-69.5, 70)
    image = rasters.field(x, y, np.tile(x, (len(y), 1)), PACIFIC)
    np.testing.assert_allclose(image[30], np.r_[np.arange(150.5, 180), np.arange(-179.5, -150)])


@pytest.mark.parametrize("extent", [(10, 20, 0, 1), (0, 1, 10, 20)])
def test_a_grid_out_of_view_draws_nothing(extent):
    x = np.linspace(0, 1, 5)
    assert np.isnan(rasters.field(x, x, np.ones((5, 5)), Viewport(extent, (8, 8), False))).all()


def test_a_view_inside_one_cell_shows_that_cell():
    x = np.arange(4.0)
    view = Viewport((1.9, 2.1, 0.9, 1.1), (8, 8), False)
    assert (rasters.field(x, x, np.arange(16.0).reshape(4, 4), view) == 6).all()


def test_widened_points_keep_their_values_where_they_overlap():
    image = np.full((9, 9), np.nan, np.float32)
    image[4, 3], image[4, 5] = 240, 250
    wide = shading.spread(image, 2)
    assert set(wide[np.isfinite(wide)]) == {240, 250}
    assert np.isfinite(wide).sum() > 13


def test_a_color_scale_ignores_a_spike_and_survives_a_constant():
    assert rasters.limits(np.r_[np.linspace(0, 1, 1000), 1e6])[1] < 1.01
    low, high = rasters.limits(np.zeros(5))
    assert low < 0 < high
    assert rasters.limits(np.linspace(-1, 3, 9), centered=True) == pytest.approx((-3, 3), abs=0.05)


def test_coasts_pass_cape_agulhas_and_never_jump_across_the_map():
    outline = coastlines.outline()
    assert np.nanmin(np.hypot(*(outline - [20.0, -34.83]).T)) < 0.3
    assert np.nanmax(np.abs(np.diff(outline[:, 0]))) < 180


def test_strips_hold_every_stretch_of_coast_and_no_other():
    def stretches(x, y):
        ends = np.column_stack([x[:-1], y[:-1], x[1:], y[1:]])
        return {tuple(row) for row in ends[np.isfinite(ends).all(1)]}

    xs, ys = coastlines.strips()
    middle = slice(len(xs) // 3, 2 * len(xs) // 3)
    drawn = set().union(*map(stretches, xs[middle], ys[middle]))
    assert drawn == stretches(*coastlines.outline().T)
