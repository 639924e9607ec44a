import gzip
import tracemalloc

import netCDF4
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import nncgp
from netcdf_files import track
from nncgp.base import limits
from nncgp.readers.formats import arrays


def hollow_grid(path, rows, columns, chunks, filled=False):
    """A grid that is small on disk however many cells it has."""
    with netCDF4.Dataset(path, "w") as file:
        for name, size, reach in (("lat", rows, 80), ("lon", columns, 179)):
            file.createDimension(name, size)
            file.createVariable(name, "f8", name)[:] = np.linspace(-reach, reach, size)
        value = file.createVariable("value", "f4", ("lat", "lon"), zlib=True, chunksizes=chunks)
        if filled:
            value[:] = 1
    return path


@pytest.mark.parametrize("options", [{"thin": 1000}, {"thin": 0.001}, {"region": "0,10,0,10"}])
def test_a_large_file_is_read_in_pieces(tmp_path, monkeypatch, options):
    monkeypatch.setattr(arrays, "BLOCK_CELLS", 20_000)
    monkeypatch.setattr(limits, "MAX_POINTS", 50_000)
    path = hollow_grid(tmp_path / "a.nc", 1000, 2000, (100, 100), filled=True)
    with pytest.raises(nncgp.InputError, match="more than 50,000 valid points.*thin"):
        nncgp.read(path)
    tracemalloc.start()
    swath = nncgp.read(path, **options)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert len(swath) + sum(swath.dropped.values()) == 2_000_000
    assert peak < 2_000_000 * 4  # the values alone, as stored


@pytest.mark.parametrize(
    ("size", "chunk", "message"), [(100_000, 100, "cells"), (20_000, 20_000, "chunks of 1,600 MB")]
)
def test_a_small_file_that_unpacks_past_the_limits_is_refused(tmp_path, size, chunk, message):
    with pytest.raises(nncgp.InputError, match=message):
        nncgp.read(hollow_grid(tmp_path / "a.nc", size, size, (chunk, chunk)), thin=10)


def test_gzip_is_unpacked_only_up_to_the_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", 100_000)
    (path := tmp_path / "a.csv.gz").write_bytes(gzip.compress(b"x,y,value\n" + b"1,2,3\n" * 20_000))
    with pytest.raises(nncgp.InputError, match="unpacks to more than"):
        nncgp.read(path)


def test_an_endless_line_is_refused(tmp_path):
    (path := tmp_path / "a.csv").write_text("x,y,value\n" + "1," * 600_000)
    with pytest.raises(nncgp.InputError, match="line is longer"):
        nncgp.read(path)


def test_the_limit_on_points_is_for_all_of_a_sensors_files(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_POINTS", 3)
    for name in "ab":
        track(tmp_path / f"{name}.nc", [1.0, 2])
    with pytest.raises(nncgp.InputError, match="more than 3"):
        nncgp.read(tmp_path)


@pytest.mark.parametrize("options", [{}, {"time": False, "filters": "time == 'a'"}])
def test_a_huge_axis_of_characters_is_refused(tmp_path, options):
    with netCDF4.Dataset(path := track(tmp_path / "a.nc", np.ones(100)), "a") as file:
        file.createDimension("letters", 10**9)
        file.createVariable("time", "S1", ("n", "letters"), chunksizes=(1, 1000))
    with pytest.raises(nncgp.InputError, match="texts of 1,000,000,000 characters"):
        nncgp.read(path, **options)


def test_a_long_text_that_parquet_repeats_in_every_row_is_never_unpacked(tmp_path):
    rows = np.zeros(50_000)
    long = pa.DictionaryArray.from_arrays(rows.astype("i4"), ["a" * 3_000_000])
    columns = {"x": rows, "y": rows, "value": rows, "note": long}
    pq.write_table(pa.table(columns), path := tmp_path / "a.parquet", store_schema=False)
    assert len(nncgp.read(path)) == 50_000
    with pytest.raises(nncgp.InputError, match="texts of 3,000,000 characters"):
        nncgp.read(path, filters="note == 'a'")
