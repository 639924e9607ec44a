"""Maps as NetCDF, Zarr or GeoTIFF, written a time step at a time, and whole or not at all."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterable, Iterator
from itertools import chain, product
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from nncgp.base.errors import InputError, keyword
from nncgp.base.files import append_netcdf, atomic, netcdf_path
from nncgp.base.suffixes import format_of
from nncgp.prediction.cells import Cells
from nncgp.readers.formats.libraries import library

MAP_FORMATS = "NetCDF", "GeoTIFF", "Zarr"
_MOST_BANDS = 65_535
_UNEVEN = 0.01  # Of a cell. Axes in single precision are even to less than this.
_ZARR_MARKS = (".zgroup", "zarr.json")


def _chunks(step: xr.Dataset, name: Any) -> tuple[int, ...]:
    """A chunk is one map."""
    return (1,) * (step[name].ndim - 2) + step[name].shape[-2:]


def _netcdf(steps: Iterator[xr.Dataset], path: Path) -> None:
    first = next(steps)
    for name in (name for name in first.data_vars if first[name].ndim >= 2):
        first[name].encoding |= {"zlib": True, "complevel": 1, "chunksizes": _chunks(first, name)}
    append_netcdf(chain([first], steps), path, "time")


def _zarr(steps: Iterator[xr.Dataset], path: Path) -> None:
    """In Zarr's format 2, which every reader opens."""
    library("zarr", "Zarr", "zarr", "Writing")
    first = next(steps)
    for name in (name for name in first.data_vars if first[name].ndim >= 2):
        first[name].encoding["chunks"] = _chunks(first, name)
    first.to_zarr(path, zarr_format=2)
    for step in steps:
        timed = {name: own for name, own in step.variables.items() if "time" in own.dims}
        bare = {name: (own.dims, own.values) for name, own in timed.items()}
        xr.Dataset(bare, attrs=first.attrs).to_zarr(path, append_dim="time", zarr_format=2)


def _placement(cells: Cells) -> tuple[Any, tuple[slice, slice]]:
    """The affine transform of the cells, and what turns them north up and west first."""
    template, edges, turns = cells.template, [], []
    for axis, ends, factor, sign in zip(
        (template.x, template.y), template.bounds, template.grid.factors, (1, -1), strict=True
    ):
        if axis.ndim == 1 and template.grid.sphere and template.grid.projection is None:
            axis = np.unwrap(axis, period=360)
        step = np.ptp(ends[0]) if ends is not None and len(axis) == 1 else np.diff(axis).mean()
        if axis.ndim > 1 or not np.ptp(axis - step * np.arange(len(axis))) < _UNEVEN * abs(step):
            raise InputError(
                "A GeoTIFF has even rows and columns, and this grid has not. Write .nc or .zarr, "
                f"or give {keyword('crs')} in place of {keyword('like')}."
            )
        turns.append(slice(None, None, sign * int(np.sign(step))))
        step = sign * abs(step)
        edges.append((step * factor, (axis[turns[-1]][0] - step / 2) * factor))
    (width, west), (height, north) = edges
    return (width, 0, west, 0, height, north), (turns[1], turns[0])


def _bands(step: xr.Dataset) -> Iterator[tuple[str, xr.DataArray]]:
    for name, variable in step.data_vars.items():
        others = variable.dims[:-2] if variable.ndim >= 2 else ()
        for index in (
            product(*map(range, variable.shape[: len(others)])) if variable.ndim >= 2 else ()
        ):
            band = variable[index]
            labels = [str(band[dim].values)[:19] for dim in others]
            yield " ".join([str(name), *labels]), band


def _geotiff(steps: Iterator[xr.Dataset], path: Path, cells: Cells, count: int) -> None:
    rasterio = library("rasterio", "GeoTIFF", "geotiff", "Writing")
    (transform, turn), first = _placement(cells), next(steps)
    if (count := count * sum(1 for _ in _bands(first))) > _MOST_BANDS:
        raise InputError(f"That makes {count:,} bands, too many for a GeoTIFF. Write .nc or .zarr.")
    about = {"height": cells.x.shape[0], "width": cells.x.shape[1], "count": count}
    about |= {"crs": first["crs"].attrs["crs_wkt"]} if "crs" in first else {}
    layout = {"interleave": "band", "compress": "deflate", "predictor": 3, "bigtiff": "if_safer"}
    bands = chain.from_iterable(map(_bands, chain([first], steps)))
    with warnings.catch_warnings(), netcdf_path(path) as name:
        warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
        place = rasterio.Affine(*transform)
        with rasterio.open(
            name, "w", "GTiff", dtype="float32", nodata=np.nan, transform=place, **about, **layout
        ) as file:
            file.update_tags(**first.attrs)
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
