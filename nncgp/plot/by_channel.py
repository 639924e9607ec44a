"""The bias of each channel as a picture, for those who work without the app."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import xarray as xr

from nncgp.base.files import atomic


def save_bias_by_channel(data: xr.Dataset, path: Path) -> None:
    """Draw what `nncgp.channels` returns: each sensor's bias and slope, with 95% intervals."""
    from matplotlib.figure import Figure

    labels, units = list(map(str, data["channel"].values)), set(data["units"].values)
    figure = Figure(figsize=(min(max(6.4, 0.45 * len(labels)), 30), 5.5), layout="constrained")
    figure.suptitle(f"Against {data.reference}, with 95% intervals\n{data.title}", parse_math=False)
    top, bottom = figure.subplots(2, sharex=True)
    for axes, name, level in ((top, "bias", 0), (bottom, "slope", 1)):
        axes.axhline(level, color="gray", lw=0.6)
        for pair, sensor in enumerate(data["sensor"].values):
            at = np.arange(len(labels)) + 0.12 * (pair - (data.sizes["pair"] - 1) / 2)
            mean, sd = (data[key].isel(pair=pair).values for key in (name, f"{name}_sd"))
            axes.errorbar(at, mean, 1.96 * sd, fmt="o", ms=4, lw=1, label=sensor)
    unit = units.pop() if len(units) == 1 else "each channel's units"
    top.set_ylabel("Sensor − reference" + f" ({unit})" * bool(unit), parse_math=False)
    for text in top.legend(frameon=False).get_texts():
        text.set_parse_math(False)
    bottom.set(xlabel="Channel", ylabel="Slope")
    turned = 60 if max(map(len, labels)) > 4 else 0
    bottom.set_xticks(range(len(labels)), labels, rotation=turned, parse_math=False)
    with atomic(path) as partial:
        figure.savefig(partial, format="png", dpi=150)
