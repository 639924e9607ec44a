"""A run as files to take away, and as the commands that repeat it. Most of this is slow."""

from __future__ import annotations

import io
import tempfile
import zipfile
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

if TYPE_CHECKING:
    from nncgp import Fit

COMMAND = "nncgp fit --settings settings.toml --out run.nc\nnncgp grid run.nc --out map.nc"
PYTHON = """\
import nncgp

settings = nncgp.Settings.load("settings.toml")
swaths = [nncgp.read(sensor) for sensor in settings.sensors]
fit = nncgp.Model(swaths, settings).sample()
print(fit.summary())"""


def run_file(fit: Fit) -> bytes:
    """The run file, which `nncgp.load` and the app open."""
    with tempfile.TemporaryDirectory() as folder:
        fit.save(path := Path(folder, "run.nc"))
        return path.read_bytes()


def map_file(fit: Fit, **which: Any) -> bytes:
    """The gap-filled grid as CF NetCDF. `which` are the arguments of `Fit.grid`."""
    # SciPy's writer, unlike the netCDF library, is safe while another thread reads a file.
    return bytes(fit.grid(**which).to_netcdf(engine="scipy"))


def tables(fit: Fit) -> bytes:
    """A zip of CSV files: parameters, any kept draws, and any scores and predictions."""
    frames = {"parameters": fit.summary().rename_axis("parameter").reset_index()}
    if fit.draws:  # until then, the posterior holds early draws or an approximation
        frames["draws"] = fit.posterior.to_dataframe().reset_index()
    if fit.scores is not None and fit.holdout is not None:
        frames |= {"scores": pd.DataFrame([fit.scores]), "holdout": fit.holdout}
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, frame in frames.items():
            marked = frame.assign(status=fit.status, simulated=fit.model.simulated)
            archive.writestr(f"{name}.csv", csv(marked))
    return packed.getvalue()


def csv(frame: pd.DataFrame) -> bytes:
    """CSV in which no text can be taken for a formula by a spreadsheet."""

    def inert(cell: Any) -> Any:
        risky = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
        return f"'{cell}" if risky else cell

    texts = {name: frame[name].map(inert) for name in frame.select_dtypes(exclude="number")}
    return frame.assign(**texts).rename(columns=inert).to_csv(index=False).encode("utf-8-sig")
