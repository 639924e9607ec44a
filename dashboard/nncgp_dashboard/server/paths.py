"""The server's folders are its own business: whatever leaves it names files without them."""

from __future__ import annotations

import glob
import json
import os
import re
import shutil
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from pathlib import Path

import nncgp


def shortener(
    roots: Iterable[Path], uploads: Path | None, spell: Callable[[str], str] = str
) -> Callable[[str], str]:
    """A function that takes these folders off the paths in a text that `spell` has escaped."""
    folders = {
        spell(form(f"{r}{os.sep}")) for r in roots if r != r.parent for form in (str, glob.escape)
    }
    patterns = [re.escape(folder) for folder in sorted(folders, key=len, reverse=True)]
    if uploads is not None:
        patterns.insert(
            0, re.escape(spell(f"{uploads}{os.sep}")) + r"\w+" + re.escape(spell(os.sep))
        )
    pattern = re.compile(rf"(?<![\w./-])({'|'.join(patterns) or '(?!)'})")
    return lambda text: pattern.sub("", text)


def of(sensor: nncgp.Sensor | None) -> tuple[str, ...]:
    """Every path that a sensor names: its sources, and its list of stations."""
    table = sensor.to_dict() if sensor else {}
    return (*table.get("source", ()), *filter(None, [table.get("stations")]))


def changed(sensor: nncgp.Sensor, change: Callable[[str], str]) -> nncgp.Sensor:
    """The sensor with each of its paths changed."""
    listed = sensor.to_dict().get("stations")
    stations = {"stations": change(listed)} if listed else {}
    return sensor.replace(source=list(map(change, sensor.source)), **stations)


def _named(swaths: Iterable[nncgp.Swath]) -> list[str]:
    return [path for swath in swaths for path in (*of(swath.sensor), *swath.files)]


def _with_strays(roots: Sequence[Path], named: Iterable[str]) -> list[Path]:
    """The roots, and the folder of each of these paths that is under none of them."""
    found = list(roots)
    for path in map(Path, named):
        forms = [form for root in found for form in (root, glob.escape(str(root)))]
        if path.is_absolute() and not any(Path(form) in path.parents for form in forms):
            found.append(path.parent)
    return found


def scrubber(
    roots: Sequence[Path], named: Iterable[str], uploads: Path | None
) -> Callable[[str], str]:
    """A `shortener` for the texts of a file that names these paths: plain, TOML or JSON."""
    spellings = (str, lambda path: json.dumps(path)[1:-1])
    plain, escaped = (shortener(_with_strays(roots, named), uploads, s) for s in spellings)
    return lambda text: plain(escaped(text))


def portable(
    swaths: Sequence[nncgp.Swath], roots: Sequence[Path], uploads: Path | None
) -> tuple[nncgp.Swath, ...]:
    """The swaths with relative paths. Uploads of the same name go in folders named by level."""
    short = shortener(_with_strays(roots, _named(swaths)), uploads)
    sources = {source for swath in swaths for source in of(swath.sensor)}
    taken = Counter(map(short, sources))

    def rewritten(swath: nncgp.Swath, level: int) -> nncgp.Swath:
        def name(path: str) -> str:
            return f"{level}/" * (taken[short(path)] > 1) + short(path)

        return replace(
            swath,
            # Named, as when it is read again from saved settings, so that a checkpoint still fits.
            sensor=swath.sensor and changed(swath.sensor, name).replace(name=swath.name),
            files=tuple(map(name, swath.files)),
            notes=tuple(map(short, swath.notes)),
        )

    return tuple(rewritten(swath, level) for level, swath in enumerate(swaths, 1))


def copy_run(source: Path, target: Path, roots: Sequence[Path], uploads: Path | None) -> None:
    """Check a run file, and copy it with relative paths. For the reader's child: it has no lock."""
    import netCDF4

    short = scrubber(roots, _named(nncgp.load(source).model.swaths), uploads)
    shutil.copyfile(source, target)
    with netCDF4.Dataset(target, "a") as file:
        for group in (file, *file.groups.values()):
            for name in group.ncattrs():
                if isinstance(text := group.getncattr(name), str):
                    group.setncattr(name, short(text))
