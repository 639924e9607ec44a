import numpy as np
import pytest

import nncgp
from nncgp.base import surface

LAND = {
    "Paris": (2.35, 48.86),
    "Oahu": (-158.0, 21.48),
    "Chukotka, east of the date line": (-176.0, 66.8),
    "Chukotka, on it": (180.0, 67.0),
    "Viti Levu": (178.0, -17.8),
    "Greenland, from 0 to 360": (320.0, 72.0),
    "the South Pole": (10.0, -90.0),
}
SEA = {
    "the North Pole": (0.0, 90.0),
    "the Strait of Gibraltar": (-5.6, 35.96),
    "the Caspian": (51.0, 42.0),
    "off Bilbao": (-3.05, 43.64),
    "the Ross Sea": (-180.0, -75.0),
}


@pytest.mark.parametrize("name", [*LAND, *SEA])
def test_known_places_are_on_their_surface(name):
    lon, lat = np.array([(LAND | SEA)[name]]).T
    assert surface.on_land(lon, lat)[0] == (name in LAND)


def scattered(n=20_000):
    rng = np.random.default_rng(0)
    return rng.uniform(-180, 180, n), np.degrees(np.arcsin(rng.uniform(-1, 1, n)))


def test_land_covers_29_percent_of_the_earth_and_no_meridian_is_inverted():
    assert surface.on_land(*scattered()).mean() == pytest.approx(0.29, abs=0.012)
    lon = np.arange(-180, 180, 0.005)
    assert not surface.on_land(lon, np.full_like(lon, 85)).any()
    assert surface.on_land(lon, np.full_like(lon, -87)).all()


def test_the_surface_follows_where_the_observations_lie():
    lon, lat = scattered()
    land = surface.on_land(lon, lat)
    strays = np.arange(len(lon)) % 50 == 0
    for rows, expected in ((~land | strays, "sea"), (land, "land"), (land | ~land, "all")):
        assert surface.choose("auto", lon[rows], lat[rows], True) == expected
    assert surface.choose("auto", lon[land], lat[land], False) == "all"


def test_islands_that_are_observed_like_the_sea_round_them_are_not_masked():
    rng = np.random.default_rng(0)
    lon, lat = rng.uniform(-163, -152, 5000), rng.uniform(16, 25, 5000)
    assert 0 < surface.on_land(lon, lat).mean() < 0.05
    assert surface.choose("auto", lon, lat, True) == "all"


@pytest.mark.parametrize(("name", "sphere"), [("ocean", True), ("sea", False)])
def test_an_impossible_surface_is_refused(name, sphere):
    with pytest.raises(nncgp.InputError, match=name):
        surface.choose(name, np.zeros(1), np.zeros(1), sphere)


@pytest.mark.parametrize(("scale", "degrees"), [(110, 0.3), (50, 0.1), (10, 0.03)])
def test_coasts_pass_cape_agulhas_and_never_jump_across_the_map(scale, degrees):
    points = surface.coastline(scale)
    assert np.nanmin(np.hypot(*(points - [20.0, -34.83]).T)) < degrees
    assert np.nanmax(np.abs(np.diff(points[:, 0]))) < 180
