"""Compiles Datashader's kernels and the engine's in the background, once a process."""

import threading

import numpy as np

import nncgp
from nncgp import plot
from nncgp_dashboard.server.worker import explain

_begun = threading.Lock()
ready = threading.Event()


def begin() -> None:
    """Start warming up, unless that has been done."""
    if _begun.acquire(blocking=False):
        threading.Thread(target=_warm, daemon=True).start()


def _warm() -> None:
    x, view = np.linspace(0, 1, 8), plot.Viewport((0, 1, 0, 1), (16, 16))
    try:  # in the order in which a visitor needs them
        view.dots(x, x, x)
        nncgp.warm_up()
        view.curve(x, x)
        view.curve(x, x, filled=True)
    except Exception as error:
        explain(error)
    finally:
        ready.set()
