"""Every scanning mode of GRIB, against the WMO's definition and against ecCodes."""

from itertools import product

import eccodes
import numpy as np
import pytest
from numpy.testing import assert_allclose

import nncgp
from ecmwf_files import grib
from nncgp.readers.formats import grib_scanning

ROWS, COLUMNS = 3, 4
STEPS = {"DxInMetres": 1e5, "DyInMetres": 2e5}
DEGREES = {"iDirectionIncrementInDegrees": 1, "jDirectionIncrementInDegrees": 1}
GRIDS = {
    "regular_ll": DEGREES,
    "rotated_ll": DEGREES | {"latitudeOfSouthernPoleInDegrees": -40},
    "lambert": STEPS | {"LoVInDegrees": 5, "Latin1InDegrees": 40, "Latin2InDegrees": 50},
    "polar_stereographic": STEPS | {"orientationOfTheGridInDegrees": 5},
    "mercator": {"DiInMetres": 1e5, "DjInMetres": 2e5, "LaDInDegrees": 40},
}


def message(kind, edition, first, last, values, west=0, north=1, columns=0, alternate=0):
    handle = eccodes.codes_grib_new_from_samples(f"GRIB{edition}")
    keys = {"gridType": kind, "Ni": COLUMNS, "Nj": ROWS} | GRIDS[kind]
    if edition == 2:
        keys |= {"shapeOfTheEarth": 6, "alternativeRowScanning": alternate}
        keys |= {} if "_ll" in kind else {"LaDInDegrees": 40}
    if kind == "mercator" and edition == 2:
        keys["orientationOfTheGridInDegrees"] = 0
    keys |= {"iScansNegatively": west, "jScansPositively": north, "jPointsAreConsecutive": columns}
    for end, place in {"First": first, "Last": last}.items():
        if end == "First" or "_ll" in kind or kind == "mercator":
            for name, angle in zip(("longitude", "latitude"), place, strict=True):
                keys[f"{name}Of{end}GridPointInDegrees"] = float(angle)
    for key, value in (keys | {"bitsPerValue": 16}).items():
        eccodes.codes_set(handle, key, value)
    eccodes.codes_set_values(handle, np.ravel(values).astype(float))
    return handle


def layouts(kind, edition):
    """A message in each mode, and (2, n) places: those that ecCodes gives the plainest mode.

    The value at each place is its number there.
    """
    numbers = np.arange(ROWS * COLUMNS).reshape(ROWS, COLUMNS)
    plain = message(kind, edition, (10, 50), (13, 52), numbers)
    places = np.array([eccodes.codes_get_array(plain, k) for k in ("longitudes", "latitudes")])
    corners = (
        np.array([10 + numbers % COLUMNS, 50 + numbers // COLUMNS]) if "_ll" in kind else places
    )
    for mode in product((0, 1), (0, 1), (0, 1), range(edition)):
        west, north, columns, alternate = mode
        lines = numbers[:: 1 if north else -1, :: -1 if west else 1]
        ends = corners.reshape(2, -1)[:, [lines[0, 0], lines[-1, -1]]].T
        lines = (lines.T if columns else lines).copy()
        if alternate:
            lines[1::2] = lines[1::2, ::-1].copy()
        yield message(kind, edition, *ends, lines, *mode), places


@pytest.mark.parametrize(("kind", "edition"), list(product(GRIDS, (1, 2))))
def test_every_mode_puts_each_value_in_the_same_place(kind, edition):
    for handle, places in layouts(kind, edition):
        numbers = eccodes.codes_get_values(handle).round().astype(int)
        assert_allclose(grib_scanning.places(eccodes, handle), places[:, numbers], atol=2e-3)


def test_a_grid_may_be_one_point(tmp_path):
    (path := tmp_path / "a.grib").write_bytes(grib(np.array([[280.0]])))
    swath = nncgp.read(path)
    assert_allclose([swath.x, swath.y, swath.value], [[10], [50], [280]])


def test_two_descriptions_of_the_same_places_are_one_grid(tmp_path):
    fields = [grib(np.full((2, 3), 280.0 + n), shapeOfTheEarth=n, step=n) for n in (0, 6)]
    (path := tmp_path / "a.grib").write_bytes(b"".join(fields))
    assert nncgp.read(path).value.tolist() == [280] * 6 + [286] * 6


def test_messages_of_one_variable_keep_their_own_grids(tmp_path):
    made = list(layouts("regular_ll", 2))[3::4]
    path = tmp_path / "a.grib2"
    path.write_bytes(b"".join(eccodes.codes_get_message(handle) for handle, _ in made))
    names = [variable.name for variable in nncgp.variables(path) if variable.role == "value"]
    assert len(names) == len(made)
    for name in names:
        swath = nncgp.read(path, value=name)
        assert_allclose([swath.x, swath.y], made[0][1][:, swath.value.round().astype(int)])
