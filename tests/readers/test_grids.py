"""Projected grids. Places are projected by a PROJ string or a formula, and must come back."""

import json

import numpy as np
import pyproj
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import nncgp
from netcdf_files import write
from nncgp.cli import main
from nncgp.data.matching import match
from nncgp.readers.points import read_points

RADIUS, HEIGHT = 6371000.0, 35786000.0
# CF's name and parameters, and the same for PROJ. All are on a sphere, near 10 E and 50 N.
MAPPINGS = [
    ("lambert_conformal_conic", {"standard_parallel": [40, 60]}, "lcc +lat_1=40 +lat_2=60"),
    ("lambert_conformal_conic", {"standard_parallel": 35}, "lcc +lat_1=35 +lat_2=35"),
    ("albers_conical_equal_area", {"standard_parallel": "45"}, "aea +lat_1=45 +lat_2=45"),
    ("lambert_azimuthal_equal_area", {}, "laea"),
    ("azimuthal_equidistant", {}, "aeqd"),
    ("orthographic", {}, "ortho"),
    ("stereographic", {"scale_factor_at_projection_origin": 0.9}, "stere +k=0.9"),
    ("transverse_mercator", {"scale_factor_at_projection_origin": 0.9}, "tmerc +k=0.9"),
    ("sinusoidal", {}, "sinu"),
    ("mercator", {"standard_parallel": 30}, "merc +lat_ts=30"),
    ("lambert_cylindrical_equal_area", {"standard_parallel": 30}, "cea +lat_ts=30"),
    ("vertical_perspective", {"perspective_point_height": 9e6}, "nsper +h=9e6"),
    (
        "polar_stereographic",
        {"standard_parallel": 70, "latitude_of_projection_origin": 90},
        "stere +lat_ts=70 +lat_0=90",
    ),
]
GEOSTATIONARY = {
    "grid_mapping_name": "geostationary",
    "perspective_point_height": HEIGHT,
    "longitude_of_projection_origin": -75.0,
    "sweep_angle_axis": "x",
    "earth_radius": RADIUS,
}


def grid(path, x, y, units, mapping=None, standard=None, link="crs", names="xy"):
    about = [{"units": units, "standard_name": f"projection_{a}_coordinate"} for a in "xy"]
    about = (
        [a | {"standard_name": s} for a, s in zip(about, standard, strict=True)]
        if standard
        else about
    )
    values = np.arange(len(y) * len(x), dtype=float).reshape(len(y), -1)
    variables = {
        name: (name, np.array(v, float), a) for name, v, a in zip(names, (x, y), about, strict=True)
    }
    variables["t"] = (f"{names[1]} {names[0]}", values, {"grid_mapping": link} if link else {})
    return write(path, variables | ({"crs": ("", 0, mapping)} if mapping else {}))


@pytest.mark.parametrize(("name", "parameters", "proj"), MAPPINGS)
@pytest.mark.slow
def test_each_mapping_gives_back_the_places_that_were_projected(tmp_path, name, parameters, proj):
    rng = np.random.default_rng(len(proj))
    lon, lat = rng.uniform(0, 20, 5), rng.uniform(45, 55, 5)
    units, size = [("m", 1), ("km", 1000)][rng.integers(2)]
    origin = "+lat_0=50" * ("lat_0" not in proj and "lat_ts" not in proj)
    x, y = pyproj.Proj(f"+proj={proj} {origin} +lon_0=10 +R={RADIUS}")(lon, lat)
    mapping = {
        "grid_mapping_name": name,
        "semi_major_axis": RADIUS,
        "false_easting": 500_000 / size,
    }
    mapping |= {
        "longitude_of_central_meridian": np.float32(10),
        "latitude_of_projection_origin": 50,
    }
    path = grid(tmp_path / "a.nc", (x + 500_000) / size, y / size, units, mapping | parameters)
    swath = nncgp.read(path)
    assert swath.sphere and not swath.notes
    assert_allclose([swath.x[::6], swath.y[::6]], [lon, lat], atol=1e-6)


@pytest.mark.parametrize(
    ("units", "size"), [("rad", 1), ("microradian", 1e6), ("m", HEIGHT), ("", 1)]
)
def test_scan_angles_meet_the_earth_or_are_counted_as_off_its_disc(tmp_path, units, size):
    angles = np.array([-0.2, -0.1, 0.05, 0.16])
    swath = nncgp.read(grid(tmp_path / "a.nc", angles * size, [0], units, GEOSTATIONARY))
    # The law of sines, in the plane of the equator.
    east = np.arcsin((RADIUS + HEIGHT) / RADIUS * np.sin(angles[1:3])) - angles[1:3]
    assert_allclose([swath.x, swath.y], [np.degrees(east) - 75, [0, 0]], atol=1e-7)
    assert swath.dropped == {"off the Earth's disc": 2}


