"""Every choice of an analysis, declared once, and its TOML file."""

from __future__ import annotations

import inspect
import numbers
import os
from collections.abc import Mapping
from dataclasses import MISSING, Field, asdict, dataclass, field, fields, replace
from pathlib import Path
from typing import Any

import tomli_w

from nncgp.base import limits
from nncgp.base.errors import InputError, shown
from nncgp.base.files import UNDECODED, atomic
from nncgp.base.geometry import KM_PER_DEGREE, Box
from nncgp.base.toml import parse_toml
from nncgp.data.sensor import Sensor
from nncgp.model.bounds import parse_bounds, spell_bounds
from nncgp.model.covariance import COVARIANCES
from nncgp.model.priors import InverseGamma, Normal, Prior, Uniform, parse_prior
from nncgp.model.samplers import SAMPLERS
from nncgp.model.transform import TRANSFORMS

MAX_SCALES = 4


def _choice(default: Any, text: str, **rules: Any) -> Any:
    return field(default=default, metadata={"help": text, **rules})


@dataclass(frozen=True, kw_only=True)
class Settings:
    """Every choice of an analysis. `None` leaves a choice to the data.

    Each field's metadata holds its one-line `help`, and its `options` or `bounds`, from which the
    command line, the app and the list below are built.

    Parameters
    ----------
    {parameters}

    Raises
    ------
    InputError
        If a choice is not among its options, or is out of bounds.

    Examples
    --------
    >>> nncgp.Settings(neighbors=15, holdout="-150,-90,-55,-25").neighbors
    15
    """

    sensors: tuple[Sensor, ...] = _choice((), "How to read each sensor, the reference last.")
    holdout: tuple[Box, ...] = _choice(
        (), "Test regions: the reference's points inside are withheld, then predicted."
    )
    neighbors: int = _choice(
        10,
        "Observations that each point leans on, for each sensor. More is slower and more exact.",
        bounds=(1, limits.MAX_NEIGHBORS),
    )
    covariance: str = _choice(
        "auto",
        "How smooth the field is. With auto, a pilot fit picks exponential or matern32.",
        options=("auto", *COVARIANCES),
    )
    mean: str = _choice(
        "constant",
        "Trend of the field and of each discrepancy; lonlat is linear in degrees, with a seam.",
        options=("constant", "linear", "lonlat"),
    )
    gain: str = _choice(
        "constant",
        "Whether the gain between sensors is one number or varies linearly in space.",
        options=("constant", "linear"),
    )
    time: bool | None = _choice(
        None,
        "Let the field change between overpasses. On by default if a sensor has times.",
        options=(None, True, False),
    )
    own_error: bool | None = _choice(
        None,
        "Errors that nearby points of one sensor share. By default any size and range is possible; "
        "true holds them to short ranges; false also leaves out what is modeled of stations.",
        options=(None, True, False),
    )
    scales: int | None = _choice(
        None,
        "Parts of the field, such as storms and seasons. By default a pilot fit decides.",
        bounds=(1, MAX_SCALES),
    )
    noise: str = _choice(
        "auto",
        "robust down-weights gross errors, such as cloud; auto does so if the data have any.",
        options=("auto", "gaussian", "robust"),
    )
    relation: str = _choice(
        "linear",
        "Whether one sensor follows the other along a straight line or a curve.",
        options=("linear", "quadratic"),
    )
    transform: str = _choice(
        "none",
        "Model the log or root of a positive, skewed quantity. Maps keep the data's units.",
        options=tuple(TRANSFORMS),
    )
    uneven_variance: bool | None = _choice(
        None,
        "Let the field vary more where it is high, or low. By default a pilot fit decides.",
        options=(None, True, False),
    )
    anisotropy: bool | None = _choice(
        None,
        "Let features be longer in one direction, as fronts are. By default the data decide.",
        options=(None, True, False),
    )
    barrier: str = _choice(
        "auto",
        "With land, observations do not inform across it; auto does so if they lie at sea.",
        options=("auto", "none", "land"),
    )
    bounds: str | None = _choice(
        None, "What the quantity cannot pass, as LOW,HIGH. Either may be empty: 0, for rain."
    )
    drop_outliers: bool = _choice(
        False,
        "Leave out gross outliers, such as cloud or ice, and count them.",
        options=(False, True),
    )
    baseline: str | None = _choice(
        None,
        "Fit a baseline instead: the reference alone, or all sensors pooled as one.",
        options=(None, "single", "combined"),
        unset="none",
    )
    priors: Mapping[str, Prior] = field(
        default_factory=dict,
        metadata={"help": "Priors by parameter (tau2_1) or by kind (tau2), in the data's units."},
    )
    sampler: str = _choice(
        "collapsed",
        "; ".join(f"{name} {sampler.summary}" for name, sampler in SAMPLERS.items()) + ".",
        options=tuple(SAMPLERS),
    )
    selection: str = _choice(
        "greedy",
        "Pick the neighbors that tell most, or simply the nearest as the paper does.",
        options=("greedy", "nearest"),
    )
    shortcut: bool = _choice(
        True,
        "Sample large data from a weighted part of the likelihood, once checked against the whole.",
        options=(True, False),
    )
    ordering: str = _choice(
        "joint",
        "For gibbs: order all sites together, or hang higher sensors on as the paper's leaves.",
        options=("joint", "leaves"),
    )
    chains: int = _choice(
        4, "Chains that run side by side; they must agree.", bounds=(1, limits.MAX_CHAINS)
    )
    draws: int | None = _choice(
        None,
        "Draws to keep in each chain. By default, sampling stops once it has converged.",
        bounds=(1, limits.MAX_DRAWS),
    )
    seed: int = _choice(0, "The same seed gives the same draws.", bounds=(0, 2**63 - 1))

    def __post_init__(self) -> None:
        for choice in fields(self):
            value, rules = getattr(self, choice.name), choice.metadata
            if "options" in rules and value not in rules["options"]:
                options = ", ".join(str(o).lower() for o in rules["options"] if o is not None)
                raise InputError(f"{choice.name} cannot be {shown(value)}. Choose from: {options}.")
            if "bounds" in rules and not (value is None and choice.default is None):
                low, high = rules["bounds"]
                whole = isinstance(value, numbers.Integral) and not isinstance(value, bool)
                if not (whole and low <= value <= high):
                    raise InputError(
                        f"{choice.name} cannot be {shown(value)}. "
                        f"Give a whole number from {low} to {high:,}."
                    )
                object.__setattr__(self, choice.name, int(value))
        self._parse_collections()

    def _parse_collections(self) -> None:
        boxes: Any = self.holdout
        if not isinstance(boxes, list | tuple) or (boxes and isinstance(boxes[0], numbers.Real)):
            boxes = [boxes]
        if self.bounds is not None:
            object.__setattr__(self, "bounds", spell_bounds(parse_bounds(self.bounds)))
        object.__setattr__(self, "holdout", tuple(map(Box.parse, boxes)))
        if not isinstance(self.priors, Mapping):
            raise InputError("priors must be a table, such as tau2_1 = {shape = 2, scale = 1}.")
        priors = {name: parse_prior(name, prior) for name, prior in self.priors.items()}
        object.__setattr__(self, "priors", priors)
        if not isinstance(self.sensors, list | tuple) or not all(
            isinstance(s, Sensor | Mapping) for s in self.sensors
        ):
            raise InputError("sensors must be a list of tables. Start each with [[sensors]].")
        sensors = tuple(s if isinstance(s, Sensor) else Sensor.from_dict(s) for s in self.sensors)
        object.__setattr__(self, "sensors", sensors)

    def replace(self, **choices: Any) -> Settings:
        """Change some choices.

        Parameters
        ----------
        **choices
            Fields of `Settings`. ``preset="paper-simulation"`` or ``"paper-application"`` applies
            the paper's choices first.

        Returns
        -------
        Settings
            New settings. These are unchanged.

        Raises
        ------
        InputError
            If a name or a value is unknown.

        Examples
        --------
        >>> nncgp.Settings().replace(preset="paper-simulation", chains=2).sampler
        'gibbs'
        """
        if (preset := choices.pop("preset", None)) is not None:
            if not isinstance(preset, str) or preset not in PRESETS:
                raise InputError(f"No preset {preset!r}. Choose from: {', '.join(PRESETS)}.")
            choices = {**PRESETS[preset], **choices}
        known = [choice.name for choice in fields(self)]
        if unknown := [name for name in choices if name not in known]:
            raise InputError(f"No setting {unknown[0]!r}. The settings are: {', '.join(known)}.")
        return replace(self, **choices)

    def to_toml(self) -> str:
        """Spell the settings as a settings file does.

        Returns
        -------
        str
            TOML, without the choices that are left to the data.

        Examples
        --------
        >>> "seed = 7" in nncgp.Settings(seed=7).to_toml()
        True
        """
        table = {choice.name: getattr(self, choice.name) for choice in fields(self)}
        table["holdout"] = [str(box) for box in self.holdout]
        # Left out, so that folders from before this setting still find their settings unchanged.
        table["barrier"] = None if self.barrier == "auto" else self.barrier
        table["priors"] = {name: asdict(prior) for name, prior in self.priors.items()}
        table["sensors"] = [sensor.to_dict() for sensor in self.sensors]
        text = tomli_w.dumps({k: v for k, v in table.items() if v not in (None, [], {})})
        # TOML cannot hold a file name that is not UTF-8, but a glob can still match it.
        return UNDECODED.sub("?", text)

    @classmethod
    def from_toml(cls, text: str) -> Settings:
        """Read settings from text.

        Parameters
        ----------
        text : str
            TOML, as in a settings file. A choice that it leaves out keeps its default.

        Returns
        -------
        Settings
            The choices.

        Raises
        ------
        InputError
            If the text is not TOML, or a name or a value is unknown.

        Examples
        --------
        >>> nncgp.Settings.from_toml("neighbors = 15").neighbors
        15
        """
        return cls().replace(**parse_toml(text))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a settings file.

        Parameters
        ----------
        path : path
            The TOML file to write, whole or not at all.

        Raises
        ------
        InputError
            If the file cannot be written.

        Examples
        --------
        >>> nncgp.Settings(seed=7).save("settings.toml")
        """
        with atomic(path) as partial:
            partial.write_text(self.to_toml(), encoding="utf-8")

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Settings:
        """Read a settings file.

        Parameters
        ----------
        path : path
            A TOML file. Its sources may be relative to its own folder.

        Returns
        -------
        Settings
            The choices.

        Raises
        ------
        InputError
            If the file cannot be read, or a name or a value is unknown.

        Examples
        --------
        >>> nncgp.Settings(seed=7).save("settings.toml")
        >>> nncgp.Settings.load("settings.toml").seed
        7
        """
        try:
            settings = cls.from_toml(Path(path).read_text(encoding="utf-8-sig"))
        except OSError as error:
            raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
        except UnicodeDecodeError:
            raise InputError(f"{path} is not UTF-8 text. Save the settings as UTF-8.") from None
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        return settings.replace(sensors=[s.beside(Path(path).parent) for s in settings.sensors])


def _described(choice: Field[Any]) -> str:
    """A choice's entry in the docstring of `Settings`."""
    options = choice.metadata.get("options")
    kind = f"{{{', '.join(map(repr, options))}}}" if options else choice.type
    default = "optional" if choice.default is MISSING else f"default {choice.default!r}"
    return f"{choice.name} : {kind}, {default}\n    {choice.metadata['help']}"


Settings.__doc__ = inspect.cleandoc(Settings.__doc__ or "").replace(
    "{parameters}", "\n".join(map(_described, fields(Settings)))
)


def _paper(covariance: str, mean: str, longest_range: float) -> dict[str, Any]:
    vague, variance = Normal(0, 1000), InverseGamma(2, 1)
    return {
        "sampler": "gibbs",
        "neighbors": 10,
        "selection": "nearest",
        "ordering": "leaves",
        "covariance": covariance,
        "mean": mean,
        "gain": "constant",
        "time": False,
        "own_error": False,
        "uneven_variance": False,
        "scales": 1,
        "noise": "gaussian",
        "relation": "linear",
        "transform": "none",
        "priors": {
            "beta": vague,
            "gamma": vague,
            "sigma2": variance,
            "tau2": variance,
            "phi": Uniform(0, longest_range),
        },
    }


PRESETS = {
    "paper-simulation": _paper("exponential", "constant", 100),
    "paper-application": _paper("product-exponential", "lonlat", 1000 * KM_PER_DEGREE),
}
