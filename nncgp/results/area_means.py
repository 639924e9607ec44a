"""A fit's means over areas, as a table."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from nncgp.base.errors import InputError, shown
from nncgp.base.geometry import Box
from nncgp.base.progress import Progress, counter
from nncgp.data.swath import places_of
from nncgp.inference.outcome import Outcome
from nncgp.prediction.averages import area_mean, area_nodes
from nncgp.prediction.mixtures import COLUMNS
from nncgp.prediction.periods import Period, outside_the_data
from nncgp.prediction.points import PredictionPoints
from nncgp.prediction.prediction import INFORMED_SHARE, Prediction
from nncgp.readers.areas import Area
from nncgp.results.subject import Subject

_TRIED = 256  # Places at which an area beyond the data's extent is asked whether they inform it.
# With less of an area informed, its mean is mostly the model's guess, and a warning says so.
_LITTLE_INFORMED = 0.1


def _check_reach(
    area: Area, nodes: PredictionPoints, extent: Box, prediction: Prediction, subject: Subject
) -> None:
    design = subject.design
    if extent.contains(nodes.x, nodes.y, design.sphere).any():
        return
    some = PredictionPoints(nodes.x[:_TRIED], nodes.y[:_TRIED], design.epoch)
    if not (prediction.cells(some, subject.level, None, None)[:, 5] >= INFORMED_SHARE).any():
        covered = ",".join(f"{edge:.6g}" for edge in vars(extent).values())
        raise InputError(
            f"The area {shown(area.name)} lies outside the data, which cover {covered} (W,E,S,N). "
            "Give an area among them."
        )


def area_means(
    outcome: Outcome,
    prediction: Prediction,
    subject: Subject,
    areas: Sequence[Area],
    periods: list[Period],
    progress: Progress | None,
) -> pd.DataFrame:
    """The table of `Fit.average`."""
    design, rows = subject.design, []
    extent = Box.around(*places_of(outcome.model.swaths), design.sphere)
    warnings = outside_the_data(design, periods)
    for area in areas:  # A bad one is refused before any is computed.
        _check_reach(area, area_nodes(area, subject.surface)[0], extent, prediction, subject)
    add = counter(progress, "Averaging", len(areas) * len(periods))
    for area in areas:
        nodes, shares = area_nodes(area, subject.surface)
        nodes, known = subject.covered(nodes)
        if not known.all():
            warnings.append(
                f"The covariates cover {known.mean():.1%} of {area.name}. Its mean is of that part."
            )
        for period in periods:
            timed = PredictionPoints(nodes.x, nodes.y, period.at(shares[known]), nodes.covariates)
            found = area_mean(prediction, timed, subject.level, subject.minus, subject.above)
            rows.append((area.name, period.middle, period.start, period.end, *found))
            add(1)
        if np.mean([row[-1] for row in rows[-len(periods) :]]) < _LITTLE_INFORMED:
            warnings.append(
                f"The observations inform little of {area.name}, so its mean is mostly that of the "
                "whole field."
            )
    times = ["time", "start", "end"]
    table = pd.DataFrame(rows, columns=["name", *times, *COLUMNS, "probability", "informed"])
    table = table.drop(
        columns=times * (design.epoch is None) + ["probability"] * (subject.above is None)
    )
    table.attrs = {
        "subject": subject.name,
        "units": outcome.model.units,
        "status": outcome.status,
        "simulated": outcome.model.simulated,
        "surface": subject.surface,
        "warnings": warnings,
    }
    return table
