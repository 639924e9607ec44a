"""The same random observations, written in every layout that is read, give the same swath."""

import gzip

import h5py
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import nncgp
from ecmwf_files import bufr, grib
from netcdf_files import write
from nncgp.readers.formats import arrays, tables

pytestmark = pytest.mark.filterwarnings("ignore:Consolidated metadata")
START = pd.Timestamp("2022-02-01")
MINUTES = {"units": f"minutes since {START}"}
PARTS = ("year", "month", "day", "hour", "minute")
LAYOUTS = {}


def observations(seed):
    """Some of the cells of a small grid, at a few times: what every layout can hold."""
    random = np.random.default_rng(seed)
    minutes = np.sort(random.choice(10**6, 3, replace=False))
    cells = pd.MultiIndex.from_product([minutes, [50.0, 49], [10.0, 11, 12]])
    table = cells.to_frame(False, ["minutes", "lat", "lon"])
    table["time"] = START + pd.to_timedelta(table["minutes"], "min")
    table["station"] = np.tile(np.arange(6), 3)
    table["sst"] = random.normal(285, 5, 18).round(2)
    return table.iloc[random.permutation(18)[:14]].reset_index(drop=True)


def layout(function):
    LAYOUTS[function.__name__] = function
    return function


def plain(t):
    return t[["lon", "lat", "time", "sst"]]


def in_parts(t):
    return {part: getattr(t["time"].dt, part).to_numpy() for part in PARTS}


def cube(t):
    return plain(t).set_index(["time", "lat", "lon"]).to_xarray()


def along(axis, t, *names):
    return {n: (axis, t[n].to_numpy(), MINUTES if n == "minutes" else {}) for n in names}


