"""The time of the map: round moments through the period of the data."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from nncgp import Fit
from nncgp_dashboard.drawing import words
from nncgp_dashboard.views.map.player import Player

_MINUTES = (1, 5, 15, 30, 60, 180, 360, 720, 1440, 7 * 1440, 30 * 1440, 365 * 1440)
_MOST_STEPS = 96


def moments(fit: Fit) -> Any:
    """The slider's stops: round times, with the first, the last and the middle of the data."""
    assert fit.time_range is not None
    first, last = fit.time_range
    steps = (np.timedelta64(minutes, "m") for minutes in _MINUTES)
    step = next(
        (s for s in steps if (last - first) / s <= _MOST_STEPS), (last - first) // _MOST_STEPS
    )
    between = np.arange(first.astype("datetime64[D]").astype(first.dtype), last, step)
    return np.unique([first, fit.time, last, *between[between > first]])  # type: ignore[type-var]


class Clock(Player):
    """A player whose frames are the `moments` of a fit."""

    def __init__(self, changed: Callable[[], object]) -> None:
        super().__init__(changed)
        self._times: Any = ()

    @property
    def time(self) -> np.datetime64 | None:
        """The time that is set; None for a fit without time."""
        return (
            self._times[min(self.slider.value, len(self._times) - 1)] if len(self._times) else None
        )

    def reset(self, fit: Fit) -> None:
        """Span this fit's period, and stand at its middle."""
        self._times = () if fit.time is None else moments(fit)
        if fit.time is not None:
            middle = int(np.searchsorted(self._times, fit.time))
            with self._form.filling():
                self.slider.param.update(end=max(len(self._times) - 1, 1), value=middle)
        self.hold()

    def _label(self) -> None:
        super()._label()
        if self.time is not None:
            self.slider.label = f"The field at {words.moment(self.time)}"
