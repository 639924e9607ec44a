"""Hand-made corrections on files of each kind: reference = 2 × sensor − 280 K."""

import shutil
from dataclasses import replace
from pathlib import Path

import h5py
import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import nncgp
from nncgp.calibration import correction_file
from nncgp.calibration.stored import LINE, StoredCorrection
from nncgp.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
FORMAT_1 = Path(__file__).parents[2] / "format_1"
# The slope's error is 0.01, and the error at 280 K is 0.1 K.
OLD = StoredCorrection(
    sensor="old",
    reference="new",
    units="K",
    coefficients=np.array([2.0, -280]),
    covariance=np.array([[1e-4, -0.028], [-0.028, 7.85]]),
    noise_sd=0.3,
    discrepancy_sd=0.4,
    scene=280,
    scene_min=270,
    scene_max=285,
    start=np.datetime64("2001-01-01"),
    end=np.datetime64("2001-02-01"),
)
TABLE = pd.DataFrame(
    {
        "lon": [1.5, 2.5, 3.5],
        "sst": [280.5, np.nan, 290.5],
        "lat": [4.5, 5.5, 6.5],
        "time": pd.to_datetime(["2001-01-05", "2001-01-06", "2001-03-01"]),
        "note": ["calm, clear", "none", "gale"],
    }
)


def saved(folder, *corrections):
    data = correction_file.as_dataset(corrections or [OLD], nncgp.Settings())
    correction_file.write(data, folder / "correction.nc")
    return folder / "correction.nc"


def plain_hdf5(path):
    with h5py.File(path, "w") as file:
        for name in ("lon", "lat"):
            file[f"swath/{name}"] = TABLE[name]
        file["swath/sst"] = np.array([805, -1, 905], "i2")
        file["swath/sst"].attrs.update(scale_factor=0.1, add_offset=200.0, _FillValue=np.int16(-1))


def packed(path, **how):
    encoding = {"dtype": "i2", "scale_factor": 0.01, "add_offset": 280, "_FillValue": -999}
    data = TABLE.drop(columns="note").to_xarray().drop_vars("index")
    data["sst"].attrs["valid_max"] = np.int16(1100)
    data.to_netcdf(path, encoding={"sst": encoding}, **how)


WRITERS = {
    "a.nc": packed,
    "classic.nc": lambda path: packed(path, format="NETCDF3_CLASSIC"),
    "group.nc": lambda path: packed(path, group="product"),
    "a.h5": plain_hdf5,
    "a.csv": lambda path: TABLE.to_csv(path, index=False),
    "a.csv.gz": lambda path: TABLE.to_csv(path, index=False, sep=";", decimal=","),
    "a.txt": lambda path: TABLE.to_csv(path, index=False, sep=" ", na_rep="NaN"),
    "a.xlsx": lambda path: TABLE.to_excel(path, index=False),
    "a.parquet": TABLE.to_parquet,
}


@pytest.mark.parametrize("name", WRITERS)
def test_a_copy_reads_back_corrected_with_both_uncertainties(name, tmp_path):
    WRITERS[name](file := tmp_path / name)
    before = file.read_bytes()
    (copy,) = nncgp.apply(saved(tmp_path), file, tmp_path / "out", value="sst")["copy"]
    assert file.read_bytes() == before
    for suffix, expected in {
        "": [281, 301],
        "_uncorrected": [280.5, 290.5],
        "_random_sd": [0.5, 0.5],
        "_systematic_sd": np.hypot(0.1, [0.005, 0.105]),
    }.items():
        swath = nncgp.read(copy, value=f"sst{suffix}")
        assert swath.value == pytest.approx(expected, rel=1e-5) and swath.y.tolist() == [4.5, 6.5]
    assert [path.name for path in copy.parent.iterdir()] == [name]
    with pytest.raises(nncgp.InputError, match="corrected already"):
        nncgp.apply(saved(tmp_path), copy, tmp_path / "twice", value="sst")


