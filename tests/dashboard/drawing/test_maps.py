import math

import pytest

import nncgp
from nncgp_dashboard.drawing.maps import Maps


def sized(maps, width, height):
    plot = maps.maps[0].plot
    plot.set_from_json("inner_width", width)
    plot.set_from_json("inner_height", height)
    return maps.view.extent


@pytest.fixture
def maps():
    group = Maps(lambda: None, "400px")
    group.arrange([group.add("one")])
    return group


@pytest.mark.parametrize(
    ("box", "sphere", "squeeze"),
    [("0,1,0,1", False, 1), ("-180,180,-70,70", True, 1), ("170,-170,50,70", True, 0.5)],
)
@pytest.mark.parametrize(("width", "height"), [(900, 300), (300, 600)])
def test_a_map_shows_all_of_its_home_at_true_aspect(maps, box, sphere, squeeze, width, height):
    maps.frame(home := nncgp.Box.parse(box), sphere)
    left, right, bottom, top = sized(maps, width, height)
    assert math.isclose((right - left) * squeeze / width, (top - bottom) / height)
    assert left <= home.west and home.west + home.width(sphere) <= right
    assert bottom <= home.south and home.north <= top


def test_a_zoomed_map_keeps_its_place_and_scale_when_resized(maps):
    sized(maps, 400, 200)
    maps.maps[0].plot.x_range.update(start=10, end=30)
    maps.maps[0].plot.y_range.update(start=0, end=10)
    assert sized(maps, 800, 400) == (0, 40, -5, 15)
