"""A fit's verdict on the terminal, with its recommendations as the user would type them."""

from __future__ import annotations

import shlex
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import tomli_w

from nncgp.cli.flags import flag_of, words_for
from nncgp.cli.options import PER_SENSOR
from nncgp.cli.output import show

if TYPE_CHECKING:
    from nncgp import Fit, Sensor


def _flags(recommended: Mapping[str, Any], sensors: Sequence[Sensor]) -> list[str] | None:
    """The recommendation as flags. None if it sets for one sensor what a flag sets for all."""
    flags = []
    for name, choice in recommended.items():
        if name != "sensors":
            flags += words_for(name, choice)
    changes = recommended.get("sensors", ())
    for name in dict.fromkeys(name for change in changes for name in change):
        if len(sensors) != len(changes):
            return None
        values = [c.get(name, getattr(s, name)) for s, c in zip(sensors, changes, strict=True)]
        if name == "filters" and not all(values):
            values = [" and ".join(tests) for tests in values]
        elif name not in PER_SENSOR:
            return None
        for value in values:
            flags += [flag_of(name, of_sensor=True), "" if value is None else str(value)]
    return flags


def how_to_try(recommended: Mapping[str, Any], sensors: Sequence[Sensor]) -> str:
    """How to follow a verdict's recommendation for a fit of these sensors."""
    if flags := _flags(recommended, sensors):
        return f"To try that, fit again with: {shlex.join(flags)}"
    text = tomli_w.dumps({name: v for name, v in recommended.items() if name != "sensors"})
    text += "".join(f"[[sensors]]\n{tomli_w.dumps(change)}" for change in recommended["sensors"])
    return f"To try that, fit again with this in the file that --settings names:\n{text.rstrip()}"


def show_verdict(fit: Fit, warnings: Sequence[str]) -> None:
    """Print the verdict, the warnings that it does not already give, and what to try."""
    show(f"\nVerdict: {fit.verdict}")
    for warning in warnings:
        if warning not in fit.verdict.reason:
            show(f"\nWarning: {warning}")
    if fit.verdict.recommended:
        show(f"\n{how_to_try(fit.verdict.recommended, fit.settings.sensors)}")
