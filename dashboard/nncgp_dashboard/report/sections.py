"""Every figure of a run, by the question that it answers. Slow: call these from a worker."""

from __future__ import annotations

import io
import tempfile
import zipfile
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from PIL import Image, PngImagePlugin

import nncgp
from nncgp import plot
from nncgp_dashboard.drawing import markup
from nncgp_dashboard.report import checks, differences
from nncgp_dashboard.report import comparison as comparing

if TYPE_CHECKING:
    from nncgp import Fit


@dataclass(frozen=True)
class Extras:
    """What the page adds to a run: the arguments of `nncgp.calibrate`, and comparisons."""

    calibrating: Mapping[str, Any] = field(default_factory=dict)
    comparison: Any = None  # on the test regions
    folds: Any = None  # a cross-validation


@dataclass(frozen=True)
class Picture:
    """A PNG, and what it shows."""

    title: str
    caption: str
    png: bytes
    wide: bool = True


def _picture(figure: Any, title: str, caption: str, *fits: Fit, wide: bool = True) -> Picture:
    """The figure carries its caveats in its title, and again where a program finds them."""
    about, png = PngImagePlugin.PngInfo(), io.BytesIO()
    about.add_text("Title", title)
    about.add_text("Warning", " · ".join(markup.caveats(*fits)))
    with tempfile.TemporaryDirectory() as folder:
        plot.save(figure, path := Path(folder, "figure.png"), dpi=120)
        with Image.open(path) as image:
            image.save(png, "png", pnginfo=about)
    return Picture(title, caption, png.getvalue(), wide)


def calibration_of(fit: Fit, extras: Extras) -> Any:
    """The fit's calibration, or None if it relates no sensors."""
    if not differences.relates_sensors(fit):
        return None
    try:
        return nncgp.calibrate(fit, **extras.calibrating)
    except nncgp.InputError:  # What was typed for an earlier run does not suit this one.
        return nncgp.calibrate(fit)


def of_differences(fit: Fit, calibration: Any) -> dict[str, Picture]:
    """Each lower sensor against the reference, and its bias."""
    found: dict[str, Picture] = {}
    for pair in calibration.pairs if calibration else ():
        level = pair.level
        figures = [plot.relation(calibration, level), *plot.bias(calibration, level)]
        # Covariates are numbered, since their names are the user's and may not suit a file.
        axes = ["scene", "latitude", *(f"covariate-{n}" for n in range(1, len(figures)))]
        names = [f"relation-{level}", *(f"bias-{level}-{axis}" for axis in axes)]
        title, captions = (
            f"{pair.sensor} and the reference",
            differences.captions(calibration, level),
        )
        for name, figure, caption in zip(names, figures, captions, strict=False):
            found[name] = _picture(figure, title, caption, fit, wide=False)
    return found


def of_maps(fit: Fit) -> dict[str, Picture]:
    """The filled map, and how far each lower sensor is from it."""
    *lower, top = fit.model.swaths
    caption = "Faded cells are too far from any observation to be informed by one."
    found = {"map": _picture(plot.map(fit), f"The filled map of {top.name}", caption, fit)}
    for level, swath in enumerate(lower if differences.relates_sensors(fit) else (), 1):
        figure, title = plot.map(fit, minus=level), f"{top.name} minus {swath.name}"
        found[f"discrepancy-{level}"] = _picture(figure, title, caption, fit)
    return found


def of_checks(fit: Fit) -> dict[str, Picture]:
    """The posterior and, once sampling has ended, each sensor's checks."""
    caption = "Each parameter's posterior and 95% interval. The dashed line is its prior's shape."
    found = {"posterior": _picture(plot.intervals(fit), "The parameters", caption, fit)}
    kinds = {
        "variogram": checks.VARIOGRAM_CAPTION,
        "quantiles": checks.QUANTILE_CAPTION,
        "residuals": checks.RESIDUAL_CAPTION,
    }
    for level, name in ({} if fit.status == "provisional" else checks.sensors(fit)).items():
        for (kind, caption), figure in zip(kinds.items(), plot.checks(fit, level), strict=True):
            title = f"{kind.capitalize()} of {name}"
            found[f"{kind}-{level}"] = _picture(figure, title, caption, fit, wide=False)
    return found


def of_comparison(comparison: Any) -> dict[str, Picture]:
    """Each test region's predictions and errors."""
    return {
        f"test-region-{n}": _picture(
            plot.comparison(comparison, n), f"Test region {n}", caption, *comparison.fits.values()
        )
        for n, caption in (comparing.regions(comparison) if comparison else {}).items()
    }


def figures(fit: Fit, extras: Extras) -> dict[str, bytes]:
    """PNG files by name."""
    pictures = of_differences(fit, calibration_of(fit, extras)) | of_maps(fit) | of_checks(fit)
    pictures |= of_comparison(extras.comparison)
    return {f"{name}.png": picture.png for name, picture in pictures.items()}


def figures_zip(fit: Fit, extras: Extras | None = None) -> bytes:
    """The `figures` in one zip file."""
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name, png in figures(fit, extras or Extras()).items():
            archive.writestr(name, png)
    return packed.getvalue()
