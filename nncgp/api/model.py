"""The model that users run, and opening a saved run."""

import os
from typing import Any

from nncgp.api.run import Run
from nncgp.inference.approximation import approximate
from nncgp.model.description import ModelDescription
from nncgp.results.fit import Fit
from nncgp.results.runfile import read_run


class Model(ModelDescription):
    """Swaths from lowest to highest fidelity, with `Settings`, whose fields `choices` override."""

    def start(
        self,
        *,
        threads: int | None = None,
        checkpoint: str | os.PathLike[str] | None = None,
        **choices: Any,
    ) -> Run:
        """Start sampling on a background thread, using `threads` cores (by default, all).

        With `checkpoint`, progress is saved to that file every few seconds, and a run of the same
        data and settings resumes from it. Remove it once the fit is saved.
        """
        return Run(self.replace(**choices), threads, checkpoint)

    def sample(self, *, threads: int | None = None, **choices: Any) -> Fit:
        """Sample until converged, or for `draws`, and return the fit."""
        run = self.start(threads=threads, **choices)
        try:
            return run.wait()
        finally:
            run.stop()

    def approximate(self, *, threads: int | None = None) -> Fit:
        """The posterior mode and a Gaussian around it, without sampling: quick, and provisional."""
        return Fit(approximate(self, threads), threads)


def load(path: str | os.PathLike[str], *, threads: int | None = None) -> Fit:
    """Open a run file."""
    return Fit(read_run(path, Model), threads)
