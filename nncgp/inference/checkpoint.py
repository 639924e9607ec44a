"""The checkpoint file, from which a killed run resumes."""

import os
import time
import warnings
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from nncgp.base.errors import InputError
from nncgp.base.files import atomic, check_writable
from nncgp.base.frozen import fingerprint, from_arrays, to_arrays
from nncgp.base.lazy import cached_property
from nncgp.base.version import __version__
from nncgp.inference import constants
from nncgp.model.description import ModelDescription, design_of


class Checkpoint:
    """One frozen value in a NumPy archive. It serves only the same data, settings and version."""

    def __init__(self, path: str | os.PathLike[str], model: ModelDescription) -> None:
        check_writable(path)
        self._path, self._model = Path(path), model
        self._written = time.monotonic()

    @cached_property
    def _fingerprint(self) -> str:
        return fingerprint(__version__, self._model)

    def read(self) -> Any:
        """What an earlier attempt at this run saved, or None."""
        try:
            with np.load(self._path, allow_pickle=False) as archive:
                if str(archive["fingerprint"]) == self._fingerprint:
                    return from_arrays(archive, design_of(self._model).swaths)
        except (OSError, EOFError, LookupError, ValueError, TypeError, zipfile.BadZipFile):
            pass
        return None

    def write_if_due(self, value: Callable[[], Any]) -> None:
        if time.monotonic() - self._written < constants.CHECKPOINT_SECONDS:
            return
        arrays = to_arrays(value(), design_of(self._model).swaths)
        try:
            with atomic(self._path) as partial, partial.open("wb") as file:
                np.savez(file, allow_pickle=False, fingerprint=self._fingerprint, **arrays)
        except InputError as error:  # The draws are worth more than their checkpoint.
            warnings.warn(f"Going on without a checkpoint. {error}", stacklevel=1)
        self._written = time.monotonic()
