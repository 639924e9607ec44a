"""Calibrate every channel of a sounder, and gather the corrections along a channel axis."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping, Sequence
from fnmatch import fnmatchcase
from functools import partial
from pathlib import Path
from typing import Any

import xarray as xr

from nncgp.archive import fixed_settings, station_lists
from nncgp.archive.batch import batch
from nncgp.archive.cluster import Cluster, explain
from nncgp.archive.ledger import Ledger, stamp_of
from nncgp.archive.periods import check_period
from nncgp.archive.tasks import check_worker, model_for
from nncgp.base.errors import InputError, keyword
from nncgp.base.files import make_folder
from nncgp.base.progress import Progress
from nncgp.base.version import __version__
from nncgp.calibration import correction_file
from nncgp.data.sensor import Sensor
from nncgp.model.settings import Settings
from nncgp.readers.catalog import variables
from nncgp.readers.sources import data_files

Label = float | str
# With fewer channels, a shared graph saves less than it costs.
_WORTH_SHARING = 4


def _offered(sensor: Sensor) -> dict[Label, Sensor]:
    """How to read each channel: along the value's spare axis, or as variables that match it."""
    found = [v for v in variables(sensor.replace(value=None, select={})) if v.role == "value"]
    if sensor.value:
        matching = [v for v in found if sensor.value in (v.name, v.name.split("/")[-1])]
        found = matching or [v for v in found if fnmatchcase(v.name, sensor.value)]
        if found and not matching:
            return {v.name: sensor.replace(value=v.name) for v in found}
    spare = [(v, axis) for v in found for axis in v.axes if axis not in sensor.select]
    spare = [(v, axis) for v, axis in spare if v.default] or spare
    if len(spare) != 1:
        raise InputError(
            f"Cannot tell the channels of {sensor.source[0]}. Give {keyword('value')} the variable "
            f"that has a channel axis, with {keyword('select')} for its other axes, or a pattern "
            "such as 'tb_*'."
        )
    ((variable, axis),) = spare
    return {
        label: sensor.replace(value=variable.name, select={**sensor.select, axis: label})
        for label in variable.axes[axis]
    }


def _each_channel(
    settings: Settings, only: Sequence[Label] | None, notices: list[str]
) -> dict[Label, Settings]:
    offered = [_offered(sensor) for sensor in settings.sensors]
    shared = [label for label in offered[-1] if all(label in own for own in offered)]
    listed = ", ".join(map(str, shared)) or "none"
    if unknown := [str(label) for label in only or () if str(label) not in map(str, shared)]:
        raise InputError(f"Not every sensor has channel {unknown[0]}. They share: {listed}.")
    if not shared:
        raise InputError("The sensors share no channel. Give their channels the same labels.")
    if only:
        shared = [label for label in shared if str(label) in map(str, only)]
    elif odd := {str(label) for own in offered for label in own if label not in shared}:
        notices.append(f"Left out, as not every sensor has them: {', '.join(sorted(odd))}.")
    return {label: settings.replace(sensors=[own[label] for own in offered]) for label in shared}


def _file_name(label: Label) -> str:
    """Safe in a path, and different for different labels."""
    return "channel-" + re.sub(r"[^\w.-]", lambda c: f"%{ord(c[0]):02X}", str(label))


def share_graph(settings: Settings, file: Path, version: str) -> None:
    """A worker's task: choose one channel's neighbors, and write them for the others to take."""
    from nncgp.base.workers import Workers, serial_blas
    from nncgp.inference.neighbors import choose_neighbors
    from nncgp.inference.protocol import finish
    from nncgp.inference.selection.select import select
    from nncgp.likelihood.shared_graph import SharedGraph
    from nncgp.model.description import design_of

    check_worker(version, file.parent)
    model = model_for(settings.replace(priors={}))
    with serial_blas():
        selection = finish(select(design_of(model), model.settings, workers := Workers(1)))
        search, whole = finish(choose_neighbors(selection, None, workers))
    SharedGraph.of(search, whole.terms).save(file)


def fit_channel(settings: Settings, folder: Path, graph: Path, version: str) -> None:
    """A worker's task: fit one channel on one thread, and write its run and its correction."""
    from nncgp.base.workers import serial_blas
    from nncgp.calibration.calibration import calibrate
    from nncgp.likelihood.shared_graph import OFFERED, SharedGraph
    from nncgp.model.description import design_of

    check_worker(version, folder)
    model = model_for(settings)
    if graph.exists():
        design_of(model).kept[OFFERED] = SharedGraph.load(graph)
    fit = model.sample(threads=1)
    with serial_blas():
        data = calibrate(fit).dataset()
        fit.save(folder / "run.nc")
    correction_file.write(data, folder / "correction.nc")


def _finished(
    each: Mapping[Label, Settings],
    out: Path,
    ledger: Ledger,
    cluster: Cluster,
    stamps: Any,
    lists: str,
) -> set[Label]:
    """The channels whose results are those of today's settings, files and station `lists`."""
    done, doubtful = set(), []
    for label, settings in each.items():
        name = _file_name(label)
        text, then, *listed = ledger.fact(name) or ("", None)
        # Through `Settings`, so that one which a release adds does not undo old results.
        same = then == stamps and Settings.from_toml(text).to_toml() == settings.to_toml()
        if same and (out / name / "correction.nc").exists():
            if "".join(listed) == lists:
                done.add(label)
            else:
                doubtful.append((label, (settings, out / name / "run.nc")))
    for label, holds in cluster.run(station_lists.still_holds, doubtful, lambda: None):
        if holds is True:
            done.add(label)
    for label, settings in each.items():
        fact = [settings.to_toml(), stamps, *filter(None, [lists])]
        ledger.set_fact(_file_name(label), fact if label in done else None)
    ledger.save()
    return done


