"""A copy opens with whatever opened its original, all else in it is equal, and it reads corrected.

The sensor reads 2.5 K too high. Copies are opened by other libraries than our reader.
"""

import gzip
import io
import zipfile

import h5py
import netCDF4
import numpy as np
import openpyxl
import pandas as pd
import pyarrow.parquet as pq
import pytest
import xarray as xr

import nncgp
from gsics_files import too_high
from netcdf_files import track
from nncgp.base.claims import scratch_folder
from nncgp.calibration.applying import text

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def copy_of(file, **options):
    table = nncgp.apply(too_high(file.parent), file, file.parent / "out", **options)
    return table["copy"].item()


def check_frames(old, new, name):
    pd.testing.assert_frame_equal(new[old.columns].drop(columns=name), old.drop(columns=name))
    np.testing.assert_allclose(new[name], old[name].astype(float) - 2.5)


@pytest.mark.parametrize("seed", range(24))
def test_text_in_any_dialect_opens_with_the_same_call(tmp_path, seed):
    rng = np.random.default_rng(seed)
    separator, titles = ",; \t"[seed % 4], int(rng.integers(3))
    columns = {
        "lon": rng.uniform(0, 9, 5),
        "lat": rng.uniform(0, 9, 5),
        "sst": rng.integers(270, 290, 5) + 0.25,
    }
    if seed % 3:
        columns["note"] = [
            "no 7",
            f"a{separator}b",
            "é",
            "=1+1",
            "x" if separator == " " else 'two\n"lines"',
        ]
    frame = pd.DataFrame(columns)[list(rng.permutation(list(columns)))]
    frame.loc[1, "sst"] = np.nan
    style = {"sep": separator, "decimal": "," if separator == ";" else "."}
    ending, encoding = (
        rng.choice(["\n", "\r\n"]),
        rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    )
    table = frame.to_csv(
        index=False, na_rep="NaN", lineterminator=ending, quoting=seed // 12 * 2, **style
    )
    (file := tmp_path / "a.txt").write_bytes(
        (f"Cruise seven{ending}" * titles + table).encode(encoding)
    )
    copy = copy_of(file)
    call = style | {"skiprows": titles, "encoding": encoding, "dtype": {"note": str}}
    check_frames(pd.read_csv(file, **call), pd.read_csv(copy, **call), "sst")
    assert "nncgp" in copy.read_text(encoding) and nncgp.read(copy).sensor.value == "sst"


@pytest.mark.parametrize(
    "header", ["lon lat value", "# lon lat value", "#value lon lat\n#K deg deg"]
)
def test_a_table_of_numbers_stays_one(tmp_path, header):
    at = header.replace("#", "").split().index("value")
    rows = np.roll([[1, 2, 280], [3, 4, 281]], at - 2, axis=1)
    np.savetxt(file := tmp_path / "a.dat.gz", rows, "%8.2f", header=header, comments="")
    copy = copy_of(file)
    rows = rows - 2.5 * (np.arange(3) == at)
    assert (np.loadtxt(copy, skiprows=header.count("\n") + 1)[:, :3] == rows).all()
    assert b"a.dat\0" in copy.read_bytes() and b"nncgp" in gzip.decompress(copy.read_bytes())


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "parquet"])
def test_of_two_columns_with_one_stem_the_chosen_one_changes(tmp_path, suffix):
    form = suffix.replace("xlsx", "excel")
    frame = pd.DataFrame({"lon": [1, 2], "lat": 5, "sst [degC]": [7.5, 8], "sst [K]": [280, 281]})
    getattr(frame, f"to_{form}")(file := tmp_path / f"a.{suffix}", index=False)
    new = getattr(pd, f"read_{form}")(copy_of(file, value="sst [K]"))
    check_frames(frame, new, "sst [K]")
    assert new["sst_uncorrected [K]"].tolist() == [280, 281]
    assert nncgp.read([file, tmp_path / "out"], value="sst [K]").value.tolist() == [
        280,
        281,
        277.5,
        278.5,
    ]


def test_parquet_keeps_its_types_its_index_its_groups_and_its_compression(tmp_path):
    frame = pd.DataFrame(
        {"lon": [1, 2, 3], "lat": 5.0, "value": pd.array([280, None, 283], "Int16")},
        pd.date_range("2022-02-01", periods=3, tz="Europe/Paris", name="time"),
    ).assign(kind=pd.Categorical(list("aba")), spectrum=[[1], [], [2, 3]])
    frame.to_parquet(file := tmp_path / "a.parquet", compression="zstd", row_group_size=2)
    new, about = pd.read_parquet(copy := copy_of(file)), pq.read_metadata(copy)
    check_frames(pd.read_parquet(file), new, "value")
    assert new["value_uncorrected"].equals(frame["value"]) and about.num_row_groups == 2
    assert {about.row_group(1).column(i).compression for i in range(about.num_columns)} == {"ZSTD"}


