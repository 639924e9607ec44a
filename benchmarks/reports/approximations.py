"""Tables of how far each approximation is from what it stands for."""

from reports.layout import by, table, title

# From the paper's table of its simulation, which lists 1/φ.
PAPER = {
    "beta_1": "9.71 (9.36, 10.16)",
    "sigma2_1": "3.51 (2.71, 4.52)",
    "phi_1": "0.093 (0.072, 0.124)",
    "tau2_1": "0.125 (0.097, 0.148)",
    "gamma_1": "0.995 (0.983, 1.051)",
    "beta_2": "0.87 (0.39, 1.36)",
    "sigma2_2": "1.05 (0.18, 2.31)",
    "phi_2": "0.079 (0.042, 0.254)",
    "tau2_2": "0.158 (0.041, 0.232)",
}


def wide_gaps(rows):
    return table(
        ["Covariance, range", *(f"Gap of {width}" for width in rows["width"].unique())],
        [
            [f"`{name}".replace(",", "`,"), *(f"{x:.1%}" for x in own["excess"])]
            for name, own in by(rows, "case")
        ],
    )


def shortcut(rows):
    return table(
        ["Data", "Largest shift of a mean, in standard deviations", "Largest change of one"],
        [[title(row.case), f"{row.mean:.2f}", f"{row.sd:.0%}"] for row in rows.itertuples()],
    )


def paper(rows):
    def posterior(sampler, name):
        cell = found.loc[sampler].get(f"parameters.{name}")
        return "{:#.3g} ({:#.3g}, {:#.3g})".format(*cell) if isinstance(cell, list) else ""

    found, samplers = rows.set_index("case"), ("gibbs", "collapsed")
    lines = [
        [f"`{name}`", f"{found.loc['exact', f'parameters.{name}']:g}", theirs]
        + [posterior(sampler, name) for sampler in samplers]
        for name, theirs in PAPER.items()
    ]
    exact, *ours = (f"{found.loc[name, 'rmspe']:.3f}" for name in ("exact", *samplers))
    return table(
        ["Parameter", "True", "The paper", "Our `gibbs`", "Our default"],
        [*lines, ["Error in the boxes", exact, "", *ours]],
    )
