import math

import numpy as np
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
    group = Maps(lambda: group.draw(lambda view: {}), lambda key, work, then: then(work()), "400px")
    group.arrange([group.add("one")])
    return group


@pytest.mark.parametrize(
    ("box", "sphere", "squeeze"),
    [("0,1,0,1", False, 1), ("-180,180,-70,70", True, 1), ("170,-170,50,70", True, 0.5)],
)
@pytest.mark.parametrize(("width", "height"), [(900, 300), (300, 600)])
def test_a_map_shows_all_of_its_home_at_true_aspect(maps, box, sphere, squeeze, width, height):
    maps.frame(home := nncgp.Box.parse(box), sphere, "flat")
    left, right, bottom, top = sized(maps, width, height)
    assert math.isclose((right - left) * squeeze / width, (top - bottom) / height)
    assert left <= home.west and home.west + home.width(sphere) <= right
    assert bottom <= home.south and home.north <= top


def test_a_zoomed_map_keeps_its_place_and_scale_when_resized(maps):
    sized(maps, 400, 200)
    maps.move((10, 30, 0, 10))
    assert sized(maps, 800, 400) == (0, 40, -5, 15)
    assert (maps.maps[0].plot.x_range.start, maps.maps[0].plot.y_range.end) == (0, 15)


def test_land_and_sea_are_sent_only_while_they_show_through(maps):
    sized(maps, 60, 60)
    one, field = maps.maps[0], np.ones((40, 40), np.float32)
    layer, ground = one.layer(), one.plot.renderers[0].data_source
    maps.draw(lambda view: {layer: field})
    assert not ground.data["image"]
    field[20, 20] = np.nan
    maps.draw(lambda view: {layer: field})
    assert len(np.unique(ground.data["image"][0])) == 3  # off the Earth, sea and land


def test_a_map_of_the_plane_is_labeled_where_its_values_lie(maps):
    maps.frame(nncgp.Box(0, 10, 100, 105), False)
    sized(maps, 600, 300)
    labels = next(
        r.data_source for r in maps.maps[0].plot.renderers if "text" in r.data_source.data
    )
    x, y, values = (np.array(labels.data[name], float) for name in ("x", "y", "text"))
    assert ((values == x) | (values == y)).all()
    assert (values == x).sum() > 2 and (values == y).sum() > 2


def test_dragging_a_globe_turns_it_and_its_marks(maps):
    maps.frame(nncgp.Box(-180, 180, -80, 80), True, "globe")
    left, right, bottom, top = sized(maps, 300, 300)
    maps.mark(points := maps.marks(), [30.0, -70.0], [0.0, 0.0])
    half = 90 / math.pi  # of the radius: 30° east of the center
    maps.move((left + half, right + half, bottom, top))
    assert maps.position(0, 0) == pytest.approx((30, 0))
    assert points.data["x"] == pytest.approx([0, math.nan], nan_ok=True, abs=1e-9)
    assert maps.position(0.99 * right, 0.99 * top) is None
