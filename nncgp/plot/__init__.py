"""Figures as HoloViews objects. They compose in a notebook, and `save` writes them for a paper.

`Viewport`, `Projection` and `Colors` are what the figures are drawn with, for maps of one's own.
"""

from importlib import import_module
from typing import Any

# Names load on first use: HoloViews takes seconds to import, and a `Viewport` does not need it.
_HOMES = {
    "Colors": "colors",
    "Projection": "projection",
    "Viewport": "viewport",
    "area_means": "averages",
    "bias": "differences",
    "channels": "by_channel",
    "checks": "evidence",
    "comparison": "evidence",
    "intervals": "posterior",
    "map": "fields",
    "members": "fields",
    "missions": "missions",
    "observed_surface": "coverage",
    "record": "differences",
    "relation": "differences",
    "render": "output",
    "save": "output",
    "save_validation": "matchups",
    "series": "station",
    "stations": "coverage",
    "swaths": "maps",
    "sweep": "evidence",
    "traces": "posterior",
    "validation": "matchups",
}

__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'nncgp.plot' has no attribute {name!r}")
    value = globals()[name] = getattr(import_module(f"nncgp.plot.{_HOMES[name]}"), name)
    return value


def __dir__() -> list[str]:
    return __all__
