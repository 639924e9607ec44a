"""The bias curves as a picture, for those who work without the app."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from nncgp.base.errors import InputError
from nncgp.base.files import atomic
from nncgp.calibration.calibration import Calibration

FORMATS = (".png", ".pdf", ".svg")
MODEL, MATCHUPS = "#0072b2", "#d55e00"


def check_format(path: Path) -> None:
    if path.suffix.lower() not in FORMATS:
        raise InputError(f"Cannot draw {path}. End its name with one of {', '.join(FORMATS)}.")


def _band(axes: Any, curve: Any, color: str, label: str) -> None:
    axes.fill_between(curve["at"], curve["lower"], curve["upper"], color=color, alpha=0.2, lw=0)
    axes.plot(curve["at"], curve["mean"], color=color, label=label)


def save_figure(calibration: Calibration, path: Path) -> None:
    """Draw a row for each lower sensor, with a panel for each of its axes."""
    from matplotlib.figure import Figure

    check_format(path)
    pairs = calibration.pairs
    columns = max(len(calibration.axes(pair.level)) for pair in pairs)
    figure = Figure(figsize=(4.6 * columns, 0.5 + 3.4 * len(pairs)), layout="constrained")
    figure.suptitle(
        f"Bias against {pairs[0].reference}, with 95% bands\n{calibration.label}".strip(),
        parse_math=False,
    )
    for row, pair in enumerate(pairs):
        for column, (key, label) in enumerate(calibration.axes(pair.level).items()):
            axes = figure.add_subplot(len(pairs), columns, row * columns + column + 1)
            axes.axhline(0, color="gray", lw=0.6)
            _band(axes, calibration.curve(pair.level, key), MODEL, "model")
            axes.set_xlabel(label, parse_math=False)
            if column == 0:
                units = f" ({pair.units})" if pair.units else ""
                axes.set_ylabel(f"{pair.sensor} − reference{units}", parse_math=False)
                check = calibration.matchups(pair.level)
                if check.curve is not None:
                    _band(axes, check.curve, MATCHUPS, f"{check.n:,} match-ups")
                    bins = check.bins
                    half = bins["upper"] - bins["mean"]
                    axes.errorbar(bins["at"], bins["mean"], half, fmt=".", color=MATCHUPS, lw=0.7)
                axes.legend(frameon=False)
    with atomic(path) as partial:
        figure.savefig(partial, format=path.suffix.lower()[1:], dpi=150)
