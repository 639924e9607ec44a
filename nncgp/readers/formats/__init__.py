"""The table of file formats.

Each is a module here, imported when first needed. Its `open_file(path, sensor)` is a context
manager that presents the file as the `Store` of `fields.py`.
"""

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
    "delimited": (b"", "csv|tsv"),
}
