"""Zarr's fill values and unnamed axes, against what was written."""

import numpy as np
import pytest
import xarray as xr
import zarr
from numpy.testing import assert_allclose

import nncgp
from nncgp.readers.formats import arrays


def store(path, version, named=True, shape=(4, 6), **layout):
    """A new store's empty array `t`. Longitudes count its columns, and latitudes its rows."""
    group = zarr.open_group(path, mode="w", zarr_format=version)

    def axes(*names):
        key = (
            {"dimension_names": names}
            if version == 3
            else {"attributes": {"_ARRAY_DIMENSIONS": names}}
        )
        return key if named else {}

    for name, length in zip(("lat", "lon"), shape, strict=True):
        group.create_array(name, data=np.arange(float(length)), **axes(name))
    return group.create_array("t", shape=shape, **layout, **axes("lat", "lon"))


@pytest.mark.parametrize("seed", range(16))
def test_only_what_was_written_is_read(tmp_path, seed):
    rng = np.random.default_rng(seed)
    version, chunks = 2 + seed % 2, (2, int(rng.choice([2, 3, 6])))
    dtype, fill = [("u1", 255), ("i2", -1), ("f4", np.nan), ("f8", 0), ("i2", None)][seed % 5]
    layout = {"shards": (4, 6)} if seed % 4 == 3 else {}
    array = store(
        tmp_path, version, seed % 3 > 0, chunks=chunks, dtype=dtype, fill_value=fill, **layout
    )
    written = np.full((4, 6), np.nan)
    rows = slice(0, 2) if rng.random() < 0.5 else slice(2, 4)
    array[rows] = written[rows] = rng.integers(200, 230, (2, 6))
    swath = nncgp.read(tmp_path)
    assert_allclose(swath.value, written[swath.y.astype(int), swath.x.astype(int)])
    assert len(swath) == 12 and swath.dropped == {"missing value": 12}


@pytest.mark.parametrize(("version", "named"), [(3, True), (3, False), (2, False)])
@pytest.mark.parametrize("wet", [[0, 7], [1, 9]])
def test_a_chunk_without_rain_is_data(tmp_path, version, named, wet):
    array, rain = store(tmp_path, version, named, chunks=(2, 6), dtype="f4"), np.zeros((4, 6))
    rain[:2] = wet * 3
    array[:] = rain
    swath = nncgp.read(tmp_path)
    assert array.nchunks_initialized == 1 and "never written" in swath.notes[0]
    assert_allclose(swath.value, array[:].ravel())


def test_a_zero_amid_packed_numbers_is_a_gap_only_where_it_fills_a_chunk(tmp_path, monkeypatch):
    monkeypatch.setattr(arrays, "BLOCK_CELLS", 25)
    array = store(tmp_path, 3, shape=(13, 10), chunks=(6, 10), dtype="i2")
    array.attrs.update(_FillValue=-999, scale_factor=0.5, add_offset=280)
    array[:6] = stored = np.arange(-30, 30).reshape(6, 10)
    swath = nncgp.read(tmp_path)
    assert_allclose(swath.value, 280 + stored.ravel() / 2)
    assert swath.dropped == {"missing value": 70} and "in whole chunks" in swath.notes[0]


def test_the_user_may_keep_a_fill_value(tmp_path):
    store(tmp_path, 3, chunks=(2, 6), dtype="u1", fill_value=100)[:2] = 99
    assert "set missing to an empty list" in nncgp.read(tmp_path).notes[0]
    assert nncgp.read(tmp_path, missing=[]).value.mean() == 99.5


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("version", [2, 3])
def test_a_store_of_xarrays_reads_as_its_dataset_does(tmp_path, version):
    time = np.datetime64("2022-02-01") + np.arange(3).astype("m8[h]")
    columns = {"lon": [0.0, 1, 2], "lat": [0, 1, 0], "t": [5, np.nan, 0], "kind": ["a", "b", "a"]}
    data = xr.Dataset({name: ("time", column) for name, column in columns.items()}, {"time": time})
    data.to_zarr(tmp_path / "a.zarr", zarr_format=version, encoding={"t": {"_FillValue": -7.5}})
    swath = nncgp.read(tmp_path, value="t")
    assert swath.value.tolist() == [5, 0] and (swath.time == time[::2]).all() and not swath.notes
    assert len(nncgp.read(tmp_path, value="t", filters="kind == 'a'")) == 2
