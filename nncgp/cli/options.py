"""The options that commands share. They are made from the fields of `Settings` and `Sensor`."""

from dataclasses import Field, asdict, field, fields, make_dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

from cyclopts import Group, Parameter

from nncgp.base.errors import InputError
from nncgp.cli.flags import RENAMED, flag_of
from nncgp.data.sensor import Sensor
from nncgp.model.priors import FAMILIES
from nncgp.model.settings import PRESETS, Settings

_READING, _MODEL = Group("Reading", sort_key=1), Group("Model", sort_key=2)
_SAMPLING = Group("Sampling (the defaults suit most data)", sort_key=3)
_OF_SAMPLING = ("sampler", "selection", "shortcut", "ordering", "chains", "draws", "seed")
_LISTS = ("holdout", "filters", "covariates", "missing", "select", "priors")
# Given once these hold for every sensor; given once a sensor, each holds for its own.
PER_SENSOR: tuple[str, ...] = ("value", "name", "units", "error", "footprint", "subtract")
PER_SENSOR += ("position", "stations", "site", "time_zone", "crs", "averaged_over", "time_offset")
# These hold for every sensor, unless they are given once a sensor and one of them is empty.
MAY_BE_PER_SENSOR = ("filters", "covariates")
_MAY_BE_NEGATIVE = (
    "holdout",
    "region",
    "missing",
    "position",
    "time_zone",
    "time_offset",
    "bounds",
)
_METAVARS = {
    **dict.fromkeys(("value", "name", "lon", "lat", "x", "y", "time_variable"), "NAME"),
    **dict.fromkeys(("holdout", "region"), "BOX"),
    **dict.fromkeys(("start", "end"), "TIME"),
    **dict.fromkeys(("units", "filters", "covariates", "missing"), "TEXT"),
    **dict.fromkeys(("error", "subtract", "site"), "NAME"),
    "averaged_over": "SPAN",
    "time_offset": "NAME|SPAN",
    "crs": "CRS",
    "bounds": "LOW,HIGH",
    "footprint": "KM",
    "position": "LON,LAT",
    "stations": "FILE",
    "time_zone": "ZONE",
    "priors": "NAME=A,B",
    "select": "AXIS=LABEL",
}
_PLACING: tuple[str, ...] = (
    "lon",
    "lat",
    "x",
    "y",
    "time",
    "time_offset",
    "time_units",
    "select",
    "missing",
)
_PLACING += ("position", "stations", "time_zone", "error", "crs")
_SPELLING = ("date_order", "decimal", "encoding", "sheet")


def _type(declared: Field[Any]) -> Any:
    options = tuple(o for o in declared.metadata.get("options", ()) if o is not None)
    if declared.name in _LISTS + PER_SENSOR:
        return list[str]
    if options:
        return bool if isinstance(options[0], bool) else Literal[options]
    if "bounds" in declared.metadata or declared.name == "seed":
        return int
    return float if declared.name == "thin" else str


def _option(declared: Field[Any], group: Group) -> tuple[str, Any, Any]:
    """A field of an options class. None stands for a flag that was not given."""
    name = RENAMED.get(declared.name, declared.name) if group is _READING else declared.name
    text = declared.metadata["help"].replace(", or false to read no times", "")
    if type(declared.default) in (int, str):
        text += f" [default: {declared.default}]"
    if name == "priors":
        text += " Give the prior's two numbers, as gamma_1=1,0.2 for a mean and sd."
    if name in _LISTS + PER_SENSOR:
        text += (
            " Repeatable."
            if name in _LISTS
            else " Give it once, or once for each sensor ('' for none)."
        )
    if name in MAY_BE_PER_SENSOR:
        text += " For some sensors only, give it once for each, with '' for the others."
    parameter = Parameter(
        name=flag_of(declared.name, of_sensor=group is _READING),
        help=text,
        group=_SAMPLING if name in _OF_SAMPLING else group,
        metavar=_METAVARS.get(name),
        allow_leading_hyphen=name in _MAY_BE_NEGATIVE,
        json_list=False,
    )
    return name, Annotated[_type(declared) | None, parameter], field(default=None)


def _options(name: str, members: list[tuple[str, Any, Any]]) -> Any:
    made = make_dataclass(name, members, frozen=True, kw_only=True, namespace={"__doc__": " "})
    made.__module__ = __name__  # Cyclopts takes a class from `types` for a built-in one.
    return Annotated[made | None, Parameter(name="*")]


def _extra(name: str, kind: Any, text: str) -> tuple[str, Any, Any]:
    return name, Annotated[kind | None, Parameter(help=text, group=_MODEL)], field(default=None)


_reading = [_option(f, _READING) for f in fields(Sensor) if f.name != "source"]
_model = [
    _extra("settings", Path, "A TOML file of every choice, which flags override."),
    _extra(
        "preset",
        Literal[tuple(PRESETS)],
        "Start from the choices of Cheng et al., to repeat their paper.",
    ),
    *(_option(f, _MODEL) for f in fields(Settings) if f.name != "sensors"),
]

