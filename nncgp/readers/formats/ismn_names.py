"""What the names of ISMN's files say: a download has one for each variable, depth and probe."""

import re
from pathlib import Path

from nncgp.base.errors import InputError, keyword
from nncgp.readers.formats.fields import key

_NAME = re.compile(r".+?_([A-Za-z-]+)_(-?\d+\.\d+)_(-?\d+\.\d+)_.*\.stm(\.\w+)?")
# Each variable's code, its name, and the units in which ISMN gives it.
_VARIABLES = (
    ("sm", "soil_moisture", "m3 m-3"),
    ("ts", "soil_temperature", "degC"),
    ("ta", "air_temperature", "degC"),
    ("tsf", "surface_temperature", "degC"),
    ("p", "precipitation", "mm"),
    ("sd", "snow_depth", "mm"),
    ("sweq", "snow_water_equivalent", "mm"),
    ("su", "soil_suction", "kPa"),
)
_METADATA = re.compile(r"_static_variables\.csv$|/python_metadata/")


def variable_of(path: Path) -> tuple[str, str, str]:
    """The code, name and units of a file's variable. In a renamed file it is just `value`."""
    code = key(parts[1]) if (parts := _NAME.fullmatch(path.name)) else "value"
    return next((known for known in _VARIABLES if code in known[:2]), (code, code, ""))


def one_of_each(files: list[Path]) -> list[Path]:
    """The first of ISMN's files for each variable. Empty if there are none of its files."""
    named = [file for file in files if _NAME.fullmatch(file.name)]
    return sorted({variable_of(file): file for file in reversed(named)}.values())


def of_variable(files: list[Path], value: str | None) -> tuple[list[Path], list[str]]:
    """The files, less ISMN's metadata and its files of other variables; and notes on the choice."""
    named = {file: parts for file in files if (parts := _NAME.fullmatch(file.name))}
    if not named:
        return files, []
    offered = sorted({variable_of(file)[1] for file in named})
    ours = {file for file in named if not value or key(value) in variable_of(file)[:2]}
    if len(offered) > 1 and not (value and ours):
        raise InputError(
            f"The ISMN files in {files[0].parent} and beside it hold several variables. Choose one "
            f"with {keyword('value')}: {', '.join(offered)}."
        )
    ours = ours or set(named)
    kept = [f for f in files if f in ours or not (f in named or _METADATA.search(f.as_posix()))]
    notes = []
    if len(kept) < len(files):
        notes.append(
            f"Passed over {len(files) - len(kept):,} files of ISMN's metadata or other variables."
        )
    if len(depths := {float(named[file][3]) for file in ours}) > 1:
        notes.append(
            f"The probes reach from {min(depths):g} to {max(depths):g} m deep. Unless a filter "
            f"such as 'depth_to <= {min(depths):g}' keeps one layer, all are read as one sensor."
        )
    return kept, notes
