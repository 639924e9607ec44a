"""The README's headline figures: a line from each of several studies."""

from reports import calibration, maps
from reports.layout import by, count, title


def _slopes(rows):
    margin = f"two standard errors plus {calibration.ALLOWANCE}"
    return [f"Within {margin} in {count(calibration.agrees(rows))}"]


def _gaps(rows):
    (ours, held), (alone, _), (pooled, _) = maps.pooled_scores(rows).values()
    return [
        f"An error of {ours:.3f} m, against {alone:.3f} for one sensor alone and {pooled:.3f} for "
        f"both pooled; {held:.0%} inside the 95% intervals"
    ]


def _areas(rows):
    held = [rows[f"ours.{area}"].mean() for area in maps.AREAS]
    return [
        f"The 95% interval held the truth in {min(held):.1%} to {max(held):.1%} of {len(rows)} sets"
    ]


def _faults(rows):
    slope, bias = count(rows["slope_held"]), rows["bias_held"].sum()
    return [f"The 95% interval held the slope in {slope}, and the bias in {bias}"]


def _seconds(rows):
    return [
        "; ".join(
            f"{title(data)} ({own['points'].median():,.0f} points): {own['seconds'].median():.0f} s"
            + ", not converged" * (not own["converged"].all())
            for data, own in by(rows[rows["code"] == "present"], "data")
        )
    ]


LINES = [
    (["Dense altimeter pairs with a published slope"], "known_answers oahu", _slopes),
    (["Sparse ones"], "known_answers cantabria", _slopes),
    (["The map of a Sentinel-3 day, in wide gaps"], "maps gaps", _gaps),
    (["Means over simulated areas"], "area_means coverage", _areas),
    (["Simulated pairs with clouds, footprints, curves and other faults"], "faults told", _faults),
    (["Time to converge on two cores"], "speed release", _seconds),
]
