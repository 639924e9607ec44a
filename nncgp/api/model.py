"""The model that users run, and opening a saved run."""

import os
from typing import Any

from nncgp.api.run import Run
from nncgp.inference.approximation import approximate
from nncgp.model.description import ModelDescription
from nncgp.results.fit import Fit
from nncgp.results.runfile import read_run


class Model(ModelDescription):
    """A joint model of sensors that observe one quantity.

    Each sensor sees a gain times the field of the sensor below it, plus a smooth discrepancy,
    plus noise. Fitting it gives the calibration between the sensors and one gap-free map.

    Parameters
    ----------
    swaths : Swath or sequence of Swath
        One for each sensor, from `read`, from the lowest fidelity to the highest. The last is the
        reference. One swath alone gives ordinary kriging.
    settings : Settings, optional
        Every choice of the analysis. By default, ``Settings()``.
    **choices
        Fields of `Settings`, which override `settings`: ``neighbors=15``, say, or
        ``holdout="W,E,S,N"``. ``preset=NAME`` starts from the choices of the paper.

    Attributes
    ----------
    swaths : tuple of Swath
        The sensors, converted to the reference's units.
    settings : Settings
        The choices in force.

    Raises
    ------
    InputError
        If a setting is unknown or out of range, or the swaths cannot be fitted together.

    Examples
    --------
    >>> swaths = nncgp.simulate("square", points=100).swaths
    >>> model = nncgp.Model(swaths, neighbors=15)
    >>> model.settings.neighbors
    15
    """

    def start(
        self,
        *,
        threads: int | None = None,
        checkpoint: str | os.PathLike[str] | None = None,
        after: Fit | None = None,
        previews: bool = True,
        **choices: Any,
    ) -> Run:
        """Start sampling on a background thread, and return at once.

        Parameters
        ----------
        threads : int, optional
            How many cores to use. By default, all. The result does not depend on it.
        checkpoint : path, optional
            A file to which progress is saved every few seconds. A run of the same data and
            settings resumes from it. Remove it once the fit is saved.
        after : Fit, optional
            An earlier fit, as in `sample`.
        previews : bool, default True
            Show early draws for more and more of the data. They take a little time, and do not
            change the result. Without them, early snapshots hold Gaussian approximations.
        **choices
            Fields of `Settings` to change for this run, such as ``seed=1`` or ``draws=500``.

        Returns
        -------
        Run
            A handle to watch, pause, stop or wait for.

        Raises
        ------
        InputError
            If a choice is invalid, or the checkpoint cannot be written.

        Examples
        --------
        >>> swaths = nncgp.simulate("square", points=100).swaths
        >>> run = nncgp.Model(swaths[0]).start(draws=20)
        >>> run.wait().draws
        20
        """
        return Run(self.replace(**choices), threads, checkpoint, after, previews)

    def sample(
        self, *, threads: int | None = None, after: Fit | None = None, **choices: Any
    ) -> Fit:
        """Sample the posterior until the chains have converged, or for `draws` draws.

        Parameters
        ----------
        threads : int, optional
            How many cores to use. By default, all. The result does not depend on it.
        after : Fit, optional
            An earlier fit. A run reuses the stages of any fit in memory whose data and settings
            allow it, and gives the draws that it would have given alone; so naming one changes
            nothing. Nothing is reused across test regions, lest withheld values choose the model.
        **choices
            Fields of `Settings` to change for this run, such as ``seed=1`` or ``draws=500``.

        Returns
        -------
        Fit
            The posterior. Look at its `converged` before using it.

        Raises
        ------
        InputError
            If a choice is invalid.

        Examples
        --------
        >>> swaths = nncgp.simulate("square", points=100).swaths
        >>> fit = nncgp.Model(swaths[0]).sample(seed=1, draws=20)
        >>> fit.status
        'unconverged'
        """
        run = self.start(threads=threads, after=after, previews=False, **choices)
        try:
            return run.wait()
        finally:
            run.stop()

    def approximate(self, *, threads: int | None = None) -> Fit:
        """Find the posterior mode and put a Gaussian around it, without sampling.

        This is a quick first look. The fit is marked provisional, and its intervals can be too
        narrow.

        Parameters
        ----------
        threads : int, optional
            How many cores to use. By default, all. The result does not depend on it.

        Returns
        -------
        Fit
            A provisional fit, which predicts and maps as a sampled one does.

        Examples
        --------
        >>> swaths = nncgp.simulate("square", points=100).swaths
        >>> nncgp.Model(swaths).approximate().status
        'provisional'
        """
        return Fit(approximate(self, threads), threads)


def load(path: str | os.PathLike[str], *, threads: int | None = None) -> Fit:
    """Open a run file. The sources need not be there any more.

    Parameters
    ----------
    path : path
        A file written by `Fit.save`, by ``nncgp fit`` or by the app, of this or an earlier release.
    threads : int, optional
        How many cores predictions use. By default, all.

    Returns
    -------
    Fit
        The fit as it was saved.

    Raises
    ------
    InputError
        If the file is missing, damaged, not a run file, or of a newer format.

    Examples
    --------
    >>> swaths = nncgp.simulate("square", points=100).swaths
    >>> nncgp.Model(swaths).approximate().save("run.nc")
    >>> nncgp.load("run.nc").status
    'provisional'
    """
    outcome, attrs = read_run(path, Model)
    return Fit(outcome, threads, attrs)
