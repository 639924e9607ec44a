"""Names for sensors that would otherwise be called alike."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import count
from pathlib import Path

from nncgp.data.swath import UNNAMED, Swath


def where_paths_part(paths: Sequence[str]) -> list[str] | None:
    """A name for each path: old and new for old/2001/*.nc and new/2001/*.nc."""
    for parts in zip(*(Path(path).parts for path in paths), strict=False):
        names = [re.split(r"[*?\[]|\.(?:nc|csv)\b", part)[0].rstrip("-_. ") for part in parts]
        if all(names) and len(set(names)) == len(names):
            return names
    return None


def _is_default(swath: Swath) -> bool:
    return not swath.sensor.name if swath.sensor else swath.name == UNNAMED


def _telling(swaths: Sequence[Swath]) -> Iterator[list[str]]:
    """Names by what differs between these swaths: their files' folders, or their variables."""
    if all(swath.files for swath in swaths):
        yield where_paths_part([swath.files[0] for swath in swaths]) or []
        yield [f"{swath.name} {swath.sensor.value}" for swath in swaths if swath.sensor]


def with_distinct_names(swaths: Sequence[Swath]) -> list[Swath]:
    """The swaths, with another name in place of each default that two of them share."""
    names = [swath.name for swath in swaths]
    for name in [name for name, times in Counter(names).items() if times > 1]:
        alike = [i for i, swath in enumerate(swaths) if swath.name == name]
        fresh = (
            own
            for own in _telling([swaths[i] for i in alike])
            if len(set(own) - set(names)) == len(alike)
        )
        better = next(fresh, None)
        for place, i in enumerate(alike):
            numbered = (own for n in count(i + 1) if (own := f"{name} {n}") not in names)
            if _is_default(swaths[i]):
                names[i] = better[place] if better else next(numbered)
    return [
        s if s.name == name else replace(s, name=name)
        for s, name in zip(swaths, names, strict=True)
    ]
