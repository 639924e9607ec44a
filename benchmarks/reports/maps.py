"""Tables of the errors of maps, and of means over areas."""

import numpy as np
import pandas as pd

from reports.layout import by, count, estimate, table, title

UNITS = dict.fromkeys(["hirs-5", "hirs-8", "ssmis", "lst"], "K")
UNITS |= {"radar": "mm", "cmaq": "µg/m³", "jura": "mg/kg"}
SIMPLE = {"idw": "Interpolation", "regression": "Regression"}
AREAS = {"observed": "An observed area", "gap": "An area that is three quarters gap"}
AREAS |= {"all": "The whole square"}
SPREADS = {"ours": "Ours", "independent": "Cells independent", "identical": "Cells identical"}


def _by_scene(rows):
    def figures(scene, splits):
        errors = splits[[*SIMPLE, "ours"]].mean()
        better = errors[[*SIMPLE]].idxmin()
        ratios = splits["ours"] / splits[better]
        covered, withheld = (np.sum([*splits[name]], axis=0) for name in ("covered", "withheld"))
        return {
            "name": title(scene) + (f", {UNITS[scene]}" if scene in UNITS else ""),
            **{method: f"{error:#.3g}" for method, error in errors.items()},
            "better": f"{errors[better]:#.3g} ({SIMPLE[better].lower()})",
            "ratio": ratios.mean(),
            "shown": estimate(ratios.mean(), ratios.sem(), 2),
            "covered": ", ".join(f"{share:.0%}" for share in covered / withheld),
            "sound": count(splits["sound"]),
        }

    found = pd.DataFrame([figures(*group) for group in by(rows, "scene")])
    mean = {"name": "**Geometric mean**", "shown": f"{np.exp(np.log(found['ratio']).mean()):.2f}"}
    return pd.concat([found.drop(columns="ratio"), pd.DataFrame([mean])]).fillna("")


def scenes(rows):
    columns = {"name": "Scene", **SIMPLE, "ours": "Ours", "shown": "Ours over the better"}
    columns |= {"covered": "Held: calm, middling, rough", "sound": "Map called sound"}
    return table([*columns.values()], _by_scene(rows)[[*columns]].to_numpy())


def scenes_in_brief(rows):
    columns = {"name": "Scene", "ours": "Our map's error", "better": "The best simple method's"}
    columns |= {"shown": "Ratio"}
    return table([*columns.values()], _by_scene(rows)[[*columns]].to_numpy())


def pooled_scores(rows):
    """Each method's error and coverage over all withheld values."""
    return {
        method: (
            np.sqrt(np.average(own["rmspe"] ** 2, weights=own["n"])),
            np.average(own["cvg95"], weights=own["n"]),
        )
        for method, own in by(rows, "method")
    }


def gaps(rows):
    withheld = rows.loc[rows["method"] == "Ours", "n"].sum()
    return table(
        [f"At {withheld:,} withheld values", "Error, m", "Held"],
        [
            [name, f"{error:.3f}", f"{held:.1%}"]
            for name, (error, held) in pooled_scores(rows).items()
        ],
    )


def simulated_areas(rows):
    return table(
        [f"Held, in {len(rows)} sets", *SPREADS.values()],
        [
            [name, *(f"{rows[f'{spread}.{area}'].mean():.1%}" for spread in SPREADS)]
            for area, name in AREAS.items()
        ],
    )


def boxes_held(rows):
    return count(np.concatenate([*rows["ours"]]) < 1.96)


def real_areas(rows):
    return table(
        ["Scene", "Held", *SPREADS.values()],
        [
            [title(scene), boxes_held(own)]
            + [f"{np.sqrt(np.square([*own[spread]]).mean()):.2f}" for spread in SPREADS]
            for scene, own in by(rows, "scene")
        ],
    )


def lesson(rows):
    return table(
        ["Scene", *rows["method"].unique(), "Seas in which the slope's interval holds"],
        [
            [scene, *(f"{row.miss:.2f} °C, {row.inside:.0%}" for row in own.itertuples())]
            + [f"{own['slope_held'].iloc[0]:.0%}"]
            for scene, own in by(rows, "case")
        ],
    )
