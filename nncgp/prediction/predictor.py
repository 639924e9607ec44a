"""What predicts: kriging, or a sampler's own draws of the fields."""

from typing import Protocol

from nncgp.base.arrays import Floats


class Predictor(Protocol):
    """The predictive distribution, as an even mixture of normals, one for each of D draws."""

    def moments(self, rows: Floats) -> tuple[Floats, Floats]:
        """(D, n) standardized means and variances at (n, W) table rows. Thread-safe."""
