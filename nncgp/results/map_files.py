"""Maps as NetCDF, Zarr or GeoTIFF, written a time step at a time, and whole or not at all."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from nncgp.base.errors import InputError, keyword
from nncgp.base.files import along, append_netcdf, atomic, netcdf_path
from nncgp.base.suffixes import format_of
from nncgp.prediction.cells import Cells
from nncgp.prediction.grid import ends_of, grid_mapping
from nncgp.readers.formats.libraries import library

MAP_FORMATS = "NetCDF", "GeoTIFF", "Zarr"
_MOST_BANDS = 65_535
_TIFF_LAYOUT = {"dtype": "float32", "nodata": np.nan, "interleave": "band", "bigtiff": "if_safer"}
_TIFF_LAYOUT |= {"compress": "deflate", "predictor": 3}
_UNEVEN = 0.01  # Of a cell. Axes in single precision are even to less than this.
_ZARR_MARKS = (".zgroup", "zarr.json")


def _maps(step: xr.Dataset) -> dict[Any, xr.DataArray]:
    return {name: own for name, own in step.data_vars.items() if own.ndim >= 2}


def _one_map(variable: xr.DataArray) -> tuple[int, ...]:
    """The shape of a chunk."""
    return (1,) * (variable.ndim - 2) + variable.shape[-2:]


def _netcdf(steps: Iterator[xr.Dataset], path: Path) -> None:
    first = next(steps)
    for own in _maps(first).values():
        own.encoding |= {"zlib": True, "complevel": 1, "chunksizes": _one_map(own)}
    append_netcdf(chain([first], steps), path, "time")


def _zarr(steps: Iterator[xr.Dataset], path: Path) -> None:
    """In Zarr's format 2, which every reader opens."""
    zarr, first = library("zarr", "Zarr", "zarr", "Writing"), next(steps)
    for own in _maps(first).values():
        own.encoding["chunks"] = _one_map(own)
    first.to_zarr(path, zarr_format=2, consolidated=False)
    group = zarr.open_group(path)
    for step in steps:
        for name, axis, values in along(step, "time"):
            group[name].append(values, axis)
    zarr.consolidate_metadata(path)


def _placement(cells: Cells) -> tuple[Any, tuple[slice, slice]]:
    """The affine transform of the cells, and what turns them north up and west first."""
    template, edges, turns = cells.template, [], []
    axes = np.unwrap(template.x, period=360) if cells.plain else template.x, template.y
    for axis, other, ends, factor, sign in zip(
        axes, axes[::-1], template.bounds, template.grid.factors, (1, -1), strict=True
    ):
        step = 0.0
        if axis.ndim == 1:
            ends = ends_of(axis, other) if ends is None else ends
            step = np.diff(axis).mean() if len(axis) > 1 else np.ptp(ends)
        if not step or np.ptp(axis - step * np.arange(len(axis))) > _UNEVEN * abs(step):
            raise InputError(
                "A GeoTIFF has even rows and columns, and this grid has not. Write .nc or .zarr, "
                f"or give {keyword('crs')} in place of {keyword('like')}."
            )
        turns.append(slice(None, None, sign * int(np.sign(step))))
        step = sign * abs(step)
        edges.append((step * factor, (axis[turns[-1]][0] - step / 2) * factor))
    (width, west), (height, north) = edges
    return (width, 0, west, 0, height, north), (turns[1], turns[0])


def _bands(step: xr.Dataset) -> list[tuple[str, xr.DataArray]]:
    """Each map, named for its variable and for its member and time if there are several."""
    return [
        (" ".join([str(name), *(str(own[at][dim].values)[:19] for dim in own.dims[:-2])]), own[at])
        for name, own in _maps(step).items()
        for at in np.ndindex(own.shape[:-2])
    ]


def _check_projection(rasterio: Any, crs: str) -> None:
    """GDAL silently leaves out one that GeoTIFF has no keys for, such as a rotated pole."""
    with rasterio.MemoryFile() as trial:
        trial.open(driver="GTiff", height=1, width=1, count=1, dtype="uint8", crs=crs).close()
        with trial.open() as file:
            if file.crs is None:
                raise InputError("A GeoTIFF cannot hold that projection. Write .nc or .zarr.")


def _geotiff(steps: Iterator[xr.Dataset], path: Path, cells: Cells, count: int) -> None:
    rasterio = library("rasterio", "GeoTIFF", "geotiff", "Writing")
    (transform, turn), mapping = _placement(cells), grid_mapping(cells)
    about = {"transform": rasterio.Affine(*transform), "crs": mapping.get("crs_wkt")}
    about |= {"height": cells.x.shape[0], "width": cells.x.shape[1], **_TIFF_LAYOUT}
    # No file beside it, which the map would be lost without.
    with rasterio.Env(GDAL_PAM_ENABLED=False), warnings.catch_warnings(), netcdf_path(path) as name:
        warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
        if mapping:
            _check_projection(rasterio, mapping["crs_wkt"])
        first = next(steps)
        if (count := count * len(_bands(first))) > _MOST_BANDS:
            raise InputError(f"{count:,} bands are too many for a GeoTIFF. Write .nc or .zarr.")
        with rasterio.open(name, "w", "GTiff", count=count, **about) as file:
            file.update_tags(**first.attrs)
            bands = chain.from_iterable(map(_bands, chain([first], steps)))
            for number, (label, band) in enumerate(bands, 1):
                file.write(band.values[turn].astype(np.float32), number)
                file.set_band_description(number, label)
                file.set_band_unit(number, band.attrs.get("units", ""))
                when = {"time": str(band["time"].values)[:19]} if "time" in band.coords else {}
                file.update_tags(number, **band.attrs, **when)


def map_format(path: str | os.PathLike[str]) -> str:
    """The format that a map's name asks for. A folder is replaced only if it is a Zarr store."""
    form, path = format_of(path, *MAP_FORMATS), Path(path)
    if form == "Zarr" and path.exists() and not any((path / m).exists() for m in _ZARR_MARKS):
        raise InputError(f"{path} is there, and is no Zarr store. Give another name.")
    return form


def write_maps(
    steps: Iterable[xr.Dataset], count: int, cells: Cells, path: str | os.PathLike[str]
) -> None:
    """Write `count` time steps on these cells, each as it comes."""
    form, steps = map_format(path), iter(steps)
    with atomic(path, folder=form == "Zarr") as partial:
        if form == "GeoTIFF":
            _geotiff(steps, partial, cells, count)
        else:
            (_zarr if form == "Zarr" else _netcdf)(steps, partial)
