"""Fit every period of an archive, doing only what is not yet done."""

from __future__ import annotations

import os
from collections.abc import Sequence
from typing import Any

from nncgp.archive import fixed_settings
from nncgp.archive.cluster import Cluster
from nncgp.archive.job import BatchJob
from nncgp.archive.ledger import Ledger
from nncgp.archive.periods import check_period
from nncgp.archive.record import Record
from nncgp.archive.tasks import FITTED
from nncgp.base.errors import InputError
from nncgp.base.files import make_folder
from nncgp.base.progress import Progress
from nncgp.calibration.coefficients import check_scene
from nncgp.model.settings import Settings


def batch(
    sources: Sequence[Any],
    out: str | os.PathLike[str],
    settings: Settings | None = None,
    *,
    scheduler: str | None = None,
    workers: int | None = None,
    scene: float | None = None,
    period: str | None = None,
    progress: Progress | None = None,
    **choices: Any,
) -> Record:
    """Fit and calibrate each UTC day of an archive, and gather the results in a record.

    A day that cannot be fitted is recorded with its reason. Called again, `batch` fits only the
    days that failed, are new or whose files have changed.

    Parameters
    ----------
    sources : sequence of str, path or Sensor
        A folder, glob or `Sensor` for each sensor, the reference last. It may be empty when the
        settings name the files.
    out : str or path
        The folder for `record.nc`, the pooled `correction.nc`, and each day's run and map.
    settings : Settings, optional
        How to read and fit. A folder that holds finished days takes no other settings.
    scheduler : str, optional
        The address of a Dask scheduler, or "synchronous" to work in this process. By default,
        local workers start. They import the calling script, so put the call under
        ``if __name__ == "__main__":``.
    workers : int, optional
        How many local workers; by default, one for each core.
    scene : float, optional
        The reading at which the bias is stated, in the reference's units. By default, the lower
        sensor's rounded mean on the first day.
    period : {"day", "week", "month", "year"}, optional
        What is fitted at a time, in place of a day; sparse data need more. By default, the
        folder's own, and a day in a new folder.
    progress : callable, optional
        Called as ``progress(stage, done, total)``.
    **choices
        Fields of `Settings`, which override `settings`.

    Returns
    -------
    Record
        The daily calibrations: reference = slope × lower sensor + offset.

    Raises
    ------
    InputError
        If no file has a day to fit, the folder was made with other settings or is in use, or
        the scheduler cannot be reached.

    Examples
    --------
    >>> files = nncgp.simulate("day", points=30, region="0,60,40,41").save("files")
    >>> quick = {"scheduler": "synchronous", "sampler": "gibbs", "chains": 1, "draws": 9}
    >>> record = nncgp.batch(files, "record", **quick)
    >>> record.counts
    {'unconverged': 1}
    """
    check_scene(scene)
    check_period("day" if period is None else period)
    settings = fixed_settings.complete(sources, (settings or Settings()).replace(**choices))
    folder = fixed_settings.absolute(out)
    with Cluster(scheduler, workers) as cluster:
        fixed_settings.check_folder(folder, folder / "ledger.sqlite")
        make_folder(folder)
        with Ledger.open(folder / "ledger.sqlite") as ledger:
            used = any(result.status in FITTED for _, result in ledger.results())
            earlier = (ledger.fact("period") or "day") if used else None
            if earlier and period not in (None, earlier):
                raise InputError(
                    f"{folder} holds a fit for each {earlier}, not each {period}. "
                    "Choose another folder."
                )
            if not fixed_settings.store(folder, settings, used):
                ledger.clear()
            elif not used:
                ledger.clear_results()
            ledger.set_fact("period", period := period or earlier or "day")
            make_folder(folder / "runs")
            make_folder(folder / "grids")
            tell = progress or (lambda *_: None)
            job = BatchJob(settings, folder, period, scene, ledger, cluster, tell)
            pending = job.pending(job.index())
            try:
                job.fit(pending)
            finally:
                job.write()
                record = job.write_correction()
            return record