def test_a_workbook_keeps_its_formulas_their_results_its_text_and_its_other_parts(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Remarks"])
    sheet = book.create_sheet("data")
    for row in (
        ["Cruise"],
        ["lon", "lat", "value", "twice", "note"],
        [1, 5, 111, 112, "text"],
        [2, 5, 113, 114],
    ):
        sheet.append(row)
    sheet["E3"], sheet["E3"].data_type = "=2+2", "s"
    book.save(bare := io.BytesIO())
    # As Excel stores a formula that was dragged over four cells.
    cells = {111: '<f t="shared" ref="C3:D4" si="0">B3*56</f><v>280</v>'}
    cells |= {
        n: f'<f t="shared" si="0"/><v>{v}</v>'
        for n, v in {112: 15680, 113: 280, 114: 15680}.items()
    }
    with zipfile.ZipFile(bare) as old, zipfile.ZipFile(file := tmp_path / "a.xlsx", "w") as new:
        for name in old.namelist():
            xml = old.read(name).decode()
            for number, cell in cells.items():
                xml = xml.replace(f"<v>{number}</v>", cell)
            new.writestr(name, xml)
        new.writestr("xl/calcChain.xml", '<calcChain><c r="C3"/></calcChain>')
        new.writestr("xl/charts/chart1.xml", "<chart/>")
    copy, call = copy_of(file, value="value"), {"sheet_name": "data", "skiprows": 1}
    check_frames(pd.read_excel(file, **call), pd.read_excel(copy, **call), "value")
    book = openpyxl.load_workbook(copy)
    assert [book["data"][at].value for at in ("D3", "D4", "F3")] == ["=C3*56", "=C4*56", 280]
    assert book["data"]["E3"].data_type == "s" and "nncgp" in book.properties.description
    with zipfile.ZipFile(copy) as new:
        assert new.read("xl/charts/chart1.xml") and "xl/calcChain.xml" not in new.namelist()


@pytest.mark.parametrize("compression", [None, "zlib", "zstd", "bzip2", "blosc_lz4", "szip"])
def test_netcdf_keeps_its_compression_and_its_chunks(tmp_path, compression):
    with netCDF4.Dataset(file := tmp_path / "a.nc", "w") as data:
        if (
            compression not in (None, "zlib")
            and not getattr(data, f"has_{compression.split('_')[0]}_filter")()
        ):
            pytest.skip(f"this build of netCDF4 lacks {compression}")
        for name in ("lat", "lon"):
            data.createVariable(name, "f8", data.createDimension(name, 40))[:] = np.arange(40)
        storage = {"compression": compression, "complevel": 3, "chunksizes": (20, 40)}
        data.createVariable("t", "f4", ("lat", "lon"), **storage)[:] = 280
    with netCDF4.Dataset(file) as old, netCDF4.Dataset(copy_of(file)) as new:
        assert (new["t"][:] == 277.5).all()
        for name in ("t", "t_systematic_sd"):
            assert (new[name].filters(), new[name].chunking()) == (old["t"].filters(), [20, 40])


@pytest.mark.parametrize("track_order", [False, True])
def test_plain_hdf5_gains_only_its_three_datasets(tmp_path, track_order):
    with h5py.File(file := tmp_path / "a.h5", "w", track_order=track_order) as data:
        data["lon"] = data["lat"] = np.arange(6.0)
        storage = {"compression": "gzip", "compression_opts": 7, "shuffle": True, "scaleoffset": 0}
        data.create_dataset("t", data=np.full(6, 280, "i2"), chunks=(3,), **storage)
    with h5py.File(copy_of(file)) as new:
        assert len(new) == 6 and (new["t"][:] == 277.5).all()
        assert (new["t"].compression, new["t"].shuffle, new["t"].chunks) == ("gzip", True, (3,))


def test_a_bias_that_is_subtracted_comes_off_once(tmp_path):
    bias = ("n", [0.5, -1.0], {"units": "K"})
    file = track(tmp_path / "a.nc", [280.0, 281], {"units": "K"}, sses_bias=bias)
    new = xr.load_dataset(copy_of(file, subtract="sses_bias"))
    assert (new["value"] - new["sses_bias"]).values.tolist() == [277, 279.5]
    assert new["sses_bias"].values.tolist() == bias[1] and "once sses_bias is" in new.history


def test_channels_that_are_left_blank_are_counted(tmp_path):
    tb = ("n channel", [[240.0, 260, np.nan], [241, 261, 281]])
    file = track(tmp_path / "a.nc", [0, 0], tb=tb)
    with pytest.warns(UserWarning, match="3 values are left blank, as in a channel"):
        table = nncgp.apply(
            too_high(tmp_path), file, tmp_path / "out", value="tb", select={"channel": 1}
        )
    assert table[["corrected", "blank"]].values.tolist() == [[2, 3]]


@pytest.mark.parametrize(
    ("wrong", "reason"),
    [
        (("277.5", "277.6"), "other values"),
        (("calm", "gale"), "note would differ"),
        (("lat", "y"), "could not be read|lat would"),
    ],
)
def test_a_copy_that_is_not_true_never_replaces_the_last(tmp_path, monkeypatch, wrong, reason):
    (file := tmp_path / "a.csv").write_text("lon,lat,value,note\n1,2,280,calm\n")
    before, edited = copy_of(file).read_bytes(), text._Editor.edited
    monkeypatch.setattr(text._Editor, "edited", lambda *row: edited(*row).replace(*wrong))
    with pytest.raises(nncgp.InputError, match=f"a.csv: Its copy was not kept.*({reason})"):
        copy_of(file)
    assert [path.read_bytes() for path in (tmp_path / "out").iterdir()] == [before]


def test_what_a_killed_call_left_is_cleared_and_a_running_ones_is_not(tmp_path):
    (file := tmp_path / "a.csv").write_text("lon,lat,value\n1,2,280\n")
    out = tmp_path / "out"
    for left in (
        ".0a1b2c3d.partial/copy/a.csv",
        ".0a1b2c3d.partial.lock",
        ".x_y9z8w7.partial/copy",
        ".a.csv.0a1b2c3d.partial",
    ):
        (out / left).parent.mkdir(parents=True, exist_ok=True)
        (out / left).touch()
    with scratch_folder(out) as running:
        copy_of(file)
        assert running.is_dir()
    assert [path.name for path in out.iterdir()] == ["a.csv"]