def stations(t):
    places = pd.DataFrame({"lon": 10.0 + np.arange(6) % 3, "lat": 50.0 - np.arange(6) // 3})
    return along("station", places, "lon", "lat")


@layout
def in_memory(t, path):
    return [plain(t)[:5], cube(t[5:])]


@layout
def text(t, path):
    path.write_bytes(gzip.compress(plain(t).to_csv(index=False, sep=";", decimal=",").encode()))


@layout
def local_time(t, path):
    local = t["time"].dt.tz_localize("UTC").dt.tz_convert("Asia/Kolkata").dt.strftime
    table = plain(t).assign(date=local("%d/%m/%Y"), time=local("%I:%M %p"))
    table.to_csv(path, index=False)
    return nncgp.Sensor(path, time_zone="Asia/Kolkata", date_order="dmy")


@layout
def written_positions(t, path):
    angles = {"lon": t["lon"].map("{:.0f}°00'E".format), "lat": t["lat"].map("N {}".format)}
    pd.DataFrame(angles | in_parts(t) | {"sst": t["sst"]}).to_csv(path, index=False, sep="\t")


@layout
def well_known_text(t, path):
    points = [f"POINT ({lon} {lat})" for lon, lat in zip(t["lon"], t["lat"], strict=True)]
    t[["time", "sst"]].assign(geometry=points).to_csv(path, index=False)


@layout
def listings_and_a_station_list(t, path):
    path.mkdir()
    t[["station", "lon", "lat"]].to_csv(path / "stations.csv", index=False)
    for station, rows in t.groupby("station"):
        lines = rows["time"].dt.strftime("%Y %m %d %H %M ") + rows["sst"].astype(str)
        head = ["#YY MM DD hh mm sst", "#yr mo dy hr mn K"]
        (path / f"buoy{station}.txt").write_text("\n".join([*head, *lines]))


@layout
def parquet(t, path):
    plain(t).set_index("time").rename_axis(None).to_parquet(path)


@layout
def workbook(t, path):
    with path.open("wb") as file:
        plain(t).to_excel(file, index=False, startrow=2)


@layout
def track(t, path):
    write(path, along("n", t, "lon", "lat", "minutes", "sst"), "NETCDF3_64BIT_DATA")


@layout
def packed_grid(t, path):
    packing = {"dtype": "i2", "scale_factor": 0.01, "add_offset": 273.0, "_FillValue": -32768}
    cube(t).transpose("lon", "time", "lat").to_netcdf(path, encoding={"sst": packing})


@layout
def swath_with_offsets(t, path):
    named = t.rename(columns={"minutes": "dtime"})
    cells = {
        n: ("one scan pixel", named[n].to_numpy().reshape(1, 7, 2)) for n in ("lon", "lat", "sst")
    }
    lag = ("one scan pixel", t["minutes"].to_numpy().reshape(1, 7, 2), {"units": "minutes"})
    write(path, cells | {"time": ("one", [0], MINUTES), "sst_dtime": lag})


@layout
def station_series(t, path):
    series = t.pivot(index="station", columns="minutes", values="sst").reindex(range(6))
    time = {"time": ("time", series.columns, MINUTES), "sst": ("station time", series)}
    write(path, stations(t) | time)


@layout
def contiguous_ragged(t, path):
    counts = ("station", np.bincount(t["station"], minlength=6), {"sample_dimension": "obs"})
    write(
        path, stations(t) | along("obs", t.sort_values("station"), "minutes", "sst") | {"n": counts}
    )


@layout
def indexed_ragged(t, path):
    index = ("obs", t["station"], {"instance_dimension": "station"})
    write(path, stations(t) | along("obs", t, "minutes", "sst") | {"index": index})


@layout
def ragged_trajectories(t, path):
    tracks = {"n": ("track", [5, 9], {"sample_dimension": "obs"}), "track": ("track", [1, 2])}
    write(path, along("obs", t, "lon", "lat", "minutes", "sst") | tracks)


@layout
def oceansites(t, path):
    axes = along("lon", t, "lon") | along("lat", t, "lat") | along("minutes", t, "minutes")
    write(path, axes | {"sst": ("minutes depth", t[["sst"]])})


@layout
def gpm(t, path):
    clock = {f"ScanTime/{part.title()}": data for part, data in in_parts(t).items()}
    channels = np.stack([t["sst"] - 9, t["sst"]], axis=1)
    with h5py.File(path, "w") as file:
        for name, data in (clock | {"lon": t["lon"], "lat": t["lat"], "sst": channels}).items():
            file[f"S1/{name}"] = data
            axes = "scan,channel" if name == "sst" else "scan"
            file[f"S1/{name}"].attrs["DimensionNames"] = np.bytes_(axes)
    return nncgp.Sensor(path, select={"channel": 1})


@layout
def zarr(t, path):
    cube(t).to_zarr(path)


@layout
def grib_messages(t, path):
    grid = cube(t)["sst"].reindex(lat=[50, 49], lon=[10, 11, 12])
    stamps = grid.indexes["time"].strftime("%Y%m%d %H%M").str.split()
    path.write_bytes(
        b"".join(
            grib(field.values, dataDate=int(day), dataTime=int(clock))
            for field, (day, clock) in zip(grid, stamps, strict=True)
        )
    )


@layout
def bufr_subsets(t, path):
    keys = {"latitude": t["lat"], "longitude": t["lon"], "airTemperature": t["sst"]} | in_parts(t)
    keys = {name: column.tolist() for name, column in keys.items()}
    path.write_bytes(bufr([301011, 301012, 301021, 12101], len(t), True, keys))


@pytest.mark.parametrize(("seed", "block"), [(0, 1000), (1, 4)])
@pytest.mark.parametrize("name", LAYOUTS)
def test_every_layout_gives_the_same_swath(tmp_path, monkeypatch, name, seed, block):
    monkeypatch.setattr(arrays, "BLOCK_CELLS", block)
    monkeypatch.setattr(tables, "BLOCK_ROWS", block)
    table, path = observations(seed), tmp_path / "data"
    swath = nncgp.read(LAYOUTS[name](table, path) or path)
    swath = swath.take(np.lexsort((swath.x, swath.y, swath.time)))
    table = table.sort_values(["time", "lat", "lon"])
    assert_array_equal(swath.time, table["time"])
    assert_allclose([swath.x, swath.y, swath.value], table[["lon", "lat", "sst"]].T, atol=1e-4)
