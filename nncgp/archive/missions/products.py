"""A solved network as `corrections.nc`: the corrections, and the evidence behind them."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from nncgp.archive.figures import grades_notice, typical, with_covariates
from nncgp.archive.missions.links import Link
from nncgp.archive.missions.network import Solution
from nncgp.archive.missions.overlaps import Mission
from nncgp.archive.pooling import table_of
from nncgp.calibration import correction_file
from nncgp.calibration.coefficients import units_of
from nncgp.calibration.stored import StoredCorrection, inverted, lines_of
from nncgp.diagnostics.findings import UNUSABLE
from nncgp.model.settings import Settings

_MEANINGS = correction_file.NAMES | {
    "first": "the mission that began first",
    "second": "the other mission; second = slope × first + offset",
    "lower": "the mission that was fitted as the lower sensor",
    "start": "first day",
    "end": "day after the last",
    "windows": "windows that were pooled",
    "network_slope": "slope that the whole network implies",
    "network_bias": "bias that the whole network implies",
    "closure": "p-value of the link against all other paths between its missions",
    "status": "converged, unconverged or failed",
    "used": "whether it entered its link",
    "reason": "why it failed, or else the reason for its verdict",
    "verdict": "whether its gain is sound, doubtful or unusable",
    "run": "run file, within the folder",
    "cpu_seconds": "CPU seconds from reading the files to writing the run",
}


def _correction(
    mission: Mission, line: np.ndarray, spread: np.ndarray, fits: pd.DataFrame, **about: Any
) -> StoredCorrection:
    """`fits` are the used ones in which the mission is the lower sensor."""
    about |= {"sensor": mission.name, "units": mission.units}
    if not mission.files:
        return StoredCorrection(coefficients=line, covariance=spread, **about)
    figures: dict[str, Any] = dict(mission.figures)
    days = mission.daily.index
    # A fit's figures are on the scale of its upper sensor, and of super-observations.
    own = fits[["noise_sd", "discrepancy_sd"]].div(fits["slope"], axis=0)
    noise = math.sqrt(typical(own, "noise_sd") ** 2 + figures.pop("within"))
    return StoredCorrection(
        **with_covariates(line, spread, fits.dropna(axis=1, how="all")),
        noise_sd=line[0] * noise,
        discrepancy_sd=line[0] * typical(own, "discrepancy_sd"),
        start=days[0].to_datetime64(),
        end=(days[-1] + pd.Timedelta(days=1)).to_datetime64(),
        simulated=any(file.found["simulated"] for file in mission.files),
        **figures | about,
    )


def _link_table(links: Sequence[Link], solution: Solution, names: Sequence[str]) -> pd.DataFrame:
    rows = []
    for link, implied, closure in zip(links, solution.implied, solution.closure, strict=True):
        overlap, scene = link.overlap, link.scene
        row = {"first": names[overlap.first], "second": names[overlap.second]}
        rows.append(
            row
            | {"start": overlap.windows[0][0], "end": overlap.windows[-1][1], "scene": scene}
            | {"windows": max(way.n for way in link.ways if way is not None)}
            | table_of(link.line[None], link.covariance[None], scene).iloc[0].to_dict()
            | {"network_slope": implied[0], "network_bias": (1 - implied[0]) * scene - implied[1]}
            | {"closure": closure}
        )
    return pd.DataFrame(rows)


def _fit_table(fits: pd.DataFrame, scenes: dict[int, float], names: Sequence[str]) -> pd.DataFrame:
    """The fits, each read in the direction of its link."""
    tables = []
    for number, own in fits.groupby("overlap"):
        first, second = own[["lower", "upper"]].iloc[0]
        lines, covariances = lines_of(own)
        back = (own["lower"] == second).to_numpy()
        lines = lines.copy()
        lines[back], covariances[back] = inverted(lines[back], covariances[back])
        table = table_of(lines, covariances, scenes.get(number, math.nan)).set_axis(own.index)
        ends = {"first": names[first], "second": names[second]}
        about = own.assign(**ends, lower=[names[i] for i in own["lower"]])
        tables.append(about[[*ends, "lower", "start", "end", "status", "used"]].join(table))
    more = fits[["n", "n_reference", "cpu_seconds", "run", "verdict", "reason"]]
    return pd.concat(tables).join(more) if tables else pd.DataFrame()


def _along(table: pd.DataFrame, dim: str, units: str) -> Iterator[tuple[str, Any]]:
    for name, column in table.items():
        values = pd.to_datetime(column) if name in ("start", "end") else column
        values = values.to_numpy()
        if values.dtype.kind == "O":
            values = np.array([text.encode(errors="replace").decode() for text in values], object)
        measured = str(name).removeprefix("network_").startswith(("slope", "offset", "bias"))
        about = units_of(str(name).removeprefix("network_"), units) if measured else {}
        yield f"{dim}_{name}", (dim, values, {"long_name": _MEANINGS[str(name)], **about})


def _monthly(missions: Sequence[Mission]) -> dict[str, Any]:
    sums = pd.concat([m.daily for m in missions], axis=1, keys=range(len(missions)), sort=True)
    sums = sums.resample("MS").sum()
    count, total = (sums.xs(name, axis=1, level=1) for name in ("count", "sum"))
    about = {"long_name": "mean before correction", **units_of("value", missions[0].units)}
    return {
        "month": ("month", sums.index.to_numpy(), {"long_name": "start of the month"}),
        "monthly_mean": (("month", "pair"), (total / count).to_numpy(), about),
        "monthly_n": (("month", "pair"), count.to_numpy("int32"), {"long_name": "values averaged"}),
    }


def _notices(
    missions: Sequence[Mission], fits: pd.DataFrame, links: Sequence[Link], solution: Solution
) -> Iterator[str]:
    names = [mission.name for mission in missions]
    for loop in solution.loops:
        yield (
            f"The loop {' – '.join(names[i] for i in (*loop, loop[0]))} does not close, and its "
            "first link is the most at odds with the others. Look for a drift or a step in these "
            f"missions. All errors are widened {solution.widening:.1f} times."
        )
    for i in np.flatnonzero(np.isnan(solution.lines[:, 0])).tolist():
        why = "it overlaps no other mission"
        if not missions[i].files:
            why = "it has no observations"
        elif any(i in (link.overlap.first, link.overlap.second) for link in links):
            why = "no chain of overlaps leads from it to the reference"
        elif (fits["verdict"][(fits["lower"] == i) | (fits["upper"] == i)] == UNUSABLE).any():
            why = "the fits of its overlaps are graded unusable, or gave no slope"
        elif (fits["lower"] == i).any():
            why = "no fit of its overlaps gave a slope"
        yield f"{names[i]} is unlinked, and has no correction: {why}."
    for link in links:
        way = next(filter(None, link.ways))
        if len(way.steps) or way.fitted["slope"].nunique() > 1:
            dates = ", ".join(str(time.date()) for time in way.steps["time"])
            yield (
                f"The link of {names[link.overlap.first]} and {names[link.overlap.second]} changes "
                f"in time{f', with a step near {dates}' * bool(dates)}; its average is used. To "
                "follow a change, give the mission's parts as missions, each with start and end."
            )
    used = fits[fits["used"]]
    yield from grades_notice(used["verdict"], used["reason"], "fits")
    if len(failed := fits[fits["status"] == "failed"]):
        first = failed.iloc[0]
        yield (
            f"{len(failed):,} of {len(fits):,} fits failed, such as {names[first['lower']]} "
            f"against {names[first['upper']]} from {first['start']}: {first['reason']}"
        )


def as_dataset(
    missions: Sequence[Mission],
    reference: int,
    fits: pd.DataFrame,
    links: dict[int, Link],
    solution: Solution,
    settings: Settings,
    scene: float,
    notices: list[str],
) -> xr.Dataset:
    """`links` are by the number of their overlap, as in `fits`."""
    names, units = [mission.name for mission in missions], missions[0].units
    linked = np.isfinite(solution.lines[:, 0])
    converged = all(link.converged for link in links.values() if linked[link.overlap.first])
    corrections = [
        _correction(
            mission,
            solution.lines[i],
            solution.covariance[i, :, i],
            fits[fits["used"] & (fits["lower"] == i)],
            reference=names[reference],
            scene=scene,
            status="converged" if converged else "unconverged",
        )
        for i, mission in enumerate(missions)
    ]
    data = correction_file.as_dataset(corrections, settings)
    correction_file.add_column(data, "linked", linked.tolist(), "whether it has a correction")
    about = {"long_name": "covariance of every mission's slope and offset with every other's"}
    data["joint_covariance"] = (
        ("pair", "line", "other_pair", "other_line"),
        solution.covariance,
        about,
    )
    scenes, listed = {k: link.scene for k, link in links.items()}, list(links.values())
    data.update(dict(_along(_link_table(listed, solution, names), "link", units)))
    data.update(dict(_along(_fit_table(fits, scenes, names), "fit", units)) | _monthly(missions))
    lines = [*_notices(missions, fits, listed, solution), *notices]
    text = "\n".join(line.replace("\n", " ") for line in lines)
    return data.assign_attrs(warnings=text.encode(errors="replace").decode())
