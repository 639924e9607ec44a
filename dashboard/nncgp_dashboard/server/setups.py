"""All that decides a run: the sensors as they were read, and the settings."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, fields, replace
from itertools import count
from typing import Any

import nncgp
from nncgp_dashboard.drawing.naming import spelled
from nncgp_dashboard.server import levels


@dataclass(frozen=True)
class Setup:
    """`settings.sensors` is empty: each swath knows how it was read."""

    swaths: tuple[nncgp.Swath, ...] = ()
    settings: nncgp.Settings = field(default_factory=nncgp.Settings)
    # Priors that wait for their sensors to return to an order: the name, the prior and that order.
    aside: tuple[tuple[str, Any, tuple[levels.Mark, ...]], ...] = field(default=(), compare=False)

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

    def arranged(self, swaths: Sequence[nncgp.Swath]) -> Setup:
        """These sensors in place of its own. Each prior follows its sensors, or is set `aside`."""
        before, after = levels.marks(self.swaths), levels.marks(swaths)
        given = [(name, prior, before) for name, prior in self.settings.priors.items()]
        priors, aside = {}, []
        for name, prior, order in (*self.aside, *given):
            if (moved := levels.renamed(name, order, after)) is None:
                aside.append((name, prior, order))
            else:
                priors[moved] = prior
        return Setup(tuple(swaths), self.settings.replace(priors=priors), tuple(aside))

    def amounts_to(self, other: Setup) -> bool:
        """Whether both give the same run, though their files may have been read twice."""
        return self == other or (
            (self.settings, levels.marks(self.swaths))
            == (other.settings, levels.marks(other.swaths))
            and all(swath.sensor for swath in self.swaths)
            and self.as_settings() == other.as_settings()
        )

    def has_sensors_of(self, other: Setup) -> bool:
        """Whether both have the same sensors in the same order, however they are named or read."""
        found = levels.places(levels.marks(other.swaths), levels.marks(self.swaths))
        return found == list(range(len(self.swaths)))


def merged(base: Any, ours: Any, theirs: Any) -> Any:
    """Settings or a sensor: `ours`, with what `theirs` has changed of `base` or added to a list."""
    changed: dict[str, Any] = {}
    for name in (option.name for option in fields(base)):
        was, own, new = getattr(base, name), getattr(ours, name), getattr(theirs, name)
        if name == "sensors":
            changed[name] = list(map(merged, was, own, new))
        elif new != was and name in ("filters", "covariates"):
            changed[name] = [*own, *(item for item in new if item not in was)]
        elif new != was:
            changed[name] = new
    return ours.replace(**changed)


def changes(before: Setup, after: Setup) -> str:
    """What sets one run apart from the one before, in a few words."""
    names = [[swath.name for swath in setup.swaths] for setup in (before, after)]
    if sorted(names[0]) != sorted(names[1]):
        return " + ".join(names[1])
    found = [] if names[0] == names[1] else ["other order"]
    if not found and before.as_settings().sensors != after.as_settings().sensors:
        found = ["other reading options"]
    found += other_choices(before.settings, after.settings)
    return ", ".join(found[:3]) + ", …" * (len(found) > 3) or "same settings"


def other_choices(before: nncgp.Settings, after: nncgp.Settings) -> list[str]:
    """A few words for each setting that differs, the sensors apart."""
    brief = {"holdout": "other test regions", "priors": "other priors"}
    return [
        brief.get(name, f"{name.replace('_', ' ')} {spelled(value)}")
        for name in (choice.name for choice in fields(after) if choice.name != "sensors")
        if (value := getattr(after, name)) != getattr(before, name)
    ]
