"""Every figure of a run, by the question that it answers. Slow: call these from a worker."""

from __future__ import annotations

import io
import zipfile
from typing import TYPE_CHECKING, Any

import nncgp
from nncgp_dashboard.drawing import markup
from nncgp_dashboard.drawing.words import moment
from nncgp_dashboard.report import checks, differences, painting
from nncgp_dashboard.report import comparison as comparing
from nncgp_dashboard.report.painting import Picture

if TYPE_CHECKING:
    from nncgp import Fit


def calibration_of(fit: Fit) -> Any:
    """The fit's calibration, or None if it relates no sensors."""
    return nncgp.calibrate(fit) if differences.relates_sensors(fit) else None


def of_differences(fit: Fit, calibration: Any) -> dict[str, Picture]:
    """Each lower sensor's bias, and its cross-check."""
    found: dict[str, Picture] = {}
    for pair in calibration.pairs if calibration else ():
        curves = differences.curves(calibration, pair.level)
        # Covariates are numbered, since their names are the user's and may not suit a file.
        names = ["scene", "latitude", *(f"covariate-{n}" for n in range(1, len(curves)))]
        charts = {f"bias-{pair.level}-{n}": c for n, c in zip(names, curves, strict=False)}
        if matched := differences.cross_check(calibration, pair.level)[1]:
            charts[f"matchups-{pair.level}"] = matched
        found |= {name: painting.chart(c, markup.caveats(fit)) for name, c in charts.items()}
    return found


def of_maps(fit: Fit) -> dict[str, Picture]:
    """The filled map, and how far each lower sensor is from it."""
    *lower, top = fit.model.swaths
    when = "" if fit.time is None else f", {moment(fit.time)}"
    caption = "Gray cells are too far from any observation to be informed by one."
    marks = (fit.model.units, markup.caveats(fit))
    title = f"The filled map, on the scale of {top.name}{when}"
    found = {"map": painting.grid(fit.grid(mask=True), title, caption, *marks)}
    for level, swath in enumerate(lower if differences.relates_sensors(fit) else (), 1):
        cells, title = fit.grid(minus=level, mask=True), f"{top.name} minus {swath.name}{when}"
        found[f"discrepancy-{level}"] = painting.grid(cells, title, caption, *marks, centered=True)
    return found


def of_checks(fit: Fit) -> dict[str, Picture]:
    """The posterior and, once sampling has ended, each sensor's checks."""
    caveats = markup.caveats(fit)
    found = {"posterior": painting.posterior(fit, caveats)}
    levels = () if fit.status == "provisional" else checks.sensors(fit)
    for level in levels:
        found[f"variogram-{level}"] = painting.chart(checks.variogram(fit, level), caveats)
        found[f"quantiles-{level}"] = painting.chart(checks.quantiles(fit, level), caveats)
    for level in levels:
        found[f"residuals-{level}"] = painting.sheet(checks.residuals(fit, level), caveats)
    return found


def of_comparison(comparison: Any) -> dict[str, Picture]:
    """Each test region's predictions and errors."""
    return {
        sheet.title.lower().replace(" ", "-"): painting.sheet(sheet, comparing.caveats(comparison))
        for sheet in (comparing.regions(comparison) if comparison else ())
    }


def figures(fit: Fit, comparison: Any = None) -> dict[str, bytes]:
    """PNG files by name."""
    pictures = of_differences(fit, calibration_of(fit)) | of_maps(fit) | of_checks(fit)
    pictures |= of_comparison(comparison)
    return {f"{name}.png": picture.png for name, picture in pictures.items()}


def figures_zip(fit: Fit, comparison: Any = None) -> bytes:
    """The `figures` in one zip file."""
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name, png in figures(fit, comparison).items():
            archive.writestr(name, png)
    return packed.getvalue()
