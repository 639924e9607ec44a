"""A correction file put to use. These write NetCDF without a lock: call them through `reader`."""

from __future__ import annotations

import warnings
import zipfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

import nncgp
from nncgp_dashboard.server import paths

MAX_BYTES = 2**30  # of corrected copies, which reach the browser in one piece


def copy(source: Path, target: Path, roots: Sequence[Path], uploads: Path | None) -> None:
    """Write a correction file again, without the server's folders."""
    data = nncgp.load_correction(source)
    listed = data["settings"].values if "settings" in data else [data.attrs["settings"]]
    sensors = [s for text in listed for s in nncgp.Settings.from_toml(str(text)).sensors]
    named = [path for sensor in sensors for path in paths.of(sensor)]
    short = paths.scrubber([*roots, source.parent], named, uploads)
    data.attrs = {k: short(v) if isinstance(v, str) else v for k, v in data.attrs.items()}
    for name, texts in list(data.data_vars.items()):
        if texts.dtype.kind in "OU":
            data[name] = texts.copy(data=np.vectorize(short, [object])(texts.astype(str)))
            data[name].encoding = {}
    data.to_netcdf(target)


def to_gsics(correction: Path, name: str, target: Path) -> list[str]:
    """Write one sensor's correction in the layout of GSICS, and return the warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        nncgp.to_gsics(correction, target, name=name)
    return _words(caught)


def apply(
    correction: Path, name: str, files: nncgp.Sensor, target: Path
) -> tuple[int, int, list[str]]:
    """Write a zip of corrected copies. Return how many files and values, and the warnings."""
    out = target.with_name("copies")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        table = nncgp.apply(correction, list(files.source), out, name=name, stations=files.stations)
    copies = table["copy"].dropna()
    if sum(path.stat().st_size for path in copies) > MAX_BYTES:
        raise nncgp.InputError(
            f"The copies hold over {MAX_BYTES // 2**30} GB, too much to download. Give fewer "
            "files, or download the correction and use nncgp apply."
        )
    with zipfile.ZipFile(target, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as packed:
        for path in copies:
            packed.write(path, path.relative_to(out))
    return len(copies), int(table["corrected"].sum()), _words(caught)


def _words(caught: Sequence[Any]) -> list[str]:
    return [str(one.message) for one in caught if one.category is UserWarning]
