"""GeoTIFF files, through rasterio: a variable for each band, on the centers of the pixels."""

import math
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from nncgp.base.errors import InputError
from nncgp.base.files import netcdf_path
from nncgp.data.sensor import Sensor
from nncgp.readers.formats.arrays import Array, ArrayStore
from nncgp.readers.formats.libraries import blaming, library
from nncgp.readers.formats.packing import standard_attributes

_AXES = ("y", "x")
_FLOAT = np.dtype(float)
_OVERRIDES = ("<Scale>", "<Offset>", "<NoDataValue>", "<SRS", "<GeoTransform>")


def _band(file: Any, number: int) -> Array:
    at = number - 1
    tags = standard_attributes(file.tags() | file.tags(number))
    attrs: dict[str, Any] = {name: tags[name] for name in ("units", "long_name") if name in tags}
    attrs |= {"units": file.units[at]} if file.units[at] else {}
    attrs |= {"long_name": file.descriptions[at]} if file.descriptions[at] else {}
    if (file.scales[at], file.offsets[at]) != (1, 0):
        attrs |= {"scale_factor": file.scales[at], "add_offset": file.offsets[at]}
    elif "int" in file.dtypes[at]:  # Some products give their packing only as tags.
        attrs |= {name: tags[name] for name in ("scale_factor", "add_offset") if name in tags}
    if file.nodata is None and "_FillValue" in tags:
        attrs["_FillValue"] = tags["_FillValue"]
    if file.crs:
        attrs["crs_wkt"] = file.crs.to_wkt(version="WKT2_2019")
    chunk = math.prod(file.block_shapes[at]) * np.dtype(file.dtypes[at]).itemsize
    chunk *= file.count if file.profile.get("interleave") == "pixel" else 1
    return Array("", f"band_{number}", _FLOAT, _AXES, file.shape, attrs, number, chunk)


class GeotiffStore(ArrayStore):
    """An open file. Its bands are `band_1`, `band_2` and so on."""

    def __init__(self, sensor: Sensor, file: Any) -> None:
        self._file, place = file, file.transform
        if place.is_identity:
            raise InputError(
                "The TIFF does not hold the place of its grid. If that is in a world file or in "
                "control points, make a GeoTIFF of it, as with gdalwarp."
            )
        arrays = []
        for name, length in zip(_AXES, file.shape, strict=True):
            dims, shape = ((name,), (length,)) if place.b == place.d == 0 else (_AXES, file.shape)
            arrays.append(Array("", name, _FLOAT, dims, shape, {}, None))
        for number, dtype, color in zip(file.indexes, file.dtypes, file.colorinterp, strict=True):
            if "complex" not in dtype and color.name != "alpha":
                arrays.append(_band(file, number))
        super().__init__(sensor, {}, arrays)

    def part(self, array: Array, index: tuple[slice, ...]) -> np.ndarray:
        """Part of a coordinate, or of a band with NaN for its nodata and what its mask hides."""
        spans = {
            dim: part.indices(length)[:2]
            for dim, part, length in zip(array.dims, index, array.shape, strict=True)
        }
        if array.handle is not None:
            with blaming("GeoTIFF"):
                band = self._file.read(array.handle, window=tuple(spans.values()), masked=True)
            return band.astype(float).filled(np.nan)
        centers = np.meshgrid(*(np.arange(*span) + 0.5 for span in spans.values()), indexing="ij")
        row, column = (dict(zip(spans, centers, strict=True)).get(dim, 0) for dim in _AXES)
        across, down, origin = self._file.transform[
            slice(0, 3) if array.leaf == "x" else slice(3, 6)
        ]
        return origin + across * column + down * row


def _check_sidecar(path: Path) -> None:
    sidecar = path.with_name(f"{path.name}.aux.xml")
    if sidecar.is_file():
        with sidecar.open(errors="replace") as file:
            text = file.read(1_000_000)
        if any(mark in text for mark in _OVERRIDES):
            raise InputError(
                f"{sidecar.name} changes its packing or its place, and is not read. Put that into "
                "the GeoTIFF itself, as with gdal_translate, or remove it."
            )


@contextmanager
def open_file(path: Path, sensor: Sensor) -> Iterator[GeotiffStore]:
    """Open a file, and no other: those that GDAL looks for beside it may lead anywhere."""
    rasterio = library("rasterio", "GeoTIFF", "geotiff")
    _check_sidecar(path)
    with ExitStack() as stack:
        stack.enter_context(rasterio.Env(GDAL_DISABLE_READDIR_ON_OPEN="EMPTY_DIR"))
        with blaming("GeoTIFF"), warnings.catch_warnings():
            warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
            name = stack.enter_context(netcdf_path(path))
            store = GeotiffStore(sensor, stack.enter_context(rasterio.open(name, driver="GTiff")))
        yield store
