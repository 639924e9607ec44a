import pytest

import nncgp
from nncgp_dashboard.views.data import dragged_box


@pytest.mark.parametrize(
    ("corners", "sphere", "box"),
    [
        ((200.2, 150.1, 20.3, -20.4), True, "150,-160,-20,20"),
        ((-250, 250, -120, 120), True, "-180,180,-90,90"),
        ((0.1234, 0.3456, 0.5, 0.7512), False, "0.12,0.35,0.5,0.75"),
        ((200, 300, 100, 150), False, "200,300,100,150"),
    ],
)
def test_a_drag_becomes_a_box_in_round_numbers(corners, sphere, box):
    assert dragged_box(*corners, sphere=sphere) == nncgp.Box.parse(box)


@pytest.mark.parametrize("corners", [(5, 5, 0, 10), (0, 10, 95, 110)])
def test_a_drag_with_no_area_on_the_globe_makes_no_box(corners):
    assert dragged_box(*corners, sphere=True) is None