ReadOptions: Any = _options("ReadOptions", _reading)
FitOptions: Any = _options("FitOptions", _model + _reading)
MatchOptions: Any = _options(
    "MatchOptions", [o for o in _model if o[0] in ("settings", "time", "seed")] + _reading
)
PointOptions: Any = _options(
    "PointOptions", [_option(f, _READING) for f in fields(Sensor) if f.name in _PLACING + _SPELLING]
)
Sources = Annotated[
    str,
    Parameter(
        name="SOURCE",
        help="A file, folder or quoted glob for each sensor, from the least trusted to the "
        "reference.",
    ),
]
Distance = Annotated[
    float | None,
    Parameter(help="Km that a match-up may span. By default 50, or a plane's point spacing."),
]
Window = Annotated[
    float | None,
    Parameter(help="Hours that a match-up may span. By default 1, or half of averaged_over."),
]
Json = Annotated[bool, Parameter(negative=(), help="Print one JSON object.", show_default=False)]
Threads = Annotated[int | None, Parameter(help="Threads to use. By default, one for each core.")]
Level = Annotated[
    int | None,
    Parameter(help="Whose scale to use: a sensor's number, from 1. By default, the reference."),
]


def _given(options: Any) -> dict[str, Any]:
    flags = asdict(options) if options is not None else {}
    return {name: value for name, value in flags.items() if value is not None}


def _pairs(texts: list[str], flag: str, example: str) -> dict[str, str]:
    if odd := [text for text in texts if "=" not in text]:
        raise InputError(f"Cannot read {flag} {odd[0]}. Write it as {flag} {example}.")
    return {name.strip(): rest.strip() for name, _, rest in (t.partition("=") for t in texts)}


def with_flags(sensors: list[Sensor], options: Any) -> list[Sensor]:
    """The sensors, with the reading flags in place of their own choices."""
    given = _given(options)
    names = {RENAMED.get(f.name, f.name): f.name for f in fields(Sensor)}
    flags = {names[flag]: value for flag, value in given.items() if flag in names}
    if "select" in flags:
        flags["select"] = _pairs(flags["select"], "--select", "channel=5")
    if flags.get("missing") == [""]:
        flags["missing"] = []
    each = {name: flags.pop(name) for name in PER_SENSOR if name in flags}
    for name in MAY_BE_PER_SENSOR:
        if "" in flags.get(name, ()):
            each[name] = [text or () for text in flags.pop(name)]
    for name, values in each.items():
        if len(values) not in (1, len(sensors)):
            raise InputError(
                f"{flag_of(name, of_sensor=True)} is given {len(values)} times for "
                f"{len(sensors)} sensors. Give it once, or once for each."
            )
    return [
        sensor.replace(**flags, **{name: values[i % len(values)] for name, values in each.items()})
        for i, sensor in enumerate(sensors)
    ]


def _priors(texts: list[str]) -> dict[str, Any]:
    priors = {}
    for name, numbers in _pairs(texts, "--prior", "tau2_1=2,0.5").items():
        family = FAMILIES.get(name.split("_")[0])
        keys = [f.name for f in fields(family)] if family else []
        parts = numbers.split(",")
        priors[name] = dict(zip(keys, parts, strict=True)) if len(keys) == len(parts) else {}
    return priors


def gather(sources: tuple[str, ...], options: Any) -> Settings:
    """The settings of a command: the file's, then the preset's, then the flags and the sources."""
    given = _given(options)
    path = given.get("settings")
    settings = Settings.load(path) if path else Settings()
    settings = settings.replace(preset=given.get("preset"))
    choices = {f.name: given[f.name] for f in fields(Settings) if f.name in given}
    if "priors" in choices:
        choices["priors"] = {**settings.priors, **_priors(choices["priors"])}
    sensors = list(settings.sensors)
    if sources:
        if len(sensors) not in (0, len(sources)) and (len(sensors) > 1 or sensors[0].source):
            raise InputError(
                f"{path} describes {len(sensors)} sensors, but {len(sources)} sources are given. "
                "Give one source for each, and put globs in quotes."
            )
        templates = (
            sensors if len(sensors) == len(sources) else (sensors or [Sensor()]) * len(sources)
        )
        sensors = [s.replace(source=source) for s, source in zip(templates, sources, strict=True)]
    elif not sensors or not all(sensor.source for sensor in sensors):
        raise InputError(
            "No sources. Give a file, folder or quoted glob for each sensor, "
            "or --settings with a source in each [[sensors]] table."
        )
    return settings.replace(**choices, sensors=with_flags(sensors, options))


Minus = Annotated[
    int | None, Parameter(help="Take the difference from the sensor with this number.")
]
Covariates = Annotated[
    str | None,
    Parameter(help="A gridded file with the covariates, such as elevation. By default, all are 0."),
]
Start = Annotated[str | None, Parameter(help="The period's UTC start. By default, the data's.")]
End = Annotated[
    str | None, Parameter(help="The period's UTC end, which is not in it. By default, the data's.")
]
Above = Annotated[
    float | None,
    Parameter(help="Add the probability of exceeding this value.", allow_leading_hyphen=True),
]
