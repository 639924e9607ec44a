"""A record's pooled calibration as `correction.nc`, which `apply` takes."""

from __future__ import annotations

from collections.abc import Mapping
from datetime import date

import numpy as np
import pandas as pd

from nncgp.archive import periods
from nncgp.archive.figures import response_of, typical, with_covariates
from nncgp.archive.pooling import Pooled, other_form
from nncgp.archive.record import Record
from nncgp.archive.tasks import PeriodResult
from nncgp.calibration import correction_file
from nncgp.calibration.response import Response
from nncgp.calibration.stored import LINE, StoredCorrection, lines_of
from nncgp.model.settings import Settings


def _correction(
    record: Record, level: int, pooled: Pooled, results: Mapping[date, PeriodResult]
) -> StoredCorrection:
    days = pd.DatetimeIndex(pooled.fitted.index).date
    fits = pd.DataFrame([results[day].pairs[level - 1] for day in days])
    (line,), (covariance,) = lines_of(pd.DataFrame([{n: getattr(pooled, n) for n in LINE}]))
    responses = list(filter(None, (response_of(results[day].pairs[level - 1]) for day in days)))
    ranges = fits.reindex(columns=["scene_min", "scene_max"])
    return StoredCorrection(
        sensor=record.sensors[level - 1],
        reference=record.reference,
        units=record.units,
        **with_covariates(line, covariance, fits),
        in_time=pooled.fitted[list(LINE)] if pooled.fitted["slope"].nunique() > 1 else None,
        scatter=other_form(line, pooled.scatter, pooled.scene)[1],
        response=Response.pooled(responses) if responses else None,
        noise_sd=typical(fits, "noise_sd"),
        discrepancy_sd=typical(fits, "discrepancy_sd"),
        scene=pooled.scene,
        scene_min=ranges["scene_min"].min(),
        scene_max=ranges["scene_max"].max(),
        n=fits["n"].sum(),
        start=np.datetime64(days[0]),
        end=np.datetime64(periods.following(days[-1], record.period)),
        status="converged" if pooled.converged else "unconverged",
        simulated=record.simulated,
    )


def write_correction(
    record: Record, results: Mapping[date, PeriodResult], settings: Settings
) -> None:
    """Write the file into the record's folder, if there is anything to pool."""
    corrections = []
    for level in range(1, len(record.sensors) + 1):
        if (pooled := record.pooled(level)) is None:
            return
        corrections.append(_correction(record, level, pooled, results))
    data = correction_file.as_dataset(corrections, settings)
    data.attrs |= {"summary": " ".join(record.sentences), "warnings": "\n".join(record.notices)}
    correction_file.write(data, record.folder / "correction.nc")
