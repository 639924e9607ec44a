"""Variables that have a vertical axis, but data at only one level of it.

The buoy files of Copernicus Marine give wind, waves and water a level of DEPTH each.
"""

import re
from collections.abc import Mapping

import numpy as np

from nncgp.readers.formats.fields import Field, Store, key

_VERTICAL = re.compile(r"(n_?)?(dep(th|h)|height|altitude|lev(el)?|z)s?_?\d*")
_MOST_CELLS = 50_000_000  # The search reads the variable once more, so a larger one is not tried.


def named_vertical(name: str) -> bool:
    """Whether a word of a variable's name makes it a depth, a height or a level."""
    words = key(name).split("_")
    # A wave's height and a flag's level are not where something was measured.
    other = {"wave", "waves", "quality", "qc", "flag", "snow", "water", "sea"} & set(words)
    return not other and any(_VERTICAL.fullmatch(w) or w in ("pres", "layer") for w in words)


def _is_vertical(store: Store, dim: str) -> bool:
    own = [field for field in store.fields if field.dims == (dim,) == (field.leaf,)]
    marked = any(field.text("axis").upper() == "Z" or field.text("positive") for field in own)
    return marked or _VERTICAL.fullmatch(key(dim)) is not None


def filled_levels(
    store: Store, value: Field, axis: int, picks: Mapping[int, int]
) -> list[int] | None:
    """The positions along a vertical axis that hold data. None for any other axis."""
    if (
        value.kind != "number"
        or value.size > _MOST_CELLS
        or not _is_vertical(store, value.dims[axis])
    ):
        return None
    found: set[int] = set()
    for block in store.blocks(value, picks, [value]):
        cells = block.located()[np.isfinite(block.numbers(value).values)]
        found.update(np.unique(np.unravel_index(cells, value.shape)[axis]).tolist())
    return sorted(found)
