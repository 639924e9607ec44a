"""Figures as words, rounded to what is known of them."""

import math

SIMULATED = "Simulated data, not measurements."
_STATUS = {
    "provisional": "Provisional: sampling has not ended.",
    "unconverged": "Not converged: do not use these figures. Sample for longer.",
}


def label(status: str, simulated: bool) -> str:
    """What must be said beside any figure from a fit; empty if nothing."""
    return " ".join(filter(None, [SIMULATED if simulated else "", _STATUS.get(status)]))


def with_error(mean: float, sd: float, sign: str = "") -> str:
    """The mean and its error, to the error's second digit.

    >>> with_error(0.96123, 0.0112)
    '0.961 ± 0.011'
    """
    if not 0 < sd < math.inf:
        return f"{mean:{sign}.4g} ± unknown"
    decimals = 1 - math.floor(math.log10(sd))
    mean, sd = round(mean, decimals) + 0.0, round(sd, decimals)
    return f"{mean:{sign}.{max(decimals, 0)}f} ± {sd:.{max(decimals, 0)}f}"


def with_units(figure: str, units: str) -> str:
    return figure if units in ("", "1") else f"{figure} {units}"
