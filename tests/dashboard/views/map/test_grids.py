import numpy as np
import pytest

import nncgp
from dashboard.driving import QUICK
from nncgp.plot import Projection, Viewport
from nncgp_dashboard.views.map.grids import Grid, Layer, Subject, Unwanted, images

pytestmark = pytest.mark.slow


def flat(extent, size):
    return Viewport(extent, size, Projection("flat", (extent[0] + extent[1]) / 2))


@pytest.fixture(scope="module")
def whole():
    day = nncgp.simulate("day", points=200, region="160,-160,-20,20", seed=1)
    fit = nncgp.Model(day.swaths, **QUICK).approximate()
    return Grid.covering(Subject(fit, 2, None, None), nncgp.Box(60, -60, -60, 60), 12_800)


@pytest.mark.parametrize(
    "view",
    [
        flat((175, 185, -5, 5), (60, 60)),
        flat((-185, -175, -5, 5), (60, 60)),
        Viewport((-5, 5, -5, 5), (60, 60), Projection("globe", 180, 3)),
    ],
)
def test_zooming_across_the_date_line_predicts_finer_cells_in_the_right_place(whole, view):
    lon, lat = (axis.ravel() for axis in view.positions)
    direct = whole.subject.fit.predict({"lon": lon, "lat": lat})["mean"].to_numpy()
    coarse, close = (
        np.abs(
            images(whole, grid, view, Layer("mean"), dots=False)["field"].ravel() - direct
        ).mean()
        for grid in (None, whole.closer(view))
    )
    assert close < coarse / 5


def test_a_finer_grid_is_given_up_once_it_is_unwanted(whole):
    view, answers = flat((175, 185, -5, 5), (60, 60)), iter([True])
    with pytest.raises(Unwanted):
        whole.closer(view, lambda: next(answers, False))


@pytest.mark.parametrize("extent", [(-100, 400, -90, 90), (-20, 20, -10, 10), (170, 190, 70, 80)])
def test_nothing_is_predicted_for_a_view_that_is_no_closer_or_off_the_grid(whole, extent):
    assert whole.closer(flat(extent, (50, 50))) is None


def test_cells_far_from_every_observation_are_veiled_and_land_can_be_left_out(whole):
    view = flat((60, 300, -60, 60), (120, 60))
    drawn = images(whole, None, view, Layer("mean"), dots=True)
    assert np.isfinite(drawn["field"]).all()
    assert (drawn["veil"][30, 60], drawn["veil"][0, 0], drawn["veil"][55, 10]) == (0, 1, 2)
    assert np.isfinite(drawn["dots"][20:40, 50:70]).any() and np.isnan(drawn["dots"][:, :40]).all()
    sea = images(whole, None, view, Layer("mean"), dots=False, surface="sea")["field"]
    assert np.isnan(sea[17, 37]) and np.isfinite(sea[30, 60])  # Australia, and the Pacific
