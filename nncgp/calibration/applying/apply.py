"""Putting a correction on files that the fit never saw."""

from __future__ import annotations

import math
import os
import warnings
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import pandas as pd

from nncgp.base import wording
from nncgp.base.claims import clear_abandoned
from nncgp.base.errors import InputError, keyword
from nncgp.base.version import __version__
from nncgp.calibration.applying import memory
from nncgp.calibration.applying.changes import NEW, UNCORRECTED
from nncgp.calibration.applying.choosing import choose, file_of
from nncgp.calibration.applying.copies import write_copy
from nncgp.calibration.applying.correcting import correct
from nncgp.calibration.stored import StoredCorrection
from nncgp.data.sensor import Sensor
from nncgp.data.swath import Swath
from nncgp.readers.catalog import variables
from nncgp.readers.sources import default_name, expand

# What chose the fit's observations. A correction is for all of a sensor's.
_EVERYTHING = dict.fromkeys(("region", "start", "end", "thin", "site")) | {
    "filters": (),
    "source": (),
}
_COUNTS = ["corrected", "blank", "outside_period", "outside_range", "outside_region"]
# The range is that of 99% of the fitted readings, so a few outside it are no news.
_USUAL_SHARE = 0.02


def _readings(channels: list[StoredCorrection], options: dict[str, Any]) -> list[Sensor]:
    """How to read each channel."""
    sensors = [
        c.reading.replace(**_EVERYTHING | options | {"covariates": c.terms}) for c in channels
    ]
    if len({repr(sensor) for sensor in sensors}) < len(sensors):
        labels = ", ".join(c.channel for c in channels)
        raise InputError(
            f"Which channel do the files hold? Give {keyword('channel')} one of: {labels}."
        )
    return sensors


def _is_copy(path: Path, sensor: Sensor) -> bool:
    try:
        return any(v.name.endswith(list(NEW)[-1]) for v in variables(sensor.replace(source=path)))
    except InputError:
        return False


def _history(channels: list[StoredCorrection], file: Path | None, subtract: str | None) -> str:
    first = channels[0]
    status = next((c.status for c in channels if c.status != "converged"), "converged")
    line = f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%SZ} nncgp {__version__} apply: {first.sensor} "
    line += f"corrected to {first.reference}" + (f" with {file.name}" if file else "")
    if len(channels) == 1 and not (first.response and first.response.curved):
        line += " (slope {:.6g} and offset {:.6g})".format(*first.coefficients)
    line += f", once {subtract} is subtracted" * bool(subtract)
    line = " ".join(f"{line}. {wording.label(status, first.simulated)}".split())
    return line.encode(errors="replace").decode()


def _cautions(
    channels: list[StoredCorrection], table: pd.DataFrame, filtered: bool
) -> Iterator[str]:
    first, total = channels[0], table[_COUNTS].sum()
    if label := max(wording.label(c.status, c.simulated) for c in channels):
        yield f"About the correction: {label}"
    among = f"of {total['corrected']:,} observations are outside the correction's"
    if count := total["outside_period"]:
        period = f"{first.start!s:.16} to {first.end!s:.16}"
        if first.periods is not None and len(first.periods) > 1:
            yield (
                f"{count:,} {among} periods of validity, {len(first.periods):,} from {period}. "
                "They take the nearest one's line, and a drift is not in their uncertainty."
            )
        else:
            yield f"{count:,} {among} period, {period}. A drift since is not in their uncertainty."
    if (count := total["outside_range"]) > _USUAL_SHARE * total["corrected"]:
        limits = wording.with_units(f"{first.scene_min:.4g} to {first.scene_max:.4g}", first.units)
        yield f"{count:,} {among} range{f', {limits}' * (len(channels) == 1)}: extrapolated."
    if (count := total["outside_region"]) > _USUAL_SHARE * total["corrected"]:
        yield f"{count:,} {among} region, {first.region}."
    if count := total["blank"]:
        yield (
            f"{count:,} values are left blank, as in a channel that was not corrected, invalid, "
            "filtered out, or lacking a place, time or covariate. They are still in the variable "
            f"that ends in {UNCORRECTED}."
        )
    if first.reading.filters and not filtered:
        yield (
            f"The fit saw only rows with {' and '.join(first.reading.filters)}, but all rows are "
            "corrected. To leave the others blank, give that filter."
        )
    if math.isnan(first.noise_sd):
        yield "The correction does not state the sensor's noise, so the random part lacks it."
    if len(failed := table[table["error"] != ""]):
        yield f"{len(failed):,} of {len(table):,} files have no copy. {failed['error'].iloc[0]}"


def _targets(source: Any, out: Path) -> dict[Path, Path]:
    """Each file's copy, in folders like the originals'."""
    files = expand(Sensor(source).source)
    # Earlier copies in a folder within the source are not sources.
    files = [f for f in files if not f.resolve().is_relative_to(out.resolve())] or files
    whole = [Path(os.path.normpath(file.absolute())) for file in files]
    top = os.path.commonpath([path.parent for path in whole])
    return {file: out / path.relative_to(top) for file, path in zip(files, whole, strict=True)}


