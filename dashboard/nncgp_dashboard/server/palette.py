"""A sensor keeps its color, wherever it is moved in the list."""

from __future__ import annotations

from collections.abc import Sequence

import nncgp
from nncgp.plot import Colors
from nncgp_dashboard.server import levels


class Palette:
    """The colors of the sensors that a page has held. A new one gets that of its place, if free."""

    def __init__(self) -> None:
        self._given: dict[levels.Mark, str] = {}

    def of(self, swaths: Sequence[nncgp.Swath]) -> list[str]:
        """Each sensor's color."""
        marks, known = levels.marks(swaths), list(self._given)[::-1]
        kept = [
            None if at is None else self._given[known[at]] for at in levels.places(marks, known)
        ]
        colors: list[str] = []
        for level, own in enumerate(kept, 1):
            if own is None or own in colors:
                usual = Colors.sensor(level, len(marks))
                own = next((c for c in (usual, *Colors.SERIES) if c not in kept + colors), usual)
            colors.append(own)
        self._given.update(zip(marks, colors, strict=True))
        return colors
