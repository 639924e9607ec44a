"""Put any number of missions on the scale of one reference, through their overlaps."""

from __future__ import annotations

import math
import numbers
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from nncgp.archive import fixed_settings
from nncgp.archive.cluster import Cluster
from nncgp.archive.ledger import Ledger
from nncgp.archive.missions import links, network, products
from nncgp.archive.missions.harmonization import Harmonization
from nncgp.archive.missions.job import HarmonizeJob
from nncgp.archive.missions.overlaps import overlaps
from nncgp.archive.periods import check_period
from nncgp.base.errors import InputError, keyword
from nncgp.base.files import make_folder
from nncgp.base.progress import Progress
from nncgp.calibration import correction_file
from nncgp.calibration.coefficients import check_scene
from nncgp.data.sensor import Sensor
from nncgp.diagnostics.findings import UNUSABLE
from nncgp.model.settings import Settings

AVERAGE_KM = 50.0


def _find(reference: str, sensors: Sequence[Sensor]) -> int:
    names = [str(sensor.name) for sensor in sensors]
    if reference in names:
        return names.index(reference)
    source = (fixed_settings.absolute_source(str(reference)),)
    if len(found := [i for i, sensor in enumerate(sensors) if sensor.source == source]) != 1:
        raise InputError(
            f"No mission is called {reference!r}. Choose the reference from: {', '.join(names)}."
        )
    return found[0]


def _kept_before(folder: Path) -> set[str]:
    """The runs graded unusable on which the folder's corrections rest, though nobody asked.

    Earlier releases used every grade. Going on with such a folder must not cut its missions off.
    """
    try:
        before = Harmonization.open(folder)
    except InputError:
        return set()
    if before.data.attrs.get("keep_unusable") or "verdict" not in (fits := before.fits):
        return set()
    return set(fits["run"][fits["used"].astype(bool) & (fits["verdict"] == UNUSABLE)])


def _barred(job: HarmonizeJob, fits: pd.DataFrame, keep_unusable: bool | None) -> pd.Series:
    """Which fits their grade keeps out of the links. The job's notices say so."""
    unusable = fits["verdict"] == UNUSABLE
    kept = fits["run"].isin(_kept_before(job.folder) if keep_unusable is None else ())
    barred = unusable & ~kept & (not keep_unusable)
    if count := int((unusable & kept).sum()):
        job.notices.append(
            f"{count:,} fits that are graded unusable stay in, since this folder's corrections "
            f"rested on them before. To leave them out, give {keyword('keep_unusable', False)}."
        )
    if barred.any():
        job.notices.append(
            f"{barred.sum():,} of {len(fits):,} fits are graded unusable, and were left out. To "
            f"use them, give {keyword('keep_unusable', True)}. For one: "
            f"{fits['reason'][barred].iloc[0]}"
        )
    return barred


def _solve(
    job: HarmonizeJob,
    reference: int,
    period: str | None,
    scene: float | None,
    keep_unusable: bool | None,
) -> xr.Dataset:
    missions = job.missions(reference)
    shared = list(overlaps(missions, period))
    fits = job.fits(missions, shared).assign(used=False)
    barred = _barred(job, fits, keep_unusable)
    found = {}
    for number, own in fits.groupby("overlap"):
        own = own[~barred[own.index]]
        fits.loc[own.index, "used"] = used = links.usable(own)
        if (link := links.link(shared[number], own[used])) is not None:
            found[number] = link
    if (job.settings.relation, job.settings.transform) != ("linear", "none"):
        job.notices.append("Each correction is the best straight line, whatever the fits' curves.")
    solution = network.solve(list(found.values()), len(missions), reference)
    if scene is None:
        figures, totals = missions[reference].figures, missions[reference].daily.sum()
        spread = (figures["scene_max"] - figures["scene_min"]) / 5 or 1
        scene = round(totals["sum"] / totals["count"], -math.floor(math.log10(spread)))
    return products.as_dataset(
        missions, reference, fits, found, solution, job.settings, float(scene), job.notices
    )


def harmonize(
    sources: Sequence[Any],
    out: str | os.PathLike[str],
    settings: Settings | None = None,
    *,
    reference: str,
    scheduler: str | None = None,
    workers: int | None = None,
    scene: float | None = None,
    period: str | None = None,
    average: float = AVERAGE_KM,
    keep_unusable: bool | None = None,
    progress: Progress | None = None,
    **choices: Any,
) -> Harmonization:
    """Put missions on the scale of one reference, through all of their overlaps.

    Each overlap is fitted in windows, both ways, and the network of these links is solved at
    once. Called again, `harmonize` fits only the windows that failed, are new or have changed.

    Parameters
    ----------
    sources : sequence of str, path or Sensor
        A file, folder, glob or `Sensor` for each mission, in any order. It may be empty when the
        settings name the files.
    out : str or path
        The folder for `corrections.nc` and the runs.
    settings : Settings, optional
        How to read each mission, and how to fit each pair.
    reference : str
        The name or the source of the mission whose scale the others take. It may be a buoy.
    scheduler, workers, progress
        As for `batch`.
    scene : float, optional
        The reading at which biases are stated. By default, the reference's rounded mean.
    period : {"day", "week", "month", "year"}, optional
        What is fitted at a time. By default, as many days as give each mission 1,500
        super-observations, or one day if the model has no time.
    average : float, default 50
        The width in km of the cells in which each pass is averaged to one super-observation.
        With 0, every observation is fitted.
    keep_unusable : bool, optional
        Whether links also rest on fits whose gain is graded unusable. By default they do not,
        except for those that an earlier release used in this folder.
    **choices
        Fields of `Settings`, which override `settings`.

    Returns
    -------
    Harmonization
        A mission that no chain of overlaps links to the reference has no correction.

    Raises
    ------
    InputError
        If the reference is unknown or has no observations, the missions' units cannot be
        converted, or the folder is in use.

    Examples
    --------
    >>> files = nncgp.simulate("day", points=30, region="0,9,40,45").save("files")
    >>> quick = {"scheduler": "synchronous", "sampler": "gibbs", "chains": 1, "draws": 9}
    >>> result = nncgp.harmonize(files, "out", reference="sim-2-new", keep_unusable=True, **quick)
    >>> result.links[["first", "second"]].values.tolist()
    [['sim-1-old', 'sim-2-new']]
    """
    check_scene(scene)
    check_period("day" if period is None else period)
    if not (isinstance(average, numbers.Real) and (average == 0 or 1e-3 <= average <= 5000)):
        raise InputError(f"average cannot be {average!r}. Give a width up to 5,000 km, or 0.")
    settings = fixed_settings.with_sources(sources, (settings or Settings()).replace(**choices))
    settings = settings.replace(sensors=fixed_settings.named(settings.sensors))
    fixed_settings.check_timed(settings.sensors)
    level, folder = _find(reference, settings.sensors), fixed_settings.absolute(out)
    with Cluster(scheduler, workers) as cluster:
        fixed_settings.check_folder(folder, index := Path(folder, "missions.sqlite"))
        make_folder(folder)
        with Ledger.open(index) as ledger:
            make_folder(folder / "runs")
            tell = progress or (lambda *_: None)
            job = HarmonizeJob(settings, folder, float(average), ledger, cluster, tell)
            period = period or ("day" if settings.time is False else None)
            data = _solve(job, level, period, scene, keep_unusable)
            data = data.assign_attrs(average_km=average, keep_unusable=int(bool(keep_unusable)))
            correction_file.write(data, folder / "corrections.nc")
    return Harmonization.open(folder)
