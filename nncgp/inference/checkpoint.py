"""The checkpoint file, from which a killed run resumes."""

import hashlib
import os
import time
import warnings
import zipfile
from collections.abc import Callable
from pathlib import Path

import numpy as np

from nncgp.base.errors import InputError
from nncgp.base.files import atomic, check_writable
from nncgp.base.version import __version__
from nncgp.inference.protocol import Arrays
from nncgp.model.description import ModelDescription, design_of

_SECONDS_APART = 10.0


class Checkpoint:
    """A NumPy archive of plain arrays. It serves only the same data, settings and version."""

    def __init__(self, path: str | os.PathLike[str], model: ModelDescription) -> None:
        check_writable(path)
        self._path, self._model = Path(path), model
        self._written = time.monotonic()

    def _fingerprint(self) -> np.ndarray:
        digest = hashlib.sha256(
            (__version__ + self._model.settings.replace(sensors=()).to_toml()).encode()
        )
        digest.update(design_of(self._model).table.data)
        return np.frombuffer(digest.digest(), np.uint8)

    def read(self) -> Arrays | None:
        """What an earlier attempt at this run saved, if anything."""
        self._mark = self._fingerprint()
        try:
            with np.load(self._path, allow_pickle=False) as archive:
                return dict(archive) if np.array_equal(archive["fingerprint"], self._mark) else None
        except (OSError, EOFError, KeyError, ValueError, TypeError, zipfile.BadZipFile):
            return None

    def write_if_due(self, arrays: Callable[[], Arrays]) -> None:
        if time.monotonic() - self._written < _SECONDS_APART:
            return
        try:
            with atomic(self._path) as partial, partial.open("wb") as file:
                np.savez(file, allow_pickle=False, fingerprint=self._mark, **arrays())
        except InputError as error:  # The draws are worth more than their checkpoint.
            warnings.warn(f"Going on without a checkpoint. {error}", stacklevel=1)
        self._written = time.monotonic()
