"""The verdict on a fit, and what it recommends, in words. Slow the first time."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from nncgp import Fit
from nncgp_dashboard.drawing import naming, theme

_TONES = {"sound": "good", "doubtful": "caution", "unusable": "bad"}


def line(fit: Fit) -> str:
    """HTML of the grades and their one reason."""
    verdict = fit.verdict
    grades = {"Gain": verdict.gain, "Map": verdict.map}
    badges = (theme.badge(f"{of}: {grade}", _TONES[grade]) for of, grade in grades.items() if grade)
    return f"<p>{' '.join(badges)} {theme.escape(naming.as_controls(verdict.reason))}</p>"


def recommendation(fit: Fit) -> str:
    """The recommended settings, such as `transform log; NOAA-14: covariates scan_angle^2`."""

    def listed(choices: Mapping[str, Any]) -> list[str]:
        return [
            f"{name.replace('_', ' ')} {naming.spelled(value)}"
            for name, value in choices.items()
            if name != "sensors"
        ]

    choices = fit.verdict.recommended
    sensors = zip(fit.model.swaths, choices.get("sensors", ()), strict=False)
    own = [f"{swath.name}: {change}" for swath, changes in sensors for change in listed(changes)]
    return "; ".join([*listed(choices), *own])