def _fit_whole(
    each: Mapping[Label, Settings], out: Path, ledger: Ledger, cluster: Cluster, tell: Progress
) -> dict[Label, str]:
    """Fit each channel that is new or has changed, and say why any failed."""
    sensors = next(iter(each.values())).sensors
    stamps = [[str(path), stamp_of(path)] for sensor in sensors for path in data_files(sensor)]
    lists = station_lists.digest(sensors)
    done = _finished(each, out, ledger, cluster, stamps, lists)
    work, failed, graph = [], {}, out / ".graph.npz"
    for label, settings in each.items():
        make_folder(folder := out / _file_name(label))
        if label not in done:
            work.append((label, (settings, folder, graph, __version__)))
    waiting, middle = partial(tell, "Waiting for a worker", 0, 0), [*each.values()][len(each) // 2]
    graph.unlink(missing_ok=True)
    # By all channels, and not by those left, so that a resumed call gives the same results.
    if work and len(each) >= _WORTH_SHARING and middle.sampler == "collapsed":
        tell("Choosing neighbors", 0, 1)
        # If this fails, each channel chooses its own, and the cause shows in that channel's fit.
        list(cluster.run(share_graph, [(None, (middle, graph, __version__))], waiting))
    tell("Fitting channels", 0, len(work))
    results = cluster.run(fit_channel, work, waiting)
    for count, (label, result) in enumerate(results, 1):
        if isinstance(result, Exception):
            failed[label] = explain(result)
        else:
            ledger.set_fact(
                _file_name(label), [each[label].to_toml(), stamps, *filter(None, [lists])]
            )
            ledger.save()
        tell("Fitting channels", count, len(work))
    graph.unlink(missing_ok=True)
    return failed


def _fit_by_period(
    each: Mapping[Label, Settings], out: Path, tell: Progress, **options: Any
) -> dict[Label, str]:
    """Run a batch for each channel, and say why any has nothing to pool."""
    failed = {}
    for label, settings in each.items():

        def progress(stage: str, done: int, total: int, label: Label = label) -> None:
            tell(f"Channel {label}: {stage}", done, total)

        record = batch([], out / _file_name(label), settings, progress=progress, **options)
        if record.pooled() is None:
            failed[label] = record.table()["reason"].iloc[0]
    return failed


def channels(
    sources: Sequence[Any],
    out: str | os.PathLike[str],
    settings: Settings | None = None,
    *,
    only: Sequence[float | str] | None = None,
    period: str | None = None,
    scheduler: str | None = None,
    workers: int | None = None,
    progress: Progress | None = None,
    **choices: Any,
) -> xr.Dataset:
    """Calibrate every channel that the sensors share, and write `out`/corrections.nc.

    A sensor's channels lie along the spare axis of its `value`, or are the variables that a
    pattern such as ``value="tb_*"`` matches. Called again, it fits only what is new or has changed.

    Parameters
    ----------
    sources : sequence of str, path or Sensor
        A file, folder, glob or `Sensor` for each sensor, the reference last. It may be empty when
        the settings name the files.
    out : str or path
        The folder for `corrections.nc`, and for a folder for each channel.
    settings : Settings, optional
        How to read and fit. Each channel has a pilot fit of its own.
    only : sequence of str or float, optional
        The labels of the channels to fit; by default, all.
    period : {"day", "week", "month", "year"}, optional
        Run a `batch` for each channel, and gather the pooled corrections. By default, each
        channel's observations are fitted at once.
    scheduler, workers, progress
        As for `batch`.
    **choices
        Fields of `Settings`, which override `settings`.

    Returns
    -------
    xarray.Dataset
        The variables of a correction file, along `channel` and `pair`. The attribute `warnings`
        names any channel that failed.

    Raises
    ------
    InputError
        If the sensors share no channel, or none can be fitted.

    Examples
    --------
    >>> files = nncgp.simulate(points=30).save("files")
    >>> sensors = [nncgp.Sensor(file, value="val*") for file in files]
    >>> quick = {"scheduler": "synchronous", "sampler": "gibbs", "chains": 1, "draws": 9}
    >>> data = nncgp.channels(sensors, "out", **quick)
    >>> data["bias"].dims, data["channel"].values.tolist()
    (('channel', 'pair'), ['value'])
    """
    check_period("day" if period is None else period)
    settings = (settings or Settings()).replace(**choices)
    settings = fixed_settings.with_sources(sources, settings)
    settings = settings.replace(sensors=fixed_settings.named(settings.sensors))
    notices: list[str] = []
    each, folder = _each_channel(settings, only, notices), fixed_settings.absolute(out)
    tell = progress or (lambda *_: None)
    with Cluster(scheduler, workers) as cluster:
        fixed_settings.check_folder(folder, index := folder / "channels.sqlite")
        make_folder(folder)
        with Ledger.open(index) as ledger:
            if ledger.fact("period") not in (None, period or "whole"):
                raise InputError(f"{folder} was made with another period. Choose another folder.")
            ledger.set_fact("period", period or "whole")
            ledger.save()
            if period is None:
                failed = _fit_whole(each, folder, ledger, cluster, tell)
            else:
                options = {"period": period, "scheduler": scheduler, "workers": workers}
                failed = _fit_by_period(each, folder, tell, **options)
            notices += [f"Channel {label} failed: {why}" for label, why in failed.items()]
            if len(failed) == len(each):
                raise InputError(f"No channel could be fitted. {notices[-1]}")
            files = {k: folder / _file_name(k) / "correction.nc" for k in each if k not in failed}
            data = correction_file.along_channels(files, notices)
            correction_file.write(data, folder / "corrections.nc")
    return data
