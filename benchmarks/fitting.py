"""The fit that validation studies make."""

import numpy as np

import nncgp

QUICK_POINTS, QUICK_DRAWS = 300, 50


def fitted(swaths, given, **settings):
    """On one thread, so that studies can run side by side. A quick one is small and short."""
    if given.quick:
        swaths = [
            swath.take(np.arange(0, len(swath), 1 + len(swath) // QUICK_POINTS)) for swath in swaths
        ]
        settings |= {"draws": QUICK_DRAWS}
    return nncgp.Model(swaths, **settings).sample(threads=1)
