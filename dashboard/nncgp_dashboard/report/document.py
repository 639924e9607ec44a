"""The report: one HTML file with its figures inside, no script, and no link to anything."""

from __future__ import annotations

import base64
from collections.abc import Mapping
from typing import TYPE_CHECKING

import nncgp
from nncgp_dashboard.drawing import markup, naming, theme
from nncgp_dashboard.drawing.theme import escape
from nncgp_dashboard.drawing.words import count, duration, moment
from nncgp_dashboard.report import checks, differences, sections, verdict
from nncgp_dashboard.report import comparison as comparing
from nncgp_dashboard.report.sections import Extras, Picture

if TYPE_CHECKING:
    from nncgp import Fit

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = """
body { font-family: system-ui, sans-serif; color: #1c2024; background: white;
       max-width: 1000px; margin: 36px auto; padding: 0 20px; }
h1 { font-size: 28px; font-weight: 600; line-height: 1.2; margin: 0 0 6px; }
section > h2:first-child { margin-top: 26px; padding-top: 14px; border-top: 1px solid #8885;
       color: #1f6fb2; font-size: 22px; break-after: avoid; }
section > div, header > div { margin-top: 14px; }
section > div h2 { font-size: 17px; }
.figures { display: grid; grid-template-columns: repeat(auto-fill, minmax(300px, 1fr)); gap: 18px; }
figure { margin: 0; break-inside: avoid; } figure.wide { grid-column: 1 / -1; }
img { display: block; width: 100%; }
"""
_MEANINGS = {
    "Provisional": ("sampling had not ended, and every number here may still change.", "bad"),
    "Not converged": ("the chains do not agree yet. Do not publish these numbers.", "bad"),
    "Simulated data": ("nothing here was measured by a real sensor.", "caution"),
}


def report_html(
    fit: Fit, extras: Extras | None = None, repeat: Mapping[str, str] | None = None
) -> str:
    """The report of a run. `repeat` holds what repeats it, by title: by default, its settings."""
    extras = extras or Extras()
    names = [swath.name for swath in fit.model.swaths]
    title = f"{', '.join(names[:-1])} against {names[-1]}" if names[:-1] else names[0]
    caveats = markup.caveats(fit)
    tagged = f"[{', '.join(caveats)}] {title}" if caveats else title
    warnings = "".join(theme.note(f"{c}: {_MEANINGS[c][0]}", _MEANINGS[c][1]) for c in caveats)
    about = f"NNCGP {nncgp.__version__}; {fit.settings.sampler} sampler; {duration(fit.seconds)}."
    code = repeat or {"Settings": fit.settings.to_toml()}
    parts = {
        "Can it be used?": [] if fit.status == "provisional" else [verdict.line(fit)],
        "How do the sensors differ?": _differences(fit, extras),
        "What went in?": [_data(fit)],
        "What is the filled map?": [_figures(sections.of_maps(fit))],
        "What did the checks find?": _checks(fit),
        "Is it better than the alternatives?": _comparisons(extras),
        "How is it repeated?": [
            "<p><b>{}.</b> {}</p>".format(*how_repeated(fit)),
            *(f"<h3>{escape(name)}</h3><pre>{escape(text)}</pre>" for name, text in code.items()),
        ],
    }
    body = "\n".join(
        f"<section><h2>{question}</h2><div>{'</div><div>'.join(blocks)}</div></section>"
        for question, blocks in parts.items()
        if blocks
    )
    return f"""<!doctype html>
<html lang="en"><head><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="{_POLICY}">
<title>{escape(tagged)}</title>
<style>{theme.STYLE.replace(":host", "body")}{_STYLE}</style></head>
<body><header><h1>{escape(title)}</h1><p class="muted">{about}</p><div>{warnings}</div></header>
{body}
</body></html>
"""


def how_repeated(fit: Fit) -> tuple[str, str]:
    """A title and a few words on what a run from the fit's settings file gives."""
    how = "Put settings.toml where the sources that it names are."
    if not fit.checks.repeatable:
        return "Run it afresh", f"{how} This run took over from another, so a new one will differ."
    if not all(swath.sensor and swath.sensor.source for swath in fit.model.swaths):
        return "Use its settings", "Its sensors came from no files, so give yours as well."
    if not fit.draws:
        return "Run it to the end", f"{how} This run has no draws to repeat."
    if not fit.converged and fit.settings.draws != fit.draws:
        how += f" It is set to end where this run did, at {count(fit.draws, 'draw')}."
    return "Repeat it exactly", how


def _figures(pictures: Mapping[str, Picture]) -> str:
    shown = "".join(
        f'<figure class="{"wide" if picture.wide else ""}"><img alt="{escape(picture.title)}" '
        f'src="data:image/png;base64,{base64.b64encode(picture.png).decode()}">'
        f'<figcaption class="muted">{escape(picture.caption)}</figcaption></figure>'
        for picture in pictures.values()
    )
    return f'<div class="figures">{shown}</div>'


def _differences(fit: Fit, extras: Extras) -> list[str]:
    if (calibration := sections.calibration_of(fit, extras)) is None:
        return []
    return [
        "".join(markup.answer(differences.equation(pair)) for pair in calibration.pairs),
        differences.answer(calibration),
        differences.doubts(calibration),
        differences.coefficients(calibration, fit.model.sphere),
        *(differences.cross_check(calibration, pair.level) for pair in calibration.pairs),
        _figures(sections.of_differences(fit, calibration)),
    ]


def _data(fit: Fit) -> str:
    rows = [
        (
            markup.glossed(swath.name, naming.as_controls(" ".join(swath.notes))),
            f"{len(swath):,}",
            "; ".join(f"{n:,} {why}" for why, n in swath.dropped.items() if n) or "none",
            "–"
            if swath.time is None
            else f"{moment(swath.time.min())} to {moment(swath.time.max())}",
        )
        for swath in fit.model.swaths
    ]
    return markup.table(
        ("Sensor, lowest fidelity first", "Observations", "Dropped", "Period"), rows
    )


def _checks(fit: Fit) -> list[str]:
    pictures = _figures(sections.of_checks(fit))
    if fit.status == "provisional":
        return [theme.note("The checks are made when sampling ends.", "caution"), pictures]
    writers = (checks.findings, checks.choices, checks.outliers, checks.parameters)
    return [*(write(fit) for write in writers), pictures]


def _comparisons(extras: Extras) -> list[str]:
    blocks = []
    if (comparison := extras.comparison) is not None:
        blocks += [comparing.scores(comparison), _figures(sections.of_comparison(comparison))]
    if extras.folds is not None:
        blocks.append(f"<h3>By cross-validation</h3>{comparing.scores(extras.folds)}")
    return blocks
