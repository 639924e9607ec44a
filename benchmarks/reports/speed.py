"""Tables of time and memory, and the aims that they are held to."""

import operator

from reports.layout import by, table, title

RELEASE = "44955df"
# The first stages of a fit, in order. The release names fewer.
STAGES = "Pilot fit", "Choosing neighbors", "Finding the mode", "Sizing the intervals"
YEARS = 40  # The length of the satellite record.


def ratios(rows, column, above, below):
    """One code's figure over another's, case by case."""
    figures = rows.pivot(index="case", columns="code", values=column)
    return figures[above] / figures[below]


def release(rows):
    columns = {"seconds": "Converged, s", "first": "First draws, s", "map": "1° map, s"}
    return table(
        ["Data", "Points", "Code", *columns.values(), "Peak GB", "Hold-out error"],
        [
            [title(data), f"{own['points'].median():,.0f}", title(code)]
            + [f"{own[column].median():.1f}" for column in columns]
            + [f"{own['gb'].median():.2f}", f"{own['rmspe'].median():.3f}"]
            for (data, code), own in by(rows, ["data", "code"])
        ],
    )


def stages(rows):
    """The stages of each data set's middle run, so that they add up."""
    present = rows[rows["code"] == "present"]
    runs = {
        title(data): own.sort_values("seconds").iloc[len(own) // 2]
        for data, own in by(present, "data")
    }
    order = [f"stages.{name}" for name in STAGES] + list(present.filter(like="stages."))
    spent = present.reindex(columns=list(dict.fromkeys(order))).fillna(0)
    return table(
        ["Seconds", *runs],
        [
            [
                stage.removeprefix("stages."),
                *(f"{spent.at[run.name, stage]:.1f}" for run in runs.values()),
            ]
            for stage in spent.columns[spent.max() >= 0.05]  # Less would show as 0.0.
        ]
        + [["**All**", *(f"{run['seconds']:.1f}" for run in runs.values())]],
    )


def commands(rows):
    return table(
        ["Code", "Runs", "Median seconds"],
        [
            [title(code), len(own), f"{own['seconds'].median():.1f}"]
            for code, own in by(rows, "code")
        ],
    )


def square(rows):
    names = {"present": "Ours", "gpboost": f"GPBoost {rows['version'].dropna().iloc[0]}"}
    times, errors = (ratios(rows, name, "gpboost", "present") for name in ("seconds", "rmspe"))
    scores = table(
        [f"Over {len(times)} squares", "Median seconds", "Mean error", "Held"],
        [
            [names[code], f"{own['seconds'].median():.1f}"]
            + [f"{own['rmspe'].mean():.3f}", f"{own['cvg95'].mean():.1%}"]
            for code, own in by(rows, "code")
        ],
    )
    return (
        f"{scores}\n\nGPBoost takes from {times.min():.1f} to {times.max():.1f} times as long as "
        f"we do. Its error is the lower on {(errors < 1).sum()} of the {len(errors)}."
    )


def scaling(rows):
    return table(
        ["Points", "Seconds", "Peak GB"],
        [[f"{r.points:,}", f"{r.seconds:.1f}", f"{r.gb:.2f}"] for r in rows.itertuples()],
    )


def channels(rows):
    return table(
        ["Channels", "Points a sensor", "Seconds", "Core-seconds"],
        [
            [r.channels, f"{r.points:,}", f"{r.seconds:.0f}", f"{r.cpu:.0f}"]
            for r in rows.itertuples()
        ],
    )


def products(rows):
    return table(
        ["Work", "Seconds", "In maps", "Peak GB so far"],
        [
            [r.work, f"{r.seconds:.1f}", f"{r.seconds / rows['seconds'][0]:.1f}", f"{r.gb:.1f}"]
            for r in rows.itertuples()
        ],
    )


def samplers(rows):
    return table(
        ["Sampler", "Core-seconds"],
        [[f"`{row.case}`", f"{row.cpu:.0f}"] for row in rows.dropna(subset="cpu").itertuples()],
    )


def batch(rows):
    (day,), days = rows.itertuples(), YEARS * 365.25
    return table(
        [f"With {day.points:,} points a sensor and day", "Time on one core", "Files"],
        [
            ["A day", f"{day.cpu:.0f} s", f"{day.mb:.1f} MB"],
            [
                f"{YEARS} years, by that",
                f"{day.cpu * days / 3600:,.0f} h",
                f"{day.mb * days / 1000:,.0f} GB",
            ],
        ],
    )


def large_files(rows):
    return table(
        ["Input", "Outcome", "Peak, MB"],
        [[row.case, row.outcome, f"{row.mb:,.0f}"] for row in rows.itertuples()],
    )


def _aim(work, study, side, bound, figures):
    """It is met only if every figure is within the bound, and all our fits converged."""

    def judged(rows):
        found, within = figures(rows), {"At least": operator.ge, "At most": operator.le}[side]
        shown = ", ".join(f"{figure:.2f}" for figure in found)
        ours = rows[rows["code"] == "present"] if "code" in rows else rows
        if not ours["converged"].all():
            return [shown, "No: not converged"]
        return [shown, "Yes" if all(within(figure, bound) for figure in found) else "No"]

    return [work, f"{side} {bound}"], f"speed {study}", judged


def _faster(column, than="release"):
    return lambda rows: [ratios(rows, column, than, "present").median()]


def _each_data_set(figures):
    return lambda rows: [figure for _, own in by(rows, "data") for figure in figures(own)]


def _first_draws(rows):
    runs = rows.pivot(index="case", columns="code", values=["first", "seconds"])
    return [(runs["first", "present"] / runs["seconds", "release"]).median()]


def _memory(rows):
    return [rows.loc[rows["code"] == "present", "gb"].max()]


def _growth(column):
    return lambda rows: [rows[column].iloc[-1] / rows[column].iloc[0]]


AIMS = [
    _aim(
        "Convergence: times as fast as the release",
        "release",
        "At least",
        2,
        _each_data_set(_faster("seconds")),
    ),
    _aim("Its peak memory, GB", "release", "At most", 0.6, _each_data_set(_memory)),
    _aim(
        "The first draws: share of the release's whole run",
        "release",
        "At most",
        0.2,
        _each_data_set(_first_draws),
    ),
    _aim(
        "The global 1° map: times as fast as the release",
        "release",
        "At least",
        3,
        _each_data_set(_faster("map")),
    ),
    _aim(
        "2.4 million points: times as long as the simulated day",
        "scaling",
        "At most",
        5,
        _growth("seconds"),
    ),
    _aim("20 channels: times the core-seconds of one", "channels", "At most", 8, _growth("cpu")),
    _aim("A small fit: times as fast as the release", "small", "At least", 2, _faster("seconds")),
    _aim("The first fit after an install: the same", "first", "At least", 2, _faster("seconds")),
    _aim(
        "The paper's square: times as fast as GPBoost",
        "square",
        "At least",
        6,
        _faster("seconds", than="gpboost"),
    ),
]
