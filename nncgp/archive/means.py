"""The mean field of each period of a batch, on one grid and one time axis."""

from __future__ import annotations

import os
from collections.abc import Iterator
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from nncgp.api.model import load
from nncgp.archive import periods
from nncgp.archive.tasks import FITTED, run_file
from nncgp.base.errors import InputError, keyword
from nncgp.base.progress import Progress
from nncgp.data.swath import places_of
from nncgp.prediction.cells import Cells
from nncgp.prediction.periods import Period
from nncgp.results.fit import outcome_of, prediction_of
from nncgp.results.map_files import map_format, write_maps
from nncgp.results.maps import MapChoices, Maps

_PLACES_A_RUN = 200  # With its outermost ones, they stand for a run in choosing the grid.
_STATUS = {
    "long_name": "how the period's fit ended",
    "flag_values": np.array([0, 1, 2], np.int8),
    "flag_meanings": "converged unconverged not_fitted",
}


def _cells(runs: list[Path], choices: MapChoices) -> Cells:
    """A grid for the observations of all runs."""
    places = []
    for run in runs if choices.region is None and choices.like is None else runs[:1]:
        x, y = places_of((model := load(run).model).swaths)
        rows = np.r_[: len(x) : 1 + len(x) // _PLACES_A_RUN, x.argmin(), x.argmax()]
        rows = np.r_[rows, y.argmin(), y.argmax()]
        places.append((x[rows], y[rows]))
    x, y = np.hstack(places)
    cells = choices.cells(x, y, model.sphere, model.swaths[-1].axis_units)
    return replace(cells, outside=None)


def write_means(
    folder: Path,
    period: str,
    statuses: dict[date, str],
    path: str | os.PathLike[str],
    progress: Progress | None,
    asked: dict[str, Any],
) -> None:
    """See `Record.save_means`. `statuses` has each period of the calendar, by its first day."""
    map_format(path)
    if given := [name for name in ("time", "every", "start", "end") if asked.get(name) is not None]:
        raise InputError(
            f"A batch's means are those of its {period}s. Leave {keyword(given[0])} out."
        )
    choices = MapChoices(**asked)
    runs = {day: run_file(folder, day) for day in statuses if statuses[day] in FITTED}
    if not runs:
        raise InputError(f"{folder} holds no fitted {period}. Run the batch first.")
    cells, unsure = _cells(list(runs.values()), choices), "unconverged" in statuses.values()

    def maps_of(day: date) -> tuple[Maps, Any]:
        fit, end = load(runs[day]), periods.following(day, period)
        own = replace(choices, average=True, start=str(day), end=str(end), every=end - day)
        # A fit without time is already of the period as a whole.
        own = replace(choices, average=False) if fit.time is None else own
        return Maps(outcome_of(fit), own, cells), prediction_of(fit)

    first = maps_of(next(iter(runs)))[0]
    attrs = {name: text for name, text in first.attrs.items() if name != "warning"}
    title = f"Mean of each {period} of {first.subject.name}" + " [NOT ALL CONVERGED]" * unsure
    attrs |= {"title": title + " [simulated data]" * (attrs["simulated"] == "true")}
    attrs |= {"status": "unconverged" if unsure else "converged"}

    def steps() -> Iterator[xr.Dataset]:
        for number, day in enumerate(statuses):

            def tell(stage: str, done: int, total: int, before: int = number) -> None:
                if progress is not None:
                    progress(stage, before * 100 + done * 100 // total, len(statuses) * 100)

            maps, found = first, (np.nan, np.nan)
            if day in runs:
                maps, prediction = maps_of(day)
                found = next(maps.computed(prediction, tell))
            span = Period(*np.array([day, periods.following(day, period)], "M8[ns]"))
            step = maps.dataset(span, *found, axis=True)
            status = int(maps.attrs["status"] != "converged") if day in runs else 2
            step["status"] = "time", np.array([status], np.int8), _STATUS
            step.attrs = {"Conventions": step.attrs["Conventions"], **attrs}
            yield step

    write_maps(steps(), len(statuses), cells, path)
