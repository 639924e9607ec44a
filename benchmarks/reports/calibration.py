"""Tables of slopes and biases beside the truth."""

import numpy as np
import pandas as pd

from reports.layout import by, count, estimate, table, title

ALLOWANCE = 0.02  # The published slopes are global, and some are two lines.


def agrees(rows):
    return (rows["slope"] - rows["known"]).abs() <= 2 * rows["sd"] + ALLOWANCE


def _rms(errors):
    return f"{np.sqrt(np.mean(errors**2)):.3f}"


def _pairs(rows):
    return table(
        ["Pair", "Points", "Known", "Ours", "Match-ups", "Quantiles", "Verdict: gain, map"],
        [
            [
                title(row.case),
                f"{row.points:,}",
                f"{row.known:g}",
                estimate(row.slope, row.sd),
                estimate(row.matchups, row.matchups_sd, 2, "too few"),
                f"{row.quantiles:.2f}",
                f"{row.gain}, {row.map}",
            ]
            for row in rows.itertuples()
        ],
    )


def summary(rows):
    errors, grades = rows["slope"] - rows["known"], rows["gain"].value_counts().sort_index()
    return table(
        [f"Over {len(rows)} pairs", "Result"],
        [
            [
                f"Within two standard errors plus {ALLOWANCE} of the known slope",
                count(agrees(rows)),
            ],
            ["Median standard error", f"{rows['sd'].median():.3f}"],
            ["Mean error", f"{errors.mean():+.3f}"],
            ["Root mean square error", _rms(errors)],
            ["The same by matching quantiles", _rms(rows["quantiles"] - rows["known"])],
            ["Verdicts on the gain", ", ".join(f"{n} {grade}" for grade, n in grades.items())],
        ],
    )


def missions(rows):
    return f"{_pairs(rows)}\n\n{summary(rows)}"


def stations(rows):
    storms = table(
        ["Error in the buoy's highest tenth, m", "Raw", "Corrected"],
        [
            [title(row.case), f"{row.storms_raw:.2f}", f"{row.storms_corrected:.2f}"]
            for row in rows.dropna(subset="storms_raw").itertuples()
        ],
    )
    return f"{_pairs(rows)}\n\n{storms}"


def halves(rows):
    return table(
        ["Scene", "Known", "Ours", "Verdict: gain, map"],
        [
            [title(row.case), row.known, estimate(row.slope, row.sd, 4), f"{row.gain}, {row.map}"]
            for row in rows.itertuples()
        ],
    )


def chain(rows):
    def patch(name, own):
        slopes = table(
            [f"Off {name}", "Published", "Ours"],
            [
                [title(r.mission), r.known, estimate(r.slope, r.sd) if r.linked else "unlinked"]
                for r in own.itertuples()
            ],
        )
        return (
            f"{slopes}\n\n{count(agrees(own[own['linked']]))} linked missions are within two "
            f"standard errors plus {ALLOWANCE}, and {own['fits_converged'].iloc[0]} of "
            f"{own['fits'].iloc[0]} fits converged."
        )

    return "\n\n".join(patch(name, own) for name, own in by(rows, "case"))


def faults(rows):
    counted = {"slope_held": "Slope held", "bias_held": "Bias held", "converged": "Converged"}
    counted |= {"sound": "Sound", "misled": "Misled"}
    lines = [
        [title(world), len(own), *own[[*counted]].sum()]
        + [f"{own['error'].mean():+.3f}", f"{own['sd'].mean():.3f}"]
        for world, own in by(rows, "world")
    ]
    return table(
        ["World", "Fits", *counted.values(), "Slope's mean error", "Its standard error"],
        [*lines, ["**All**", len(rows), *rows[[*counted]].sum(), "", ""]],
    )


def intervals(rows):
    return table(
        ["Geometry", "Gain held", "Its width over the exact one", "Withheld values held"],
        [
            [name, count(own["held"]), f"{own['width'].mean():.2f}", f"{own['cvg95'].mean():.1%}"]
            for name, own in by(rows, "geometry")
        ],
    )


def pooling(rows):
    headings = [f"Of {rows['records'].iloc[0]} records", "Slope held", "Bias held"]
    return table(
        [*headings, "Error over a day's", "Step reported", "Dated within 2 days"],
        [
            [r.record, f"{r.slope:.0%}", f"{r.bias:.0%}", f"{r.width:.2f}", f"{r.stepped:.0%}"]
            + ["" if pd.isna(r.dated) else f"{r.dated:.0%}"]
            for r in rows.itertuples()
        ],
    )
