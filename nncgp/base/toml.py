"""Parsing TOML that anyone may have written."""

import re
import tomllib
from typing import Any

from nncgp.base.errors import InputError

_LONGEST = 20_000_000  # Characters. A sensor may list every file of an archive.
_DEEPEST = 20
_PART = r"""[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+"""
_DOTTED = re.compile(rf"(?:^[ \t]*+\[{{0,2}}|[{{,])(?:{_PART}\.){{{_DEEPEST}}}", re.MULTILINE)
_REMEDY = "Mend that, or start from a file that the app exports."


def _check(value: Any, depth: int) -> None:
    if depth > _DEEPEST:
        raise RecursionError
    if isinstance(value, int) and abs(value) >= 10**100:
        raise ValueError
    if isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            _check(item, depth + 1)


def parse_toml(text: str) -> dict[str, Any]:
    """The table that a settings file holds."""
    if len(text) > _LONGEST:
        raise InputError(f"The settings are longer than {_LONGEST:,} characters. {_REMEDY}")
    try:
        if _DOTTED.search(text):  # The parser's memory grows with the square of a key's parts.
            raise RecursionError
        _check(table := tomllib.loads(text), 0)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"The settings are not valid TOML: {error}. Mend that line.") from None
    except RecursionError:
        raise InputError(f"The settings nest tables or lists too deeply. {_REMEDY}") from None
    except ValueError:
        raise InputError(f"The settings hold a number of over 100 digits. {_REMEDY}") from None
    return table
