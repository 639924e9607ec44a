"""Options as flags. Messages from the engine name them as Python does, and are reworded here."""

import ast
import re
import shlex
from dataclasses import fields
from typing import Any

_FLAGS = {"filters": "--filter", "covariates": "--covariate", "priors": "--prior"}
# A sensor's seed and time would clash with the model's.
RENAMED = {"seed": "thin_seed", "time": "time_variable"}
# The keywords that messages name, beside the fields of `Sensor` and `Settings`.
_OF_COMMANDS = {"out", "channel", "keep_unusable", "every", "like", "members", "above"}
# What `nncgp.base.errors.keyword` writes.
_KEYWORD = re.compile(r"`([a-z_]+)(?:=([^`\n]{1,500}))?`")


def flag_of(name: str, of_sensor: bool) -> str:
    """The flag of a field of `Sensor`, or of `Settings`."""
    name = RENAMED.get(name, name) if of_sensor else name
    return _FLAGS.get(name, f"--{name.replace('_', '-')}")


def words_for(name: str, value: Any) -> list[str]:
    """What to type for the keyword `name` with this value."""
    flag = flag_of(name, of_sensor=False)
    if isinstance(value, bool):
        return [flag if value else f"--no-{flag[2:]}"]
    if isinstance(value, dict):
        return [word for key, own in value.items() for word in (flag, f"{key}={own}")]
    return [flag, ",".join(map(str, value)) if isinstance(value, tuple) else str(value)]


def _as_flag(found: re.Match[str]) -> str:
    from nncgp.data.sensor import Sensor
    from nncgp.model.settings import Settings

    name, value = found.groups()
    if name not in _OF_COMMANDS | {own.name for own in (*fields(Sensor), *fields(Settings))}:
        return found[0]
    if value is None:
        return flag_of(name, of_sensor=False)
    try:
        return shlex.join(words_for(name, ast.literal_eval(value)))
    except (ValueError, SyntaxError, TypeError):  # Text of the user's, which only looks like one.
        return found[0]


def as_flags(message: str) -> str:
    """The message with flags in place of keywords."""
    return _KEYWORD.sub(_as_flag, message)
