"""What things are called on the page. The engine names options as Python or TOML does."""

import ast
import re
from dataclasses import fields
from typing import Any

import nncgp

# The controls that are not called as their option is, and those of a batch's or a map's options.
_LABELS = {
    "value": "Variable",
    "holdout": "Test regions",
    "select": "Channel",
    "channel": "Channel",
    "average": "Average over (km)",
    "keep_unusable": "Keep unusable fits",
    "scene": "Scene value",
    "like": "Cells of a file",
    "crs": "CRS",
    "step": "Cell size",
    **{name: name.capitalize() for name in ("every", "above", "members", "area", "surface")},
}
_NAMES = {field.name for kind in (nncgp.Settings, nncgp.Sensor) for field in fields(kind)}
_ANY = "|".join(sorted(_NAMES | set(_LABELS)))
_COMPOUND = "|".join(sorted(name for name in _NAMES if "_" in name))
_OPTION = re.compile(
    # As a keyword of Python's: `thin=1000`.
    rf"`({_ANY})(?:=([^`\n]{{1,500}}))?`"
    # As a line of a settings file: relation = "quadratic".
    rf"""|(?<= )({_ANY}) = ("[^"\n]*"|true\b|false\b|\d[\d.e+-]*(?<![.e+-]))"""
    # By a name that is no English, after a word that a variable's name would not follow.
    rf"|(?:(?<=[Ss]et )|(?<=[Gg]ive )|(?<=with )|(?<=leave )|(?<=so )|(?<=by ))({_COMPOUND})\b"
    # As what was refused.
    rf"|(?:^|(?<=[.:] ))({_ANY})(?= cannot be )"
)
_WORDS = {"true": "yes", "false": "no"}


def label(name: str) -> str:
    """What the control of a setting or a reading option is called."""
    return _LABELS.get(name) or name.replace("_", " ").capitalize()


def spelled(value: Any) -> str:
    """An option's value, as its control shows it."""
    if isinstance(value, dict):
        return ", ".join(f"{key} {spelled(own)}" for key, own in value.items())
    if isinstance(value, list | tuple):
        return ", ".join(map(spelled, value)) or "none"
    if isinstance(value, bool):
        return _WORDS[str(value).lower()]
    return "automatic" if value is None else str(value)


def brief(name: str, most: int = 32) -> str:
    """A user's name for a row. A long one loses its middle, since files differ at their ends."""
    return name if len(name) <= most else f"{name[: most // 2]}…{name[1 - most // 2 :]}"


def _as_control(found: re.Match[str]) -> str:
    name, *given = filter(None, found.groups())
    if not given:
        return f"“{label(name)}”"
    try:
        value = spelled(ast.literal_eval(given[0]))
    except (ValueError, SyntaxError, TypeError):
        value = _WORDS.get(given[0], given[0])
    return f"“{label(name)}: {value}”"


def as_controls(message: str) -> str:
    """The message with the labels of controls in place of the names of options.

    >>> as_controls('Set relation = "quadratic", or give `time_zone`.')
    'Set “Relation: quadratic”, or give “Time zone”.'
    """
    return _OPTION.sub(_as_control, message)
