"""Numba's cache on disk, made quick to read, and safe for several processes to fill at once."""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.runtime import rtsys

# Each is called, from any thread, with the name and the argument types of a kernel that is not in
# the cache. It is compiled unless it is there once they return.
listeners: set[Callable[[str, Any], None]] = set()


class _Files(IndexDataCacheFile):
    def save(self, key: Any, data: Any) -> None:
        """Name the code for its signature and processor, and write it before the index.

        Numba takes the next free number, so two processes could each take it for other code.
        Here the worst that a race or a full disk can do is to leave an entry out of the index.
        """
        name = self._data_name(int(hashlib.sha256(repr(key).encode()).hexdigest()[:12], 16))
        self._save_data(name, data)
        self._save_index(self._load_index() | {key: name})


class Cache(FunctionCache):
    """The cache of one kernel. A full disk costs a later compilation rather than the run."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        stamp = self._impl.locator.get_source_stamp()
        self._cache_file = _Files(self.cache_path, self._impl.filename_base, stamp)

    def is_empty(self) -> bool:
        """Whether it holds nothing for the present source."""
        with suppress(OSError):
            return not self._cache_file._load_index()
        return False

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        # Numba would import all that it can compile, in 0.3 s. Machine code needs only its runtime.
        rtsys.initialize(target_context)
        with self._guard_against_spurious_io_errors():
            if (found := self._load_overload(sig, target_context)) is not None:
                return found
        for tell in listeners.copy():
            tell(self._py_func.__name__, sig)
        return super().load_overload(sig, target_context)

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(OSError):
            super().save_overload(sig, data)
