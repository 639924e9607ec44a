"""One verdict from all the checks: can the gain be used, can the map, and what to do."""

from __future__ import annotations

import copy
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from nncgp.base.errors import InputError
from nncgp.diagnostics.findings import SOUND, Confirmation, Finding, worst
from nncgp.model.settings import Settings


@dataclass(frozen=True)
class Verdict:
    """Whether a fit can be used, as `Fit.verdict` gives it.

    Each grade is ``sound``, ``doubtful`` or ``unusable``. A fit that has not converged is never
    sound.

    Attributes
    ----------
    gain : str or None
        The grade of the calibration, both slope and bias. None if there is only one level.
    map : str
        The grade of maps and predictions, with their intervals.
    reason : str
        The one finding that matters most, and what to do; or else what the checks confirmed.
    recommended : dict
        The settings to try, shaped as in a settings file, with an entry for each sensor under
        ``sensors``. Empty if there are none. In JSON its name is ``try``.

    Examples
    --------
    >>> swaths = nncgp.simulate("square", points=100).swaths
    >>> verdict = nncgp.Model(swaths[0]).approximate().verdict
    >>> verdict.gain, verdict.map
    (None, 'doubtful')
    >>> verdict.reason
    'This result is provisional. Wait for sampling to end before using it.'
    """

    gain: str | None
    map: str
    reason: str
    recommended: Mapping[str, Any]

    @property
    def sound(self) -> bool:
        """Whether no grade is below ``sound``."""
        return self.map == SOUND and self.gain in (SOUND, None)

    def __str__(self) -> str:
        gain = f"The gain is {self.gain} and the" if self.gain else "The"
        return f"{gain} map is {self.map}. {self.reason}"

    def to_dict(self) -> dict[str, Any]:
        """Give the verdict as the command line's JSON and the run file hold it.

        Returns
        -------
        dict
            With the keys ``gain``, ``map``, ``reason`` and ``try``.

        Examples
        --------
        >>> nncgp.Verdict("sound", "sound", "All is well.", {}).to_dict()
        {'gain': 'sound', 'map': 'sound', 'reason': 'All is well.', 'try': {}}
        """
        tried = copy.deepcopy(dict(self.recommended))
        return {"gain": self.gain, "map": self.map, "reason": self.reason, "try": tried}

    def apply(self, settings: Settings) -> Settings:
        """Follow the recommendations.

        Parameters
        ----------
        settings : Settings
            Those of the fit, usually `Fit.settings`.

        Returns
        -------
        Settings
            With the recommended choices. Where one is for a sensor, read that sensor again:
            ``[nncgp.read(sensor) for sensor in settings.sensors]``.

        Raises
        ------
        InputError
            If a recommendation is for a sensor that the settings do not describe, as when its
            swath was made from arrays.

        Examples
        --------
        >>> verdict = nncgp.Verdict("doubtful", "sound", "Time was ignored.", {"time": True})
        >>> verdict.apply(nncgp.Settings()).time
        True
        """
        choices = dict(self.recommended)
        if changes := choices.get("sensors"):
            if len(changes) != len(settings.sensors):
                raise InputError(
                    f"The recommendation is for {len(changes)} sensors, and the settings describe "
                    f"{len(settings.sensors)}. Make these changes to the swaths: {changes}."
                )
            both = zip(settings.sensors, changes, strict=True)
            choices["sensors"] = [sensor.replace(**options) for sensor, options in both]
        return settings.replace(**choices)


def _merged(findings: Sequence[Finding]) -> dict[str, Any]:
    """All remedies as one table. Lists are joined; otherwise the weightier finding decides."""
    table: dict[str, Any] = {}
    for finding in findings:
        for name, choice in finding.recommended.items():
            if name != "sensors":
                table.setdefault(name, choice)
                continue
            sensors = table.setdefault(name, [{} for _ in choice])
            for sensor, options in zip(sensors, choice, strict=True):
                for option, value in options.items():
                    if isinstance(value, list):
                        sensor[option] = list(dict.fromkeys([*sensor.get(option, []), *value]))
                    sensor.setdefault(option, value)
    return table


def judge(
    findings: Sequence[Finding], confirmations: Sequence[Confirmation], has_gain: bool
) -> Verdict:
    """The verdict from findings that are in order of weight."""
    gain = worst(finding.gain for finding in findings) if has_gain else None
    grade = worst(finding.map for finding in findings)
    graded = [f for f in findings if f.map != SOUND or (has_gain and f.gain != SOUND)]
    passed = ["The fit converged.", *(confirmation.text for confirmation in confirmations)]
    shown = graded[:1]
    if not (shown and shown[0].recommended):  # The reason also names what to try.
        shown += [finding for finding in findings if finding.recommended][:1]
    reason = " ".join(([] if graded else passed) + [finding.text for finding in shown])
    return Verdict(gain, grade, reason, _merged(findings))
