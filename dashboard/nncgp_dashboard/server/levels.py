"""Parameters are numbered by a sensor's place in the list. This finds them after it has moved."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import nncgp

_SAMPLED = 64  # of a sensor's first observations, which tell it from another
_NAME = re.compile(r"([a-z]+2?)_(\d+)(.*)")
_OF_ONE_SENSOR = re.compile(r"(tau2|a)_|\w+?_\d+_(own|site)")


class Mark(NamedTuple):
    """What a sensor is known by: after a renaming its data, and after a new reading its name."""

    name: str
    data: int


def marks(swaths: Iterable[nncgp.Swath]) -> tuple[Mark, ...]:
    """The mark of each sensor."""
    return tuple(
        Mark(s.name, hash((len(s), s.x[:_SAMPLED].tobytes(), s.value[:_SAMPLED].tobytes())))
        for s in swaths
    )


def of_fit(fit: nncgp.Fit) -> tuple[Mark, ...]:
    """The mark of each of a fit's levels. A baseline has only one."""
    every = marks(fit.model.swaths)
    pooled = Mark("", hash(frozenset(mark.data for mark in every)))
    return {"single": every[-1:], "combined": (pooled,)}.get(fit.settings.baseline or "", every)


def places(before: Sequence[Mark], after: Sequence[Mark]) -> list[int | None]:
    """Where each sensor of `before` is in `after`, if it is there."""
    found: list[int | None] = [None] * len(before)
    for part in (slice(2), slice(1, 2), slice(1)):
        for i, mark in enumerate(before):
            alike = (j for j, m in enumerate(after) if m[part] == mark[part] and j not in found)
            found[i] = next(alike, None) if found[i] is None else found[i]
    return found


def renamed(name: str, before: Sequence[Mark], after: Sequence[Mark]) -> str | None:
    """What a parameter of the sensors `before` is called `after`; None if it is no longer there.

    Noise, own errors and covariates belong to one sensor. A gain belongs to a sensor and the next,
    the field to the first sensor, and a discrepancy to a sensor and the one before.
    """
    if (parts := _NAME.fullmatch(name)) is None:
        return name  # a whole kind, such as tau2
    level, now = int(parts[2]) - 1, dict(enumerate(places(before, after)))
    if (place := now.get(level)) is None:
        return None
    if not _OF_ONE_SENSOR.match(name):
        step = 1 if parts[1] in ("gamma", "ratio") and parts[3] != "_far" else -1
        if {**now, -1: -1}.get(level + step) != place + step:
            return None
    return f"{parts[1]}_{place + 1}{parts[3]}"
