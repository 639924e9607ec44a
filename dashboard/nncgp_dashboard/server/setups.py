"""All that decides a run: the sensors as they were read, and the settings."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, fields, replace
from itertools import count

import nncgp


@dataclass(frozen=True)
class Setup:
    """`settings.sensors` is empty: each swath knows how it was read."""

    swaths: tuple[nncgp.Swath, ...] = ()
    settings: nncgp.Settings = field(default_factory=nncgp.Settings)

    def __post_init__(self) -> None:
        """Number a default name that is taken. An upload's folder would mean nothing here."""
        given = [bool(swath.sensor and swath.sensor.name) for swath in self.swaths]
        swaths = list(self.swaths)
        for i, swath in enumerate(swaths):
            if not given[i] and any(
                other.name == swath.name for j, other in enumerate(swaths) if j < i or given[j]
            ):
                taken = {other.name for other in swaths}
                name = next(own for n in count(2) if (own := f"{swath.name} {n}") not in taken)
                swaths[i] = replace(swath, name=name)
                object.__setattr__(self, "swaths", tuple(swaths))

    @classmethod
    def read(
        cls, settings: nncgp.Settings, read: Callable[..., nncgp.Swath] | None = None
    ) -> Setup:
        """Read the sensors that the settings list, by default with `nncgp.read`. Slow."""
        return cls(tuple(map(read or nncgp.read, settings.sensors)), settings.replace(sensors=()))

    def as_settings(self) -> nncgp.Settings:
        """The settings from which `read` gives this setup again."""
        sensors = [(s.sensor or nncgp.Sensor()).replace(name=s.name) for s in self.swaths]
        return self.settings.replace(sensors=sensors)


def changes(before: Setup, after: Setup) -> str:
    """What sets one run apart from the one before, in a few words."""
    names = [[swath.name for swath in setup.swaths] for setup in (before, after)]
    if sorted(names[0]) != sorted(names[1]):
        return " + ".join(names[1])
    found = [] if names[0] == names[1] else ["other order"]
    if not found and before.as_settings().sensors != after.as_settings().sensors:
        found = ["other reading options"]
    for name in (choice.name for choice in fields(after.settings)):
        if (value := getattr(after.settings, name)) != getattr(before.settings, name):
            other = {"holdout": "other test regions", "priors": "other priors"}
            found.append(other.get(name, f"{name} {'auto' if value is None else value}".lower()))
    return ", ".join(found[:3]) + ", …" * (len(found) > 3) or "same settings"
