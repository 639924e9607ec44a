import numpy as np
import pytest

import nncgp
from dashboard.driving import QUICK
from nncgp_dashboard.drawing.rasters import Viewport
from nncgp_dashboard.views.map.grids import Grid, Subject, images


@pytest.fixture(scope="module")
def whole():
    day = nncgp.simulate("day", points=200, region="160,-160,-20,20", seed=1)
    fit = nncgp.Model(day.swaths, **QUICK).approximate()
    return Grid.whole(Subject(fit, 2, None, None), region="60,-60,-60,60", step=1.5)


@pytest.mark.parametrize("west", [175, -185])
def test_zooming_across_the_date_line_predicts_finer_cells_in_the_right_place(whole, west):
    view = Viewport((west, west + 10, -5, 5), (110, 110), sphere=True)
    fine = whole.closer(view)
    assert max(fine.steps()) < 0.2
    centers = (np.arange(110) + 0.5) / 11
    lon, lat = (axis.ravel() for axis in np.meshgrid(175 + centers, centers - 5))
    direct = whole.subject.fit.predict({"lon": lon, "lat": lat})["mean"].to_numpy()
    coarse, close = (
        np.abs(images(whole, grid, view, dots=False)["mean faded"].ravel() - direct).mean()
        for grid in (None, fine)
    )
    assert close < coarse / 5


@pytest.mark.parametrize("extent", [(-100, 400, -90, 90), (-20, 20, -10, 10), (170, 190, 70, 80)])
def test_nothing_is_predicted_for_a_view_that_is_no_closer_or_off_the_grid(whole, extent):
    assert whole.closer(Viewport(extent, (50, 50), sphere=True)) is None


def test_cells_far_from_every_observation_are_only_in_the_faded_layer(whole):
    drawn = images(whole, None, Viewport((60, 300, -60, 60), (120, 60), sphere=True), dots=True)
    assert np.isfinite(drawn["mean faded"]).all()
    assert np.isfinite(drawn["mean"][30, 60]) and np.isnan(drawn["mean"][0, 0])
    assert np.isfinite(drawn["dots"][20:40, 50:70]).any() and np.isnan(drawn["dots"][:, :40]).all()
