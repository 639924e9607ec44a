"""How one variable of a file is read: its positions, its times and its channel."""

from collections.abc import Mapping
from dataclasses import dataclass

from nncgp.readers.formats.fields import Field
from nncgp.readers.grids import Grid
from nncgp.readers.positions import Positions
from nncgp.readers.times import TimeFields


@dataclass(frozen=True)
class Layout:
    """Where the cells of the field `value` are, and when. `picks` holds axes at one position."""

    value: Field
    positions: Positions
    grid: Grid
    time: TimeFields | None
    picks: Mapping[int, int]

    @property
    def fields(self) -> list[Field]:
        """Every field that is read."""
        return [self.value, *self.positions.fields, *(self.time.fields if self.time else ())]
