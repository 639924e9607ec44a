"""One color for each sensor and each model, and one scale for each kind of map."""

from typing import ClassVar

import colorcet
import numpy as np
from bokeh import palettes
from numpy.typing import ArrayLike


class Colors:
    """The colors of the figures and of the app. All are mid-tones, which read on white and black.

    Attributes
    ----------
    FIELD, UNCERTAINTY, DIFFERENCE, PROBABILITY, CLOCK : tuple of str
        Perceptually uniform scales: for values, standard deviations, differences (to be centered
        on zero), probabilities and times.
    SERIES : tuple of str
        For sensors, chains or runs.
    MODELS : dict
        By model: ``nncgp``, ``single`` and ``combined``.
    NEUTRAL, GOOD, CAUTION, BAD : str
        For reference lines, and for the three grades.

    Examples
    --------
    >>> len(nncgp.plot.Colors.FIELD)
    256
    """

    FIELD = tuple(palettes.Viridis256)
    UNCERTAINTY = tuple(palettes.Magma256[24:])
    DIFFERENCE = tuple(colorcet.CET_D1)
    PROBABILITY = tuple(colorcet.CET_L18)
    CLOCK = tuple(colorcet.CET_L8)
    SERIES = ("#2f86d0", "#e8862e", "#2aa889", "#c66bab", "#a89a2a", "#8a7be0")
    MODELS: ClassVar = {"nncgp": "#8a63d2", "single": "#2aa889", "combined": "#d9606f"}
    NEUTRAL, GOOD, CAUTION, BAD = "#8a9099", "#2e9d6a", "#d98a00", "#d9534f"

    @classmethod
    def sensor(cls, level: int, levels: int) -> str:
        """A sensor's color. The reference is the same blue however many sensors there are.

        Parameters
        ----------
        level, levels : int
            The sensor's level, from 1, and the number of sensors.

        Returns
        -------
        str
            As ``#rrggbb``.

        Examples
        --------
        >>> nncgp.plot.Colors.sensor(2, 2) == nncgp.plot.Colors.sensor(3, 3)
        True
        """
        return cls.SERIES[(levels - level) % len(cls.SERIES)]

    @staticmethod
    def limits(*values: ArrayLike, centered: bool = False) -> tuple[float, float]:
        """The ends of a color scale, which a few extreme values do not stretch.

        Parameters
        ----------
        *values : array_like
            Everything that will be drawn on the scale, in any shape. NaN is ignored.
        centered : bool, default False
            Put zero in the middle.

        Returns
        -------
        low, high : float
            The 0.5% and 99.5% quantiles, moved apart if they are equal.

        Examples
        --------
        >>> nncgp.plot.Colors.limits([-1, -1, 3, 3], centered=True)
        (-3.0, 3.0)
        """
        sample = np.concatenate([np.ravel(v)[:: 1 + np.size(v) // 50_000] for v in values])
        sample = sample[np.isfinite(sample)]
        low, high = map(float, np.quantile(sample, [0.005, 0.995])) if sample.size else (0.0, 1.0)
        if centered:
            high = max(-low, high)
            low = -high
        pad = 0.0 if high - low > 1e-9 * abs(high) else 0.01 * abs(high) or 0.5
        return low - pad, high + pad