def test_a_table_keeps_its_remarks_its_units_and_its_other_cells(tmp_path):
    text = '# Buoy "7\r\nlon;lat;sst;note\r\ndeg;deg;degC;\r\n1;4;7,85;é\r\n# gap\r\n2;5;;\r\n'
    (tmp_path / "a.csv").write_bytes(text.encode("cp1252"))
    (copy,) = nncgp.apply(saved(tmp_path), tmp_path / "a.csv", tmp_path / "out", value="sst")[
        "copy"
    ]
    top, *lines = copy.read_bytes().decode("cp1252").split("\r\n")
    assert top == '# Buoy "7' and "apply: old corrected to new with correction.nc" in lines[2]
    assert lines[:2] == [
        "lon;lat;sst;note;sst_uncorrected;sst_random_sd;sst_systematic_sd;history",
        "deg;deg;degC;;degC;degC;degC;",
    ]
    assert lines[2].startswith("1;4;8,85;é;7,85;0,5;0,1") and lines[3:] == [
        "# gap",
        "2;5;;;;;;",
        "",
    ]


def test_the_command_warns_outside_the_period_and_range_and_spares_originals(tmp_path, capsys):
    (files := tmp_path / "files" / "2001").mkdir(parents=True)
    TABLE.to_csv(files / "a.csv.gz", index=False)
    (files.parent / "broken.nc").write_text("no")
    command = ["apply", str(saved(tmp_path)), str(files.parent), "--value", "sst", "--out"]
    for _ in range(2):
        assert main([*command, str(files.parent / "out")]) == 2
        said = capsys.readouterr().err
        assert "1 of 2 observations are outside the correction's period, 2001-01-01" in said
        assert "range, 270 to 285 K" in said and "1 of 2 files have no copy" in said
    copy = pd.read_csv(files.parent / "out" / "2001" / "a.csv.gz")
    assert copy["note"].equals(TABLE["note"]) and "nncgp" in copy["history"][0]
    shutil.rmtree(files.parent / "out")
    shutil.copytree(files.parent, tmp_path / "others")
    for out in (files.parent, tmp_path / "others"):
        assert main([*command, str(out)]) == 2 and "would be lost" in capsys.readouterr().err


def test_a_line_that_changes_in_time_is_followed_and_survives_gsics(tmp_path):
    rows = [[2, -280, 0.01, 7.85**0.5, -0.028], [2, -279, 0.01, 7.85**0.5, -0.028]]
    stepped = replace(
        OLD,
        in_time=pd.DataFrame(rows, pd.to_datetime(["2001-01", "2001-01-20"], format="mixed"), LINE),
    )
    TABLE.to_csv(file := tmp_path / "a.csv", index=False)
    assert main(["gsics", str(saved(tmp_path, stepped)), "--out", str(tmp_path / "g.nc")]) == 0
    for correction in ("correction.nc", "g.nc"):
        (copy,) = nncgp.apply(tmp_path / correction, file, tmp_path / "out", value="sst")["copy"]
        table = pd.read_csv(copy).dropna(subset="sst")
        assert table["sst"].tolist() == pytest.approx([281, 302])
        assert table["sst_systematic_sd"].iloc[0] == pytest.approx(0.1, rel=0.01)


def test_gsics_readers_get_the_line_their_way(tmp_path):
    nncgp.to_gsics(saved(tmp_path, replace(OLD, scene=282)), tmp_path / "gsics.nc")
    with netCDF4.Dataset(tmp_path / "gsics.nc") as file:
        assert file["slope"].dimensions == ("date", "chan") and file.monitored_instrument == "old"
        assert file["channel_name"].dimensions == ("chan", "chan_strlen")
        assert (290 - file["offset"][0, 0]) / file["slope"][0, 0] == 300
        assert (file["std_scene_tb"][0], file["std_scene_tb_bias"][0, 0]) == (284, -2)
        assert file["validity_period"][0].tolist() == [978307200, 980985600]


def test_the_sensor_must_be_clear_and_linked(tmp_path):
    lost = replace(OLD, sensor="lost", coefficients=np.full(2, np.nan))
    correction = saved(tmp_path, OLD, lost)
    for name in ("a", "old"):
        TABLE.to_csv(tmp_path / f"{name}.csv", index=False)
    for given, options, message in [
        (correction, {}, "`name` one of: old, lost"),
        (correction, {"name": "lost"}, "nothing links it"),
        (correction, {"name": "old", "units": "m"}, "is in m, but the correction is in K"),
        (FORMAT_1 / "batch" / "record.nc", {}, "not a correction"),
    ]:
        with pytest.raises(nncgp.InputError, match=message):
            nncgp.apply(given, tmp_path / "a.csv", tmp_path / "out", value="sst", **options)
    assert len(nncgp.apply(correction, tmp_path / "old.csv", tmp_path / "out", value="sst")) == 1


