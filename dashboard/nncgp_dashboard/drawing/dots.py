"""Observations on a map that is zoomed: projecting them would be most of each redraw."""

from typing import Any

from nncgp.plot import Projection, Viewport


class Dots:
    """Positions and their values. They are projected anew only when the projection changes."""

    def __init__(self, x: Any, y: Any, value: Any) -> None:
        self._x, self._y, self._value = x, y, value
        self._placed: tuple[Projection, Any, Any] = (Projection("plane"), x, y)

    def image(self, view: Viewport) -> Any:
        """As `Viewport.dots`. Slow: call it from a worker."""
        if (placed := self._placed)[0] != view.projection:
            placed = self._placed = (view.projection, *view.projection.forward(self._x, self._y))
        return Viewport(view.extent, view.size).dots(*placed[1:], self._value)
