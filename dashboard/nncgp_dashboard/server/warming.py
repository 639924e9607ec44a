"""Compiles Datashader's kernels and the engine's in the background, once a process."""

import threading

import numpy as np

import nncgp
from nncgp_dashboard.drawing import shading
from nncgp_dashboard.server.worker import explain

_begun = threading.Lock()
ready = threading.Event()


def begin() -> None:
    """Start warming up, unless that has been done."""
    if _begun.acquire(blocking=False):
        threading.Thread(target=_warm, daemon=True).start()


def _warm() -> None:
    x, extent, size = np.linspace(0, 1, 8), (0, 1, 0, 1), (16, 16)
    try:  # in the order in which a visitor needs them
        shading.spread(shading.points(x, x, x, extent, size), 1)
        nncgp.warm_up()
        for pixels in (size, (4, 4), (4, 16), (16, 4)):  # finer and coarser have their own kernels
            shading.cells(x, x, np.outer(x, x), extent, pixels)
        shading.line(x, x, extent, size)
        shading.area(x, x, extent, size)
    except Exception as error:
        explain(error)
    finally:
        ready.set()
