"""How kernels are compiled: serial, without the GIL, and cached on disk.

Numba's `parallel=True` is never used: under the default threading layer, two such kernels at
once abort the process. Threads come from `nncgp.kernels.workers` instead.
"""

from collections.abc import Callable
from typing import Any

import numba


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function that Python calls."""
    try:
        return numba.njit(function, nogil=True, error_model="numpy", cache=True)
    except RuntimeError:  # Neither the package's folder nor the user's cache is writable.
        return numba.njit(function, nogil=True, error_model="numpy")


def inner(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function that only kernels call. It is inlined, and cached with its callers."""
    return numba.njit(function, error_model="numpy", forceinline=True, no_cpython_wrapper=True)  # type: ignore[call-overload]