def _in_memory(
    correction: Any, items: list[Any], channels: list[StoredCorrection], options: dict[str, Any]
) -> list[Any]:
    swaths = any(isinstance(item, Swath) for item in items)
    if swaths and options:
        raise InputError(
            f"A Swath has been read already, so {keyword(next(iter(options)))} cannot apply to it. "
            "Give that to nncgp.read."
        )
    sensors = _readings(channels, options)
    history = _history(channels, file_of(correction), sensors[0].subtract)
    made = [memory.corrected_copy(item, channels, sensors, history) for item in items]
    rows = [[*(result.counts[name] for name in _COUNTS), ""] for _, result in made]
    assumed = {text for _, result in made for text in result.assumed if text}
    table = pd.DataFrame(rows, columns=[*_COUNTS, "error"])
    for caution in (*sorted(assumed), *_cautions(channels, table, swaths or "filters" in options)):
        warnings.warn(caution, stacklevel=3)
    return [copy for copy, _ in made]


def apply(
    correction: Any,
    source: Any,
    out: str | os.PathLike[str] | None = None,
    *,
    name: str | None = None,
    channel: str | float | None = None,
    **options: Any,
) -> Any:
    """Make corrected copies of a sensor's files or data, each in its own format and layout.

    In a copy the variable is on the reference's scale, in its own units. Beside it are
    `NAME_uncorrected`, `NAME_random_sd` (the uncertainty that averages out), `NAME_systematic_sd`
    (the part that does not), and a line of history. The originals are never changed.

    A file's copy is put in place only after it has been read as the original was, has given the
    corrected values, and has shown every other variable to be equal.

    Parameters
    ----------
    correction : str, path, Calibration, Record, Harmonization or xarray.Dataset
        A correction file, of ours or of GSICS; the folder that holds one; or a result itself.
    source : str, path, list, Swath, or a pandas or xarray object
        The sensor's files, folders or globs; or its data in memory.
    out : str or path, optional
        The folder for the copies of files. Data in memory need none.
    name : str, optional
        The sensor, if the correction is for several and the source is not named as one of them.
    channel : str or float, optional
        Correct this channel alone, if the correction has several.
    **options
        Fields of `Sensor`. By default the files are read as the fit read that sensor's, less its
        filters, region, period and thinning.

    Returns
    -------
    pandas.DataFrame, or the kind of `source`
        For files, a row for each: its `copy` or else its `error`, and how many values are
        `corrected`, `blank`, `outside_period`, `outside_range` and `outside_region`. For data in
        memory, the copy. A `DataArray` has the added variables as coordinates, and a `Swath` in
        `ancillary`; a `Series` or a dictionary becomes a `DataFrame`.

    Raises
    ------
    InputError
        If the sensor has no correction, a copy would replace anything but an earlier copy, or no
        file can be corrected.

    Warns
    -----
    UserWarning
        Where observations lie outside the correction's period, range or region, and where a value
        or a file could not be corrected.

    Examples
    --------
    >>> made = nncgp.simulate(points=100)
    >>> calibration = nncgp.calibrate(nncgp.Model(made.swaths).approximate())
    >>> nncgp.apply(calibration, made.save("files")[0], "corrected")["corrected"].tolist()
    [100]
    >>> len(nncgp.apply(calibration, made.swaths[0]))
    100
    """
    items = list(source) if isinstance(source, list | tuple) else [source]
    if items and all(isinstance(item, memory.KINDS) for item in items):
        if out is not None:
            raise InputError(
                f"The corrected copy of data in memory is returned, not written. Leave "
                f"{keyword('out')} unset, and save the result."
            )
        hint = items[0].name if isinstance(items[0], Swath) else ""
        copies = _in_memory(correction, items, choose(correction, name, channel, hint), options)
        return copies if isinstance(source, list | tuple) else copies[0]
    if not all(isinstance(item, str | os.PathLike) for item in items):
        raise InputError(
            f"Cannot correct a {type(source).__name__}. Give files, a Swath, or an xarray or "
            "pandas object with the values' places."
        )
    if out is None:
        raise InputError(f"The copies of files need a folder. Give it as {keyword('out')}.")
    targets = _targets(source, Path(out))
    hint = default_name(Sensor(source).source, tuple(targets))
    channels = choose(correction, name, channel, hint)
    sensors = _readings(channels, options)
    originals = {file.resolve() for file in targets}
    for target in filter(Path.exists, targets.values()):
        if target.resolve() in originals or not _is_copy(target, sensors[0]):
            raise InputError(
                f"{target} is an original, and would be lost. Choose another {keyword('out')}."
            )
    for folder in {target.parent for target in targets.values()}:
        clear_abandoned(folder)
    rows, history = [], _history(channels, file_of(correction), sensors[0].subtract)
    assumed: set[str] = set()
    for file, target in targets.items():
        try:
            if _is_copy(file, sensors[0]):
                raise InputError(f"{file} has been corrected already. Give its original.")
            result = correct(file, channels, sensors)
            write_copy(file, target, result.changes, result.expected, history)
            rows.append([target, *(result.counts[name] for name in _COUNTS), ""])
            assumed |= result.assumed
        except InputError as error:
            reason = str(error) if file.name in str(error) else f"{file}: {error}"
            rows.append([None, *[0] * len(_COUNTS), reason])
    table = pd.DataFrame(rows, pd.Index(list(targets), name="file"), ["copy", *_COUNTS, "error"])
    if table["copy"].isna().all():
        raise InputError(table["error"].iloc[0])
    for caution in (*sorted(assumed - {""}), *_cautions(channels, table, "filters" in options)):
        warnings.warn(caution, stacklevel=2)
    return table
