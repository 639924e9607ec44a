"""Datashader, called by one thread at a time.

Its kernels are compiled on first use, for seconds, and its parallel ones abort the whole process
when two run at once. So every call holds `LOCK`.
Every image is a (rows, columns) float32 array whose first row is the southern or lowest one.
"""

import atexit
import os
import shutil
import tempfile
import threading
from functools import cache
from importlib import import_module
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

LOCK = threading.RLock()

Extent = tuple[float, float, float, float]  # left, right, bottom, top
Size = tuple[int, int]  # columns, rows
Image = NDArray[np.float32]


@cache
def _datashader() -> Any:
    """The import takes over a second, which the first page should not wait for."""
    try:
        return import_module("datashader")
    except RuntimeError:  # It insists on a cache for its kernels, and no usual place is writable.
        import numba

        folder = os.environ["NUMBA_CACHE_DIR"] = tempfile.mkdtemp(prefix="nncgp-numba-")
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
        numba.config.reload_config()  # type: ignore[attr-defined]
        return import_module("datashader")


def _canvas(extent: Extent, size: Size) -> Any:
    left, right, bottom, top = map(float, extent)
    return _datashader().Canvas(*size, x_range=(left, right), y_range=(bottom, top))


def _frame(**columns: ArrayLike) -> pd.DataFrame:
    # One dtype, so that each kernel is compiled once.
    return pd.DataFrame({name: np.asarray(v, dtype=np.float64) for name, v in columns.items()})


def points(x: ArrayLike, y: ArrayLike, value: ArrayLike, extent: Extent, size: Size) -> Image:
    """The mean value in each pixel, and NaN in those that hold no point."""
    with LOCK:
        frame = _frame(x=x, y=y, value=value)
        means = _canvas(extent, size).points(frame, "x", "y", _datashader().mean("value"))
    return means.to_numpy().astype(np.float32)


def line(x: ArrayLike, y: ArrayLike, extent: Extent, size: Size) -> Image:
    """How much of each pixel a smooth line covers, from 0 to 1. A NaN breaks the line."""
    with LOCK:
        cover = _canvas(extent, size).line(
            _frame(x=x, y=y), "x", "y", _datashader().any(), line_width=1
        )
    return np.nan_to_num(cover.to_numpy()).astype(np.float32)


def area(x: ArrayLike, y: ArrayLike, extent: Extent, size: Size) -> Image:
    """1 in the pixels between a curve and zero, and 0 elsewhere."""
    with LOCK:
        inside = _canvas(extent, size).area(_frame(x=x, y=y), "x", "y")
    return inside.to_numpy().astype(np.float32)


def counts(x: ArrayLike, y: ArrayLike, extent: Extent, size: Size) -> Image:
    """How many points each pixel holds."""
    with LOCK:
        found = _canvas(extent, size).points(_frame(x=x, y=y), "x", "y")
    return found.to_numpy().astype(np.float32)


def spread(image: Image, radius: float) -> Image:
    """Widen each filled pixel to a disk. Pixels take the nearest value: none are added up."""
    from scipy import ndimage

    empty = np.isnan(image)
    if radius < 1 or empty.all():
        return image
    distance, nearest = ndimage.distance_transform_edt(empty, return_indices=True)
    return np.where(distance <= radius, image[tuple(nearest)], np.nan).astype(np.float32)
