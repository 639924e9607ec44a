"""A fit in words: for the terminal, a notebook, and the titles of files."""

from html import escape

from nncgp.inference.outcome import Outcome

_STATUS = {"converged": "", "unconverged": "NOT CONVERGED", "provisional": "PROVISIONAL"}


def labeled(outcome: Outcome, title: str) -> str:
    """The title, with whatever keeps the result from being final and real."""
    labels = [_STATUS[outcome.status], "simulated data" * outcome.model.simulated]
    return title + "".join(f" [{label}]" for label in labels if label)


def _lines(outcome: Outcome) -> list[str]:
    model, chosen = outcome.model, outcome.parameters
    sensors = ", ".join(f"{swath.name} ({len(swath):,})" for swath in chosen.design.swaths)
    chains, draws, _ = outcome.draws.shape
    method = f"{model.settings.sampler} sampler, {chains} chains of {draws} draws"
    early = f"early draws for {outcome.preview or 0:,} observations"
    parts = [
        outcome.status,
        method if outcome.sampled else early if outcome.preview else "Gaussian approximation",
        f"{outcome.seconds:.1f} s",
        f"{chosen.covariance} covariance",
        "with time" if model.timed else "without time",
        *[f"{chosen.structure.scales} scales"] * (chosen.structure.scales > 1),
        *[f"{model.settings.transform} transform"] * bool(chosen.design.transform),
        *["anisotropic"] * (chosen.design.stretch is not None),
        *["not across land"] * chosen.design.barrier,
        *["robust noise"] * (chosen.design.misfit is not None),
        *["allowing for errors that nearby points share"] * chosen.own_error,
        *["uneven variance"] * (outcome.spread is not None),
    ]
    return [labeled(outcome, f"NNCGP fit of {sensors}"), "; ".join(parts)]


def as_text(outcome: Outcome) -> str:
    table = outcome.summary.drop(columns="description").to_string(float_format="{:.4g}".format)
    return "\n".join([*_lines(outcome), table])


def as_html(outcome: Outcome) -> str:
    title, method = map(escape, _lines(outcome))
    table = outcome.summary.to_html(float_format="{:.4g}".format, border=0)
    return f"<div><strong>{title}</strong><br>{method}{table}</div>"
