"""Covariates on a map: taken from a gridded source, or else said to be 0."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from nncgp.base import limits
from nncgp.base.arrays import Floats
from nncgp.base.errors import InputError
from nncgp.data.expressions import Term
from nncgp.data.swath import Swath
from nncgp.model.design import Design
from nncgp.readers.points import read_points


def terms_of(design: Design, *levels: int | None) -> list[str]:
    """The covariates of these levels."""
    return list(dict.fromkeys(c.term for c in design.covariates if c.level in levels))


def at_zero(terms: Iterable[str]) -> str:
    """Such as `elev = 0, scan_angle^2 = 0`."""
    return ", ".join(f"{term} = 0" for term in terms)


def _read(source: Any, variable: str, reference: Swath) -> Floats:
    """(3, n): the places and values of a variable, with NaN for missing values."""
    parts, size, sphere = [], 0, reference.sphere
    options: dict[str, Any] = {"value": variable, "time": False} | (
        {} if sphere else {"crs": "plane"}
    )
    for frame in read_points(source, [variable], (), reference.axis_units, **options):
        if ("lon" in frame) != sphere:
            wanted = "lon and lat" if sphere else "x and y"
            raise InputError(f"The run was fitted on {wanted}. Give {variable} on those.")
        parts.append(frame.dropna(subset=frame.columns[:2]).to_numpy(float))
        if (size := size + len(frame)) > limits.MAX_POINTS:
            raise InputError(
                f"{variable} has over {limits.MAX_POINTS:,} cells. Cut it to the map's region, or "
                "average it to the map's step."
            )
    return np.concatenate([np.zeros((0, 3)), *parts]).T


def _unwrapped(lon: Floats, wanted: Floats) -> tuple[Floats, Floats]:
    """Both sets of longitudes, counted on from the middle of the first one's widest gap."""
    ordered = np.unique(lon % 360)
    gaps = np.diff(ordered, append=ordered[0] + 360)
    seam = ordered[gaps.argmax()] + gaps.max() / 2
    return (lon - seam) % 360, (wanted - seam) % 360


def _interpolated(source: Any, variable: str, x: Floats, y: Floats, reference: Swath) -> Floats:
    """Bilinear, out to the edges of the outermost cells. NaN where the nearest cell is missing."""
    own_x, own_y, values = _read(source, variable, reference)
    cells = pd.DataFrame({"x": own_x, "y": own_y, "value": values})
    if reference.sphere and len(cells):
        cells["x"], x = _unwrapped(own_x, x)
    cells = cells.drop_duplicates()
    across, up = cells["x"].nunique(), cells["y"].nunique()
    # A table may leave out its empty cells, but scattered points would fill almost none.
    if min(across, up) < 2 or across * up > 20 * len(cells) or cells.duplicated(["x", "y"]).any():
        raise InputError(
            f"{variable} is not one layer of a grid with straight rows and columns. Give such a "
            "grid, or use predict, which takes covariates at any points."
        )
    from scipy.interpolate import RegularGridInterpolator  # A fit need not wait for it.

    table = cells.pivot(index="x", columns="y", values="value")
    axes, known = (table.index.to_numpy(), table.columns.to_numpy()), table.notna().to_numpy()
    at = np.column_stack([np.clip(v, a[0], a[-1]) for v, a in zip((x, y), axes, strict=True)])
    inside = (np.abs(at - np.c_[x, y]) <= [0.501 * np.diff(a).max() for a in axes]).all(axis=1)
    inside &= RegularGridInterpolator(axes, known * 1.0, "nearest")(at) > 0
    # Beside a gap, the known corners share its weight.
    total, weight = (
        RegularGridInterpolator(axes, v)(at) for v in (table.fillna(0).values, known * 1.0)
    )
    return np.where(inside, total / np.maximum(weight, 1e-9), np.nan)


def on_cells(
    source: Any, terms: Sequence[str], x: Floats, y: Floats, reference: Swath
) -> dict[str, Floats]:
    """Each term at these places, from the variables of a gridded source; NaN where it has none."""
    parsed = {text: Term.parse(text) for text in terms}
    variables = {term.variable for term in parsed.values()}
    found = {name: _interpolated(source, name, x, y, reference) for name in sorted(variables)}
    if empty := [name for name, values in found.items() if np.isnan(values).all()]:
        raise InputError(f"{empty[0]} covers no cell of the map. Give a grid of the map's region.")
    return {text: term.apply(found[term.variable]) for text, term in parsed.items()}
