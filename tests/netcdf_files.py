"""Small NetCDF files, written as given: nothing is packed or masked on the way."""

import netCDF4
import numpy as np


def write(path, variables, form="NETCDF4", **attributes):
    """`variables` maps a name, or group/name, to (dims, data) or (dims, data, attributes)."""
    with netCDF4.Dataset(path, "w", format=form) as file:
        file.setncatts(attributes)
        for name, (dims, data, *rest) in variables.items():
            data, attrs = np.asarray(data), dict(*rest)
            for dim, length in zip(dims.split(), data.shape, strict=True):
                if dim not in file.dimensions:
                    file.createDimension(dim, length)
            kind = str if data.dtype.kind == "U" else data.dtype
            fill = attrs.pop("_FillValue", None)
            array = file.createVariable(name, kind, dims.split(), fill_value=fill)
            array.set_auto_maskandscale(False)
            array.setncatts(attrs)
            array[...] = data.astype(object) if kind is str else data
    return path


def track(path, data, attrs=(), form="NETCDF4", **others):
    """A track whose longitudes count its rows, so that a test can tell which were kept."""
    rows = np.arange(len(data), dtype=float)
    place = {"lon": ("n", rows), "lat": ("n", rows % 80)}
    return write(path, {**place, "value": ("n", data, attrs), **others}, form)
