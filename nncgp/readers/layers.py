"""Several depths or heights at one place and time, and the variable that tells them apart."""

import re
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from nncgp.base.errors import InputError
from nncgp.data.expressions import Filter
from nncgp.readers.formats.fields import key
from nncgp.readers.levels import named_vertical

# From this share of rows at another's place and time, a variable is sought that tells them apart.
_NOTABLE = 0.01
# It must tell apart this share of them. Layers that are named one by one are no more than so many.
_TOLD, _MOST_LAYERS, _MOST_LISTED = 0.9, 50, 8
# Any variable but a depth may have this many labels for each that one place and time has. With more
# it is another measurement, or each station's own numbering.
_LABELS_A_LAYER = 2
_SAMPLE = 100_000  # Rows that are searched.
# Layers count as different things if their means or spreads differ by this share of the spread.
_DIFFERENT = 0.03


class Layers(NamedTuple):
    """What to say, and a filter for each layer, nearest the surface first, if they read apart."""

    note: str
    filters: tuple[str, ...]


def digests(columns: Mapping[str, np.ndarray], *names: str) -> np.ndarray:
    """A hash of each row's entries: sorting whole rows is many times slower."""
    digest = np.zeros(len(columns["value"]), dtype=np.uint64)
    for name in names:
        if name in columns:
            digest = (digest ^ columns[name].view(np.uint64)) * 0x9E3779B97F4A7C15
            digest ^= digest >> 29
    return digest


def count_repeats(digest: np.ndarray) -> int:
    """How many rows repeat an earlier one."""
    ordered = np.sort(digest)
    return int(np.count_nonzero(ordered[1:] == ordered[:-1]))


def _filters(name: str, rows: pd.DataFrame, timed: bool) -> list[str]:
    """Tests that each keep one layer. None if the variable is no label, but another measurement."""
    name = name if re.fullmatch(r"[\w/]+", name) else key(name)
    labels = rows["label"].unique()
    deepest = int(rows["stack"].value_counts().max())
    most = max(len(rows) // 4, deepest) if named_vertical(name) else _LABELS_A_LAYER * deepest
    few = len(labels) <= min(_MOST_LAYERS, most)
    if rows["label"].dtype.kind != "f":
        marks = ['"' if "'" in label else "'" for label in labels]
        return [f"{name} == {q}{label}{q}" for q, label in zip(marks, labels, strict=True)] * few
    if few:
        return [f"{name} == {label!s}".removesuffix(".0") for label in sorted(labels, key=abs)]
    if not (timed and named_vertical(name)):
        return []
    # Each profile has depths of its own: keep what lies above nearly all their second ones.
    ranked = rows["label"].abs().groupby(rows["stack"])
    second = rows["label"].abs()[ranked.rank(method="first") == 2].quantile(1 - _TOLD)
    return [f"abs({name}) < {(ranked.min().median() + second) / 2:.3g}"]


def _differ(rows: pd.DataFrame) -> bool:
    """Whether the first and last layers read differently, where and when both are read."""
    ends = rows.sort_values("label").groupby("stack")["value"]
    first, last = ends.first(), ends.last()
    change = np.hypot(first.mean() - last.mean(), first.std(ddof=0) - last.std(ddof=0))
    chance = 3 * (first - last).std(ddof=0) / np.sqrt(len(first))
    return bool(change > max(_DIFFERENT * first.std(ddof=0), chance))


def _told_apart(name: str, rows: pd.DataFrame, timed: bool, count: int) -> Layers | None:
    """`rows` has the `stack`, `label` and `value` of a sample of `count` rows."""
    repeats = len(rows) - rows["stack"].nunique()
    rows = rows[rows["label"].notna() & (rows["label"] != "")]
    told = len(rows.drop_duplicates(["stack", "label"])) - rows["stack"].nunique()
    # Two probes at each depth leave some rows together, and depth still makes the difference.
    if told < repeats * (1 - _TOLD if named_vertical(name) else _TOLD):
        return None
    try:
        filters = tuple(Filter.parse(text).text for text in _filters(name, rows, timed))
    except InputError:  # A label that no filter can spell.
        return None
    if not filters:
        return None
    others = ", ".join(text.partition(" == ")[2] for text in filters[1:_MOST_LISTED])
    others += ", ..." * (len(filters) > _MOST_LISTED)
    note = (
        f"{count:,} observations share their place and time with others, and {name} tells "
        f"them apart. Which is meant? Keep one with a filter, such as {filters[0]}"
    )
    return Layers(note + (f" (or {others})." if others else "."), filters * _differ(rows))


def find(
    columns: Mapping[str, np.ndarray], candidates: Iterable[tuple[str, np.ndarray]]
) -> Layers | None:
    """The layers of the first variable that tells apart the rows at one place and time.

    `candidates` has names with their columns, and is looked at only if such rows are many.
    """
    stack = digests(columns, "x", "y", "time")
    if count_repeats(stack) <= _NOTABLE * len(stack):
        return None
    shared = pd.Series(stack).duplicated(keep=False).to_numpy()
    count = int(shared.sum())
    sample = shared & (stack % (1 + count // _SAMPLE) == 0)
    rows = pd.DataFrame({"stack": stack[sample], "value": columns["value"][sample]})
    for name, label in candidates if len(rows) else ():
        if found := _told_apart(name, rows.assign(label=label[sample]), "time" in columns, count):
            return found
    return None
