"""Globs whose folders may have brackets or stars in their names."""

import glob
import os
from collections.abc import Iterator
from pathlib import Path


def matches(pattern: str | os.PathLike[str]) -> Iterator[Path]:
    """The paths that a glob matches. As far as it names a path that exists, it is no pattern.

    So `data[1]/*.nc` is looked for in a folder `data[1]`, and only without one in `data1`.
    """
    path = Path(pattern)
    # pathlib would raise on a name that is too long.
    known = next((part for part in (path, *path.parents) if os.path.lexists(part)), Path())
    if known == path:
        yield path
    else:
        rest = os.path.join(glob.escape(str(known)), *path.parts[len(known.parts) :])  # noqa: PTH118
        yield from map(Path, glob.iglob(rest, recursive=True))  # noqa: PTH207
