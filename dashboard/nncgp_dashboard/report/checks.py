"""The checks of a fit as words and tables. The first use of a fit's checks is slow."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import pandas as pd

from nncgp.plot import Colors
from nncgp_dashboard.drawing import charts, markup, theme
from nncgp_dashboard.drawing.markup import number
from nncgp_dashboard.drawing.words import count

if TYPE_CHECKING:
    from nncgp import Fit

MAX_R_HAT, MIN_ESS = 1.01, 400  # what `Fit.converged` asks of every parameter
RESIDUAL_LIMITS = (-4.0, 4.0)
VARIOGRAM_CAPTION = (
    "How much two readings differ as they get farther apart. The line should follow the dots, "
    "above all at short distances."
)
QUANTILE_CAPTION = (
    "Errors in order of size, against what the model expects. Ends that leave the line mean more "
    "large errors than the intervals allow for."
)
RESIDUAL_CAPTION = (
    "Each observation minus what its neighbors predict, in standard deviations. It should look "
    "like static: patches of one color are something that the model misses."
)
_SCOPE = (
    '<p class="muted">Checked: convergence, priors, overlap between the sensors, the size of their '
    "discrepancy, outliers, variograms, and any withheld values.</p>"
)
_SMOOTHNESS = {
    "exponential": "Rough (exponential)",
    "product-exponential": "Rough (product exponential)",
    "matern32": "Smooth (Matérn 3/2)",
    "matern52": "Very smooth (Matérn 5/2)",
}


def findings(fit: Fit) -> str:
    """HTML of each warning, with its remedy."""
    warnings = fit.warnings
    if not warnings:
        return "<h3>The checks found nothing wrong</h3>" + _SCOPE
    title = f"{count(len(warnings), 'thing')} to know before you use this result"
    notes = "".join(theme.note(warning, "caution") for warning in warnings)
    return f'<h3>{title}</h3>{_SCOPE}<div style="margin-top:10px">{notes}</div>'


def choices(fit: Fit) -> str:
    """HTML of what was used where the settings may leave it open, and who decided."""
    asked, used = fit.model.settings, fit.choices
    covariance = used["covariance"]
    chooser = "The pilot fit" if asked.sampler == "collapsed" else "The sampler, which lacks it"
    rows = [
        (
            "The field",
            _SMOOTHNESS.get(covariance, covariance),
            "The pilot fit" if asked.covariance == "auto" else "Your setting",
        ),
        ("Scales of the field", used.get("scales", 1), "Your setting" if asked.scales else chooser),
        (
            "Noise",
            "Robust to gross errors" if used.get("noise") == "robust" else "Gaussian",
            chooser if asked.noise == "auto" else "Your setting",
        ),
        (
            "Errors that a sensor's nearby points share",
            "Yes" if used["own_error"] else "No",
            "The default" if asked.own_error is None else "Your setting",
        ),
        (
            "Variance that follows the scene",
            "Yes" if used["uneven_variance"] else "No",
            chooser if asked.uneven_variance is None else "Your setting",
        ),
        (
            "Features longer in one direction",
            "Yes" if used.get("anisotropy") else "No",
            chooser if asked.anisotropy is None else "Your setting",
        ),
        (
            "Land as a barrier",
            "Yes" if used.get("barrier") else "No",
            "The data" if asked.barrier == "auto" else "Your setting",
        ),
        (
            "Change between overpasses",
            "Yes" if used["time"] else "No",
            "The data" if asked.time is None else "Your setting",
        ),
    ]
    title = charts.heading("What was chosen", "A quick pilot fit settles what you left open.")
    return title + markup.table(("Choice", "Used", "Decided by"), rows) + _candidates(fit)


def _candidates(fit: Fit) -> str:
    if (table := fit.candidates) is None:
        return ""
    rows = [
        (
            markup.glossed(row["model"], row["note"]),
            markup.plus_minus(row["gain"], row["gain_sd"]) if row["gain_sd"] > 0 else "",
            number(row["rmspe"]) if row.get("rmspe", 0) > 0 else "",
            "Kept" if row["kept"] else "Not kept",
        )
        for _, row in table.iterrows()
    ]
    shown = markup.table(("Model", "Gain in log score", "Error across gaps", "Outcome"), rows)
    return f"<details><summary>The {len(rows)} models considered</summary>{shown}</details>"


def parameters(fit: Fit) -> str:
    """HTML of each parameter's estimate and diagnostics, with any finding under its name."""
    rows = []
    for name, row in fit.summary().iterrows():
        said = [finding.text for finding in fit.checks.findings if finding.parameter == name]
        said = [text for text in said if not text.startswith("Not converged")]  # the cells say it
        words = theme.escape(markup.with_units(row["description"], row["units"]))
        label = f'{words} <span class="muted">{theme.escape(name)}</span>'
        rows.append(
            (
                markup.Html(label + "".join(map(_remark, said))),
                number(row["mean"], row["sd"]),
                markup.interval(row["lower"], row["upper"], row["sd"]),
                _flagged(number(row["r_hat"], 0.01), row["r_hat"] <= MAX_R_HAT),
                _flagged(number(row["ess"], 10), row["ess"] >= MIN_ESS),
            )
        )
    title = charts.heading(
        "Did the sampler settle?",
        "R-hat compares the chains, and is 1 when they agree; above "
        f"{MAX_R_HAT}, draw more. ESS is how many independent draws these are worth; {MIN_ESS} is "
        "enough for an interval.",
    )
    return title + markup.table(
        ("Parameter", "Estimate", "95% interval", "R\u2011hat", "ESS"), rows
    )


