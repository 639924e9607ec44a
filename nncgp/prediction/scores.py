"""Hold-out scores."""

import numpy as np
import pandas as pd


def score(holdout: pd.DataFrame) -> dict[str, float]:
    """Scores of the predictions `mean`, `lower`, `upper` and `crps` against `value`.

    rmspe   root mean square error
    nsme    1 - the squared errors' sum over the values' squared deviations; NaN if none vary
    cvg95   the share of values inside the 95% interval
    alci95  the interval's mean length
    crps    the mean continuous ranked probability score
    """
    value = holdout["value"]
    square = float(np.square(holdout["mean"] - value).mean())
    variance = float(value.var(ddof=0))
    found = {
        "n": len(holdout),
        "rmspe": square**0.5,
        "nsme": 1 - square / variance if variance > 0 else np.nan,
    }
    if "lower" not in holdout:  # A simple method gives a mean alone.
        return found
    return found | {
        "cvg95": float(value.between(holdout["lower"], holdout["upper"]).mean()),
        "alci95": float((holdout["upper"] - holdout["lower"]).mean()),
        "crps": float(holdout["crps"].mean()),
    }
