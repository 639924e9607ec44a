"""Notes on what a file offers that the user has not used, and on rows that repeat."""

import re
from collections.abc import Sequence

from nncgp.base.errors import keyword
from nncgp.data.units import conversion
from nncgp.readers.companions import linked
from nncgp.readers.formats.fields import Field, key
from nncgp.readers.layers import count_repeats, digests
from nncgp.readers.roles import Roles
from nncgp.readers.screening import Columns

_UNCERTAIN = re.compile(
    r"(^|_)(err(or)?s?|unc(ert(ainty)?)?|sigma|sd|se|std(_?(dev|err(or)?))?|stdev|rmse?|precision"
    r"|standard_(deviation|error))(?=_|$)"
)
# What may stand beside those words in a name that does not say whose uncertainty it is.
_GENERAL = {"", "sses", "total", "random", "obs", "observation", "measurement", "retrieval"}
_GENERAL |= {"analysis", "stated", "estimated", "standard"}


def unused(roles: Roles, value: Field, used: Sequence[Field]) -> list[str]:
    """Notes on the quality flags, errors and biases of `value` that no option names."""
    beside = [f for f in roles.fields if f.axes_in(value) is not None and f is not value]
    notes = _quality([f for f in beside if f in roles.playing["quality"]], used)
    beside = [f for f in beside if f.kind == "number" and f not in roles.playing["quality"]]
    if not roles.sensor.error and (errors := _uncertainties(beside, value)):
        notes.append(
            f"{errors[0].name} looks like each observation's uncertainty, and was not used. If it "
            f"is a standard error, give {keyword('error', errors[0].name)}."
        )
    biased = any(f.leaf == "sses_bias" and f not in used for f in beside)
    if biased and value.leaf == "sea_surface_temperature" and not roles.sensor.subtract:
        notes.append(
            "GHRSST advises taking sses_bias off the temperature. To do so, give "
            f"{keyword('subtract', 'sses_bias')}."
        )
    return notes


def _uncertainties(fields: Sequence[Field], value: Field) -> list[Field]:
    """The fields that may hold the standard error of `value`, the likeliest first."""
    listed, ranked = linked(fields, value, "ancillary_variables"), []
    for field in fields:
        declared = field.text("standard_name").endswith(" standard_error")
        rest, worded = _UNCERTAIN.subn("", key(field.leaf))
        if not (declared or worded):
            continue
        own = field in listed or rest.strip("_") == key(value.leaf)
        own |= field.text("standard_name") == f"{value.text('standard_name')} standard_error"
        general = set(rest.split("_")) <= _GENERAL | set(key(value.leaf).split("_"))
        alike = not (field.units and value.units) or conversion(field.units, value.units)
        if own or (general and alike):
            ranked.append(((own, declared, field.nearness(value)), field))
    return [field for _, field in sorted(ranked, key=lambda pair: pair[0], reverse=True)]


def _quality(flags: list[Field], used: Sequence[Field]) -> list[str]:
    if not flags or any(flag in used for flag in flags):
        return []
    flags.sort(key=lambda f: "quality" not in key(f.leaf))
    test = ">= 4" if key(flags[0].leaf) == "quality_level" else f"== {flags[0].text('good') or 0}"
    example = f"{flags[0].leaf} {test}"
    return [
        f"No filter uses the quality information in {', '.join(f.name for f in flags[:5])}. "
        f"See what its values mean, and add a filter such as {example!r}."
    ]


def repeats(columns: Columns) -> list[str]:
    """A note if many rows repeat others: a file under two names, or channels left unpicked."""
    size = len(columns["value"])
    if (copies := count_repeats(digests(columns, "x", "y", "time", "value"))) > 0.01 * size:
        return [
            f"{copies:,} observations repeat others exactly, as if the same file were given twice. "
            "Remove the copies, or the noise will seem smaller than it is."
        ]
    stacked = count_repeats(digests(columns, "x", "y", "time")) if "time" in columns else 0
    if stacked > 0.3 * size:
        return [
            f"{stacked:,} observations share their place and time with another. "
            "If they are different channels or levels, keep one with a filter or with select."
        ]
    return []
