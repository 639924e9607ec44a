"""Finding the field that goes with another: its longitude, its time, its quality flag."""

import posixpath
from collections.abc import Sequence

from nncgp.base.errors import InputError
from nncgp.readers.formats.fields import Field, find, key
from nncgp.readers.formats.names import dated, declared, is_local, named

FILTER_OR_COVARIATE = "a filter or covariate"
_WORDS = {"lon": "longitude", "lat": "latitude", "offset": "time_offset"}


def companion(fields: Sequence[Field], name: str, role: str, anchor: Field) -> Field:
    """The field that the user names for `role`, which must line up with `anchor`."""
    field = find(fields, name, role, anchor)
    if field.axes_in(anchor) is None:
        raise InputError(
            f"{field.name} has the axes {_axes(field)}, which do not line up with "
            f"{_axes(anchor)} of {anchor.name}. Choose another for {role}."
        )
    return field


def _axes(field: Field) -> str:
    return f"({', '.join(f'{d}: {n}' for d, n in zip(field.dims, field.shape, strict=True))})"


def linked(fields: Sequence[Field], anchor: Field, attribute: str) -> list[Field]:
    """The fields that an attribute of `anchor` lists, by name or by path (CF, section 2.7)."""
    found: list[Field] = []
    for name in anchor.text(attribute).split():
        path = posixpath.normpath(posixpath.join("/", anchor.group, name)).lstrip("/")
        # A bare name, or a path from before the file was subset, may be in any group.
        exact = [f for f in fields if f.name == path] if "/" in name else []
        found += exact or [f for f in fields if f.leaf == name.split("/")[-1]]
    return found


def best(fields: Sequence[Field], anchor: Field, role: str) -> Field | None:
    """The field that best plays `role`: one that the anchor lists, then the most detailed."""
    listed = linked(fields, anchor, "coordinates")

    def rank(f: Field) -> tuple[int, ...]:
        size, lists = f.size, f in listed
        nearness = f.nearness(anchor)
        # A listed time is often only the granule's, beside an unlisted one for each scan line.
        first = (not is_local(f), dated(f), size, lists) if role == "time" else (lists, size)
        naming = (
            named(f.leaf, role),
            role == "time" or not named(f.leaf, "owned"),
            key(f.leaf) == role,
        )
        return *first, declared(f, role), *nearness, *naming

    def twin(f: Field) -> tuple[str, int]:
        return f.leaf, f.name.count("/")

    # Of sibling swaths, only the nearest counts, however well another's axes happen to fit.
    fitting = [f for f in fields if f.axes_in(anchor) is not None]
    fitting.sort(key=lambda f: f.nearness(anchor))
    nearest = {twin(f): f.nearness(anchor) for f in fitting}
    ours = (f for f in fitting if f in listed or f.nearness(anchor) == nearest[twin(f)])
    ranked = sorted(ours, key=rank, reverse=True)
    if len(ranked) > 1 and rank(ranked[0]) == rank(ranked[1]):
        option = "time_offset" if role == "offset" else role
        raise InputError(
            f"{ranked[0].name} and {ranked[1].name} could both be the {_WORDS.get(role, role)} "
            f"of {anchor.name}. Set {option} to one of them."
        )
    return ranked[0] if ranked else None


def choose(
    fields: Sequence[Field], anchor: Field, role: str, chosen: str | None, usual: Sequence[Field]
) -> Field | None:
    """The field that the user has `chosen` for `role`, or else the best of the `usual` ones."""
    return companion(fields, chosen, role, anchor) if chosen else best(usual, anchor, role)
