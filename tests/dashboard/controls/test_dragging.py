import pytest

import nncgp
from nncgp.plot import Projection
from nncgp_dashboard.controls.dragging import enclosed, reshaped, rounded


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
    assert rounded(*corners, sphere=sphere) == nncgp.Box.parse(box)


@pytest.mark.parametrize("corners", [(5, 5, 0, 10), (0, 10, 95, 110)])
def test_a_drag_with_no_area_on_the_globe_makes_no_box(corners):
    assert rounded(*corners, sphere=True) is None


@pytest.mark.parametrize(
    ("handle", "start", "end", "box"),
    [
        (4, (175, 5), (-175, 15), "-180,-170,10,20"),
        (4, (175, 5), (175, 89), "170,180,80,90"),
        (2, (180, 10), (-160, 30), "170,-160,0,30"),
        (0, (170, 0), (150, -10), "150,180,-10,10"),
    ],
)
def test_a_region_is_moved_by_its_middle_and_resized_by_a_corner(handle, start, end, box):
    found, expected = (
        reshaped(nncgp.Box(170, 180, 0, 10), handle, start, end, True),
        nncgp.Box.parse(box),
    )
    assert (found.west - expected.west) % 360 == 0 and found.width(True) == expected.width(True)
    assert (found.south, found.north) == (expected.south, expected.north)


def test_a_rectangle_round_the_pole_is_a_cap_and_one_off_the_globe_is_nothing():
    corner = Projection("north").forward([45], [70])[0][0]
    assert enclosed(Projection("north"), -corner, corner, -corner, corner) == nncgp.Box(
        -180, 180, 70, 90
    )
    assert enclosed(Projection("globe"), 60, 70, 0, 10) is None