def _flagged(figure: str, passes: bool) -> markup.Html:
    return markup.Html(figure if passes else theme.badge(figure, "caution"))


def _remark(text: str) -> str:
    sign = f'<b style="color:{theme.CAUTION}">▲</b>'
    return f'<div class="muted" role="note">{sign} {theme.escape(text)}</div>'


def sensors(fit: Fit) -> dict[int, str]:
    """The name of each level that has residuals."""
    named = fit.checks.residuals.drop_duplicates("level")
    return dict(zip(map(int, named["level"]), named["sensor"], strict=True))


def outliers(fit: Fit, colors: Sequence[str] = ()) -> str:
    """HTML of how many gross outliers each sensor has. By default, `colors` are the figures'."""
    rows = []
    for level, name in sensors(fit).items():
        own = _of(fit.checks.residuals, level)
        flags = own["outlier"] & ~own["downweighted"]
        color = colors[level - 1] if colors else Colors.sensor(level, len(fit.model.swaths))
        label = markup.key("dot", color, name)
        counts = (
            len(flags),
            flags.sum(),
            own["downweighted"].sum(),
            len(_of(fit.checks.dropped, level)),
        )
        rows.append((label, *(f"{n:,}" for n in counts)))
    title = charts.heading("Outliers", "Readings far from their neighbors, as over cloud or ice.")
    return title + markup.table(
        ("Sensor", "Checked", "Outliers in the fit", "Down-weighted", "Left out"), rows
    )


def residuals(fit: Fit, level: int) -> Any:
    """The table of a sensor's standardized residuals."""
    return _of(fit.checks.residuals, level)


def outlier_positions(fit: Fit, level: int) -> Any:
    """The x and y of a sensor's outliers: those that were left out, then the worst of the rest."""
    rows = _of(fit.checks.residuals, level)
    kept = rows[rows["outlier"] | rows["downweighted"]].sort_values(
        "residual", key=abs, ascending=False
    )
    return pd.concat([frame[["x", "y"]] for frame in (_of(fit.checks.dropped, level), kept)])


def _of(frame: Any, level: int) -> Any:
    return frame[frame["level"] == level]
