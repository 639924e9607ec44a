"""GeoTIFF, against rasterio's own placing and masking."""

import sys

import numpy as np
import pytest
import rasterio
import rasterio.warp
from numpy.testing import assert_allclose

import nncgp
from nncgp.readers.formats import arrays

Affine = rasterio.Affine
PLACES = [
    ("EPSG:4326", Affine(0.5, 0, 170, 0, -0.5, 40)),
    ("EPSG:32733", Affine(30, 0, 4e5, 0, -30, 7e6)),
    ("EPSG:3035", Affine(900, 100, 4e6, 100, -900, 3e6)),
    ("EPSG:2263", Affine(500, 0, 1e6, 0, 500, 2e5)),
]
BANDS = np.random.default_rng(0).integers(1, 90, (2, 5, 7))


def opened(path, crs, place, dtype="int16", **options):
    return rasterio.open(path, "w", "GTiff", 7, 5, 2, crs, place, dtype, **options)


@pytest.mark.parametrize(("crs", "place"), PLACES)
def test_each_band_is_unpacked_at_its_pixels_centers(tmp_path, monkeypatch, crs, place):
    monkeypatch.setattr(arrays, "BLOCK_CELLS", 5)
    nodata = BANDS[1, 2, 3]
    with opened(tmp_path / "a.tif", crs, place, nodata=nodata, compress="lzw") as file:
        file.write(BANDS)
        file.scales, file.offsets, file.units = [1, 0.5], [0, 200], ["", "K"]
        file.descriptions = ["cloud", "Surface temperature"]
        rows, columns = np.nonzero((BANDS[1] != nodata) & (BANDS[0] != nodata) & (BANDS[0] < 60))
        expected = rasterio.warp.transform(crs, "EPSG:4326", *file.xy(rows, columns))
    for name in ("band_2", "surface temperature"):
        swath = nncgp.read(tmp_path, value=name, filters="band_1 < 60")
        assert_allclose([swath.x, swath.y], expected, atol=2e-5)
        assert_allclose(swath.value, 200 + BANDS[1, rows, columns] / 2)
    assert swath.units == "K" and sum(swath.dropped.values()) == 35 - len(rows)
    with pytest.raises(nncgp.InputError, match=r"band_2 \[K\]: Surface"):
        nncgp.read(tmp_path)


def test_a_mask_hides_pixels_and_crs_places_a_bare_grid(tmp_path):
    with opened(path := tmp_path / "a.tif", None, PLACES[0][1], "float32", BIGTIFF="YES") as file:
        file.write(BANDS)
        file.write_mask(BANDS[0] > 40)
    swath = nncgp.read(path, value="band_1", crs=4326)
    assert swath.sphere and swath.value.tolist() == BANDS[0][BANDS[0] > 40].tolist()
    assert not nncgp.read(path, value="band_1").sphere


@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
def test_what_cannot_be_read_rightly_is_refused(tmp_path, monkeypatch):
    def refused(message):
        with pytest.raises(nncgp.InputError, match=message):
            nncgp.read(path, value="band_2")

    opened(path := tmp_path / "a.tif", None, None).close()
    refused("does not hold the place")
    with opened(path, *PLACES[0]) as file:
        file.write(BANDS)
    path.write_bytes(path.read_bytes()[:-60])
    refused("truncated")
    (tmp_path / "a.tif.aux.xml").write_text("<PAMDataset><Scale>2</Scale></PAMDataset>")
    refused("changes its packing")
    monkeypatch.setitem(sys.modules, "rasterio", None)
    refused(r"nncgp\[geotiff\]")
