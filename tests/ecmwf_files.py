"""Small GRIB and BUFR files, written by ecCodes."""

import eccodes
import numpy as np


def _message(handle, keys):
    for key, value in keys.items():
        (eccodes.codes_set_array if np.ndim(value) else eccodes.codes_set)(handle, key, value)
    message = eccodes.codes_get_message(handle)
    eccodes.codes_release(handle)
    return message


def grib(values, edition=2, **keys):
    """A field on a grid of whole degrees, from 10 E and southward from 50 N."""
    rows, columns = values.shape
    grid = {
        "Ni": columns,
        "Nj": rows,
        "longitudeOfFirstGridPointInDegrees": 10,
        "longitudeOfLastGridPointInDegrees": 9 + columns,
        "latitudeOfFirstGridPointInDegrees": 50,
        "latitudeOfLastGridPointInDegrees": 51 - rows,
        "iDirectionIncrementInDegrees": 1,
        "jDirectionIncrementInDegrees": 1,
        "dataDate": 20220201,
        "dataTime": 0,
    }
    data = {
        "bitsPerValue": 24,
        "bitmapPresent": 1,
        "values": np.nan_to_num(values, nan=9999).ravel(),
    }
    sample = f"regular_ll_{'pl' if 'level' in keys else 'sfc'}_grib{edition}"
    return _message(eccodes.codes_grib_new_from_samples(sample), grid | keys | data)


def bufr(descriptors, subsets, compressed, keys):
    """A message with these descriptors, and these values by key."""
    header = {"numberOfSubsets": subsets, "compressedData": int(compressed)}
    keys = header | {"unexpandedDescriptors": descriptors} | keys | {"pack": 1}
    return _message(eccodes.codes_bufr_new_from_samples("BUFR4"), keys)
