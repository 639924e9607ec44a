"""The table of file formats.

Each is a module here, imported when first needed. Its `open_file(path, sensor)` is a context
manager that presents the file as the `Store` of `fields.py`.
"""

import os
from pathlib import Path

_ISMN_SITE = rb"([^\s#%][^\s,;]* +){3,8}(-?\d+\.\d+ +){2}(-?\d+\.\d+|(?i:nan))( +-?\d+\.\d+){2}"
# Module: (a pattern for the file's first bytes, a pattern for its usual suffixes). The first whose
# bytes match opens a file; the suffixes say which files of a folder are data.
FORMATS = {
    # HDF5 may follow a block of the user's own.
    "netcdf": (
        rb"CDF[\1\2\5]|\x0e\x03\x13\x01|(|.{512}|.{1024}|.{2048}|.{4096})\x89HDF\r\n\x1a\n",
        "nc[34]?|cdf|netcdf|h[45]|he[45]|hdf[45]?",
    ),
    "parquet": (b"PAR1", "parquet|pq"),
    "workbook": (b"PK\3\4", "xlsx"),
    "geotiff": (rb"II[*+]\0|MM\0[*+]", "(geo|g)?tiff?"),
    # A site and its five numbers: after a record's two times, or on a line above the first record.
    "ismn": (
        rb"(\xef\xbb\xbf)?((\d{4}/\d\d/\d\d \d\d:\d\d +){2}%b |%b[^\r\n]{0,200}\s+"
        rb"(\d{4}/\d\d/\d\d \d\d:\d\d |\Z))" % (_ISMN_SITE, _ISMN_SITE),
        "stm",
    ),
    # These two may follow a bulletin's header.
    "grib": (rb".{0,200}GRIB...[\x01\x02]", "gri?b[12]?"),
    "bufr": (rb".{0,200}BUFR...[\x02-\x04]", "bu?fr4?"),
    "delimited": (b"", "csv|tsv"),
}
# Module: the files, any of which shows that a folder is one store of that format.
FOLDER_FORMATS = {"zarr_store": (".zgroup", "zarr.json")}


def folder_format(path: Path) -> str | None:
    """The format of a folder that is read as one file, or None for any other path."""
    marks = ((name, mark) for name, files in FOLDER_FORMATS.items() for mark in files)
    return next((name for name, mark in marks if os.path.isfile(path / mark)), None)  # noqa: PTH113
