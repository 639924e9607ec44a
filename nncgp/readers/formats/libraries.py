"""Calling the optional libraries that some formats need."""

from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Any

from nncgp.base.errors import InputError


def library(module: str, form: str, extra: str, use: str = "Reading") -> Any:
    """A module that this `use` of `form` needs, from one of the package's extras."""
    try:
        return import_module(module)
    except (ImportError, RuntimeError):  # ecCodes raises the second if it lacks its C library.
        package = module.split(".")[0]
        raise InputError(
            f"{use} {form} needs {package}, of the extra {extra}. "
            f"Run: pip install {package}, or pip install 'nncgp[{extra}]'"
        ) from None


@contextmanager
def blaming(form: str) -> Iterator[None]:
    """Report a library's failure as the file's. No library has one type for them."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        raise InputError(
            f"The file is truncated, damaged or not {form} ({error}). Save it again."
        ) from None
