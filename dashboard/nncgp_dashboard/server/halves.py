"""One real instrument cut into two sensors, so that the line between them is known exactly."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

import nncgp

FILES = ("even-lines.csv", "odd-lines.csv")
_SSMIS_SCAN = 90  # pixels in a line
_SSMIS_LINES = slice(1150, 1700)  # the stretch from Central Asia to the Indian Ocean


@dataclass(frozen=True)
class Halves:
    """`read(source)` gives a table in kelvins, with each row's scan `line` counted from 0.

    The odd lines stay as they are. The even ones are altered so that odd = slope × even + offset.
    """

    source: str
    read: Callable[[Path], pd.DataFrame]
    slope: float
    offset: float

    def write(self, folder: Path) -> None:
        """Put `FILES` beside the source, unless they are there."""
        if all((folder / name).is_file() for name in FILES):
            return
        table = self.read(folder / self.source)
        even = table.pop("line") % 2 == 0
        table.loc[even, "value"] = (table["value"] - self.offset) / self.slope
        for name, half in zip(FILES, (table[even], table[~even]), strict=True):
            draft = folder / f"{name}.part"  # so that a half which exists is whole
            half.to_csv(draft, index=False, float_format="%.4f")
            draft.replace(folder / name)


def hirs(path: Path) -> pd.DataFrame:
    """Channel 5 of an orbit in BUFR."""
    swath = nncgp.read(path, value="brightnessTemperature_channel_5", covariates=["scanLineNumber"])
    line = np.unique(swath.covariates["scanLineNumber"], return_inverse=True)[1]
    columns = {"lon": swath.x, "lat": swath.y, "time": swath.time, "value": swath.value}
    return pd.DataFrame({**columns, "line": line})


def ssmis(path: Path) -> pd.DataFrame:
    """A stretch of pyresample's sample swath, whose rows are longitude, latitude and value."""
    with np.load(path) as file:
        pixels = file["data"].reshape(-1, _SSMIS_SCAN, 3)[_SSMIS_LINES].reshape(-1, 3)
    table = pd.DataFrame(pixels.astype(float), columns=["lon", "lat", "value"])
    return table.assign(line=table.index // _SSMIS_SCAN)
