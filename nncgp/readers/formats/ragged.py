"""Which station, trajectory or profile each observation belongs to (CF conventions, chapter 9).

Such files keep positions along one axis and observations along another. A `Link` joins the two.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import product

import numpy as np

from nncgp.base import limits
from nncgp.base.arrays import Floats, Ints
from nncgp.base.errors import InputError
from nncgp.readers.formats.fields import Field, key
from nncgp.readers.formats.names import dated, plays

# A one-dimensional field's numbers in a slice, NaN where missing.
Reader = Callable[[Field, slice], Floats]
_MOST = 200  # An ocean profile file has a link for each variable; none has more.


@dataclass(frozen=True)
class Link:
    """Positions along the axis `owner`, from those along `member`; -1 for a member of none."""

    owner: str
    member: str
    owners: Callable[[Ints], Ints]


def _contiguous(counts: Field, length: int, read: Reader) -> Link:
    """Each owner's members follow one another, and `counts` says how many they are."""

    @cache
    def ends() -> Floats:
        if counts.size > limits.MAX_POINTS:
            raise InputError(
                f"{counts.name} lists over {limits.MAX_POINTS:,} series. Split the file."
            )
        sizes = np.nan_to_num(read(counts, slice(None)))
        if sizes.min(initial=0) < 0 or sizes.sum() > length:
            raise InputError(
                f"The counts in {counts.name} do not fit the {length:,} observations, as if the "
                "file had been subset without them. Use the whole file."
            )
        return np.cumsum(sizes)

    def owners(members: Ints) -> Ints:
        found = np.searchsorted(ends(), members, side="right")
        return np.where((members >= 0) & (found < counts.size), found, -1)

    return Link(counts.dims[0], counts.text("sample_dimension").split("/")[-1], owners)


def _indexed(index: Field, length: int, read: Reader) -> Link:
    """`index` gives each member's owner, counted from 0."""

    def owners(members: Ints) -> Ints:
        part, rows = window(index, members)
        found = np.append(read(index, part), np.nan)[rows]
        if (found >= length).any():
            raise InputError(
                f"{index.name} reaches {np.nanmax(found):g}, but there are {length:,} stations or "
                "tracks, which CF counts from 0. Mend it."
            )
        return np.where(found >= 0, found, -1).astype(np.int64)

    return Link(index.text("instance_dimension").split("/")[-1], index.dims[0], owners)


def window(field: Field, positions: Ints) -> tuple[slice, Ints]:
    """The slice of an axis that holds `positions`, and where they are in it; -1 stays -1."""
    known = positions[positions >= 0]
    start, stop = (int(known.min()), int(known.max()) + 1) if len(known) else (0, 0)
    if stop - start > limits.MAX_POINTS:
        raise InputError(f"{field.name} lists over {limits.MAX_POINTS:,} series. Split the file.")
    return slice(start, stop), np.where(positions >= 0, positions - start, -1)


def _in_step(fields: Sequence[Field]) -> list[Link]:
    """OceanSITES gives a buoy's longitude and latitude an axis each, in step with its time."""
    lines = [field for field in fields if len(field.dims) == 1 and field.size > 1]
    gridded = {dim for field in fields if len(field.dims) > 1 for dim in field.dims}
    return [
        Link(field.dims[0], time.dims[0], lambda members: members)
        for time in lines
        if time.dims == (time.leaf,) and dated(time)
        for field in lines
        if field.shape == time.shape and field.dims[0] not in (*gridded, time.leaf)
        if key(field.dims[0]) == "position"
        or (field.dims == (field.leaf,) and (plays(field, "lon") or plays(field, "lat")))
    ]


def find_links(fields: Sequence[Field], read: Reader) -> dict[tuple[str, str], Link]:
    """The links among the fields of one group, direct or not, by their owner and member."""
    lengths = {dim: n for f in fields for dim, n in zip(f.dims, f.shape, strict=True)}
    direct = _in_step(fields)
    for field in fields:
        for attribute, link in (
            ("sample_dimension", _contiguous),
            ("instance_dimension", _indexed),
        ):
            other = field.text(attribute).split("/")[-1]
            if other in lengths and len(field.dims) == 1 and other != field.dims[0]:
                direct.append(link(field, lengths[other], read))
    links = {(link.owner, link.member): link for link in direct[:_MOST]}
    for outer, inner in product(list(links.values()), repeat=2):
        if outer.member == inner.owner:
            links.setdefault((outer.owner, inner.member), _through(outer, inner))
    return links


def _through(outer: Link, inner: Link) -> Link:
    """From observations by way of their profiles to their stations."""
    return replace(outer, member=inner.member, owners=lambda at: outer.owners(inner.owners(at)))