def test_the_corners_of_a_sinusoidal_map_are_nowhere(tmp_path):
    mapping = {"grid_mapping_name": "sinusoidal", "earth_radius": RADIUS}
    x, y = RADIUS * np.radians([80, 100]), [RADIUS * np.radians(60)]
    swath = nncgp.read(grid(tmp_path / "a.nc", x, y, "m", mapping))
    assert swath.x == pytest.approx([160]) and sum(swath.dropped.values()) == 1


@pytest.mark.parametrize(
    ("names", "units", "standard"),
    [
        (("rlon", "rlat"), "degrees", ("grid_longitude", "grid_latitude")),
        (("lon", "lat"), "degrees_east", ("grid_longitude", "grid_latitude")),
        (("lon", "lat"), "degrees", ("", "")),
    ],
)
def test_a_rotated_pole_is_turned_back(tmp_path, names, units, standard):
    pole = {"grid_north_pole_longitude": -170.0, "grid_north_pole_latitude": 40.0}
    pole["grid_mapping_name"] = "rotated_latitude_longitude"
    swath = nncgp.read(
        grid(tmp_path / "a.nc", [0, 180], [5, 80], units, pole, standard, names=names)
    )
    assert_allclose([swath.x, swath.y], [[10, -170, -170, -170], [55, -45, 50, 30]], atol=1e-7)


@pytest.mark.parametrize("link", ["crs", "crs: x y", None])
@pytest.mark.parametrize("attribute", ["crs_wkt", "proj4"])
def test_a_projection_is_found_however_it_is_declared(tmp_path, link, attribute):
    text = pyproj.CRS(3035).to_wkt() if attribute == "crs_wkt" else "+init=epsg:3035"
    path = grid(tmp_path / "a.nc", [4321], [3210, 3300], "km", {attribute: text}, link=link)
    with xr.open_dataset(path, decode_coords="all" if link == "crs" else True) as data:
        for source in (path, data):
            swath = nncgp.read(source, value="t")
            assert (swath.x[0], swath.y[0]) == pytest.approx((10, 52))
    assert next(read_points(path)).iloc[0].to_dict() == pytest.approx({"lon": 10, "lat": 52})
    assert "crs was not used" in nncgp.read(path, crs=32633).notes[0]
    assert nncgp.read(path, crs="plane").x.tolist() == [4321, 4321]


def test_crs_is_a_flag_a_keyword_and_a_setting(tmp_path, capsys):
    (table := tmp_path / "a.csv").write_text("x,y,value\n500000,0,1\n500000,9000,2\n")
    assert main(["inspect", str(table), "--crs", "EPSG:32632", "--json"]) == 0
    facts = json.loads(capsys.readouterr().out)
    assert facts["sphere"] and facts["region"][:3] == pytest.approx([8.5, 9.5, 0])
    settings = nncgp.Settings(sensors=[nncgp.Sensor(table, crs=pyproj.CRS(32632))])
    (sensor,) = nncgp.Settings.from_toml(settings.to_toml()).sensors
    assert nncgp.read(sensor).x == pytest.approx([9, 9])
    for bad in ("foo", "EPSG:99999999", "EPSG:5703"):
        with pytest.raises(nncgp.InputError, match="no map projection"):
            nncgp.Sensor(crs=bad)


def test_a_mapping_that_is_absent_or_incomplete_is_not_passed_over(tmp_path):
    path, axis = tmp_path / "a.nc", [0.0, 0.1]
    assert "crs is not in the file" in nncgp.read(grid(path, axis, axis, "m")).notes[0]
    with pytest.raises(nncgp.InputError, match="scan angles.*`crs="):
        nncgp.read(grid(path, axis, axis, "rad"))
    with pytest.raises(nncgp.InputError, match="lacks standard_parallel"):
        nncgp.read(grid(path, axis, axis, "m", {"grid_mapping_name": "lambert_conformal_conic"}))
    assert nncgp.read(path, crs="EPSG:3857").x[0] == 0


def test_meters_and_kilometers_are_one_plane(tmp_path):
    fine = grid(tmp_path / "a.nc", [1000, 2000], [5000], "m", link=None)
    coarse = grid(tmp_path / "b.nc", [3, 4], [6], "km", link=None)
    assert nncgp.read([fine, coarse]).x.tolist() == [1000, 2000, 3000, 4000]
    low, _ = match([nncgp.read(fine, footprint=500), nncgp.read(coarse)])
    assert (low.x.tolist(), low.y[0], low.footprint) == ([1, 2], 5, 0.5)
    assert nncgp.read({"x (km)": [1], "y (m)": [2000], "value": [0]}).y[0] == 2
    with pytest.raises(nncgp.InputError, match="x and y are in s, but in m"):
        nncgp.read([fine, grid(tmp_path / "c.nc", [3, 4], [6], "s", link=None)])