def test_a_correction_of_format_1_goes_on_a_later_day_with_its_covariate(tmp_path):
    file = FORMAT_1 / "sources" / "sim-1-old" / "2001-03-03.nc"
    with pytest.warns(UserWarning, match="does not state the sensor's noise"):
        (copy,) = nncgp.apply(FORMAT_1 / "correction.nc", file, tmp_path)["copy"]
    slope, offset, limb = xr.load_dataset(FORMAT_1 / "correction.nc")["coefficient"].values[0]
    old, new = xr.load_dataset(file), xr.load_dataset(copy)
    np.testing.assert_allclose(new.value, slope * old.value + offset + limb * old.scan_angle**2)
    assert new["truth"].identical(old["truth"]) and "nncgp" in new.history


def test_a_real_granule_keeps_its_layout(real_data, tmp_path):
    (file,) = (real_data / "swaths").glob("*MODIS*")
    name = "sea_surface_temperature"
    (copy,) = nncgp.apply(saved(tmp_path), file, tmp_path / "out", value=name)["copy"]
    swath = nncgp.read(copy, value=name)
    assert len(swath) == 7999 and swath.value.mean() == pytest.approx(2 * 295.1381 - 280, abs=1e-3)
    assert xr.load_dataset(copy)[name].dims == xr.load_dataset(file)[name].dims


CORRECTED = [281, np.nan, 301]


def test_a_table_in_memory_comes_back_corrected_with_its_index(tmp_path):
    table = TABLE.rename(columns={"sst": "sst (K)"}).set_index("time")
    before = table.copy()
    with pytest.warns(UserWarning, match="outside the correction's period"):
        copy = nncgp.apply(saved(tmp_path), table)
    np.testing.assert_allclose(copy["sst (K)"], CORRECTED)
    assert copy["sst_random_sd (K)"].iloc[0] == pytest.approx(0.5)
    assert copy["sst_uncorrected (K)"].equals(table["sst (K)"]) and table.equals(before)
    assert copy.index.equals(table.index) and list(nncgp.read(copy).value) == [281, 301]
    series = TABLE.set_index(["lon", "lat"])["sst"]
    for other in nncgp.apply(saved(tmp_path), [series, TABLE.to_dict("list")]):
        np.testing.assert_allclose(other["sst"], CORRECTED)
    with pytest.raises(nncgp.InputError, match="corrected already"):
        nncgp.apply(saved(tmp_path), copy)


def test_xarrays_kinds_come_back_as_they_were_given(tmp_path):
    celsius = [[7.35, np.nan], [17.35, 7.35]]
    data = xr.Dataset(
        {"sst": (("lat", "lon"), celsius, {"units": "degC"})}, {"lon": [1, 2], "lat": [3, 4]}
    )
    tree = xr.DataTree.from_dict({"swath": data, "other": xr.Dataset({"n": 1})})
    given = [data, data["sst"], tree]
    copies = nncgp.apply(saved(tmp_path), given, value="sst")
    assert list(map(type, copies)) == list(map(type, given)) and copies[2]["other/n"] == 1
    for array in (copies[0]["sst"], copies[1], copies[2]["swath/sst"]):
        np.testing.assert_allclose(array, [[7.85, np.nan], [27.85, 7.85]])
    assert copies[1]["sst_systematic_sd"].dims == ("lat", "lon") and data["sst"][0, 0] == 7.35
    assert copies[0]["sst_uncorrected"].variable.equals(data["sst"].variable)


def test_a_swath_is_corrected_once_and_memory_and_files_are_not_confused(tmp_path):
    correction = saved(tmp_path)
    copy = nncgp.apply(correction, nncgp.read(TABLE))
    assert list(copy.value) == [281, 301] and copy.ancillary["value_uncorrected"][0] == 280.5
    for given, message in [
        ([copy], "corrected already"),
        ([TABLE, tmp_path], "`out` unset"),
        ([correction], "need a folder"),
        ([np.ones(3)], "Cannot correct a ndarray"),
    ]:
        with pytest.raises(nncgp.InputError, match=message):
            nncgp.apply(correction, *given)
