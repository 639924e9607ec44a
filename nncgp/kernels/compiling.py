"""How kernels are compiled: serial, without the GIL, and cached on disk.

Numba's `parallel=True` is never used: under the default threading layer, two such kernels at
once abort the process. Threads come from `nncgp.base.workers` instead.
"""

import zlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache

_PACKAGE = Path(__file__).parents[1]
# What kernels take from files other than their own. Numba's cache does not watch these.
_SHARED = [
    _PACKAGE / name
    for name in (
        "kernels/blocks.py",
        "kernels/compiling.py",
        "kernels/correlation.py",
        "kernels/covariances.py",
        "kernels/simd.py",
        "model/fields.py",
        "inference/gibbs/sparse.py",
    )
]

# Each is called, from any thread, when a kernel is not in the cache and must be compiled.
listeners: set[Callable[[], None]] = set()


class _Cache(FunctionCache):
    """Numba's cache, which on a full disk costs a later compilation rather than the run."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        if (found := super().load_overload(sig, target_context)) is None:
            for tell in listeners.copy():
                tell()
        return found

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            super().save_overload(sig, data)
        except OSError:
            # The index is written first, and may now name the code of an older version.
            with suppress(OSError):
                Path(self._cache_file._index_path).unlink()


def kernel(function: Callable[..., Any], **options: Any) -> Callable[..., Any]:
    """Compile a function that Python calls."""
    # The cache is filed under the function's name, so a change to a shared file compiles it anew.
    shared = b"".join(path.read_bytes() for path in _SHARED if path.exists())
    function.__qualname__ += f"_{zlib.crc32(shared):08x}"
    options |= {"nogil": True, "error_model": "numpy"}
    compiled: Any = numba.njit(function, **options)
    with suppress(RuntimeError):  # Neither the package's folder nor the user's cache is writable.
        compiled._cache = _Cache(function)
    return compiled


def inner(function: Callable[..., Any], allocates: bool = False) -> Callable[..., Any]:
    """Compile a function that only kernels call. It is inlined, and cached with its callers.

    Unless it `allocates`, it counts no references to its arrays. That would take an atomic
    operation for each array at each call, and in the inner loops more time than the arithmetic.
    """
    options = {"forceinline": True, "no_cpython_wrapper": True, "_nrt": allocates}
    return numba.njit(function, error_model="numpy", **options)  # type: ignore[call-overload]
