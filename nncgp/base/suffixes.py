"""An output is what its name says."""

import os
from pathlib import Path

from nncgp.base.errors import InputError

_SUFFIXES = {
    "NetCDF": ".nc .nc4 .cdf .netcdf .h5 .hdf5",  # NetCDF-4 is HDF5.
    "GeoTIFF": ".tif .tiff .geotiff",
    "Zarr": ".zarr",
    "CSV": ".csv .txt",
    "gzipped CSV": ".gz",
    "Parquet": ".parquet .pq",
    "another format": (
        ".bufr .bz2 .feather .geojson .gif .gpkg .grb .grb2 .grib .grib2 .h4 .hdf .hdf4 .htm .html "
        ".jpeg .jpg .json .kml .kmz .mat .npy .npz .ods .pdf .pickle .pkl .png .rds .shp .svg .tar "
        ".toml .tsv .xls .xlsx .xml .xz .yaml .yml .zip .zst"
    ),
}


def format_of(path: str | os.PathLike[str], *formats: str) -> str:
    """Which of the `formats` a name asks for. Without a known suffix, it is the first."""
    suffix = Path(path).suffix.lower()
    named = next((name for name, own in _SUFFIXES.items() if suffix in own.split()), formats[0])
    if named == "gzipped CSV" and named in formats:
        format_of(Path(path).with_suffix(""), "CSV")
    if named not in formats:
        endings = [_SUFFIXES[name].split()[0].replace(".gz", ".csv.gz") for name in formats]
        raise InputError(
            f"Cannot write {path}: this output cannot be a {suffix} file. End its name in "
            f"{' or '.join(endings)}."
        )
    return named
