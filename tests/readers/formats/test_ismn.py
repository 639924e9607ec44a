"""Made-up downloads of the International Soil Moisture Network."""

import numpy as np
import pytest

import nncgp
from nncgp.readers.sources import data_files

RECORDS = [("0.31", "G M"), ("0.32", "D03,D05 0"), ("NaN", "M"), ("0.34", "G")]


def probe(folder, layout, station="Low_Field", code="sm", depth=0.05, ending="\n"):
    site = f"NET  NET   {station}   -35.09000  146.30600  121.0  {depth:.2f} {depth:.2f}"
    lines = [f"{site} 'Probe 5'"] * (layout == "header")
    for hour, (value, flags) in enumerate(RECORDS):
        when = f"2020/03/01 {hour:02}:00"
        lines.append(f"{when} {f'{when} {site} ' * (layout == 'ceop')}  {value} {flags}")
    (folder := folder / "NET" / station).mkdir(parents=True, exist_ok=True)
    (folder / f"NET_NET_{station}_static_variables.csv").write_text(
        "quantity_name;value\nclay;20\n"
    )
    path = folder / f"NET_NET_{station}_{code}_{depth:f}_{depth:f}_Probe_1_1_20200301_20200301.stm"
    path.write_bytes((ending.join(lines) + ending).encode())
    return path


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("layout", ["header", "ceop"])
def test_both_layouts_give_the_same_records(tmp_path, layout, ending):
    probe(tmp_path, layout, "Top of Hill 2", ending=ending)
    swath = nncgp.read(tmp_path)
    assert swath.value.tolist() == [0.31, 0.32, 0.34] and swath.dropped == {"missing value": 1}
    assert (swath.x[0], swath.y[0], swath.units) == (146.306, -35.09, "m3 m-3")
    assert swath.time[2] == np.datetime64("2020-03-01T03:00")
    assert len(nncgp.read(tmp_path, filters="flag == 'G' and station == 'Top of Hill 2'")) == 2


def test_variables_and_depths_are_not_mixed_unawares(tmp_path):
    for depth in (0.05, 0.5):
        probe(tmp_path, "header", depth=depth)
    warmth = probe(tmp_path, "header", code="ts")
    with pytest.raises(nncgp.InputError, match="soil_moisture, soil_temperature"):
        nncgp.read(tmp_path)
    assert {"soil_moisture", "soil_temperature"} < {v.name for v in nncgp.variables(tmp_path)}
    assert any("0.05 to 0.5 m deep" in note for note in nncgp.read(tmp_path, value="sm").notes)
    assert len(nncgp.read(tmp_path, value="soil_moisture", filters="depth_to <= 0.05")) == 3
    assert data_files(nncgp.Sensor(tmp_path, value="soil_temperature")) == [warmth]


def test_a_line_that_is_cut_short_is_named(tmp_path):
    (path := probe(tmp_path, "header")).write_text(path.read_text() + "2020/03/01 04:00 0.")
    with pytest.raises(nncgp.InputError, match="Line 6 is not a record"):
        nncgp.read(path)
