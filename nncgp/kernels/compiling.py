"""How kernels are compiled: serial, without the GIL, and cached on disk.

Numba's `parallel=True` is never used: under the default threading layer, two such kernels at
once abort the process. Threads come from `nncgp.base.workers` instead.
"""

import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba

_PACKAGE = Path(__file__).parents[1]
# What kernels take from files other than their own. Numba's cache does not watch these.
_SHARED = [
    _PACKAGE / name
    for name in (
        "kernels/compiling.py",
        "kernels/correlation.py",
        "kernels/covariances.py",
        "kernels/simd.py",
        "model/fields.py",
        "inference/gibbs/sparse.py",
    )
]


def kernel(function: Callable[..., Any], **options: Any) -> Callable[..., Any]:
    """Compile a function that Python calls."""
    # The cache is filed under the function's name, so a change to a shared file compiles it anew.
    shared = b"".join(path.read_bytes() for path in _SHARED if path.exists())
    function.__qualname__ += f"_{zlib.crc32(shared):08x}"
    options |= {"nogil": True, "error_model": "numpy"}
    try:
        return numba.njit(function, cache=True, **options)
    except RuntimeError:  # Neither the package's folder nor the user's cache is writable.
        return numba.njit(function, **options)


def inner(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function that only kernels call. It is inlined, and cached with its callers."""
    return numba.njit(function, error_model="numpy", forceinline=True, no_cpython_wrapper=True)  # type: ignore[call-overload]
