"""Recognizing coordinates and flags, by their CF attributes and by their common names."""

import re
from collections.abc import Sequence

from nncgp.readers.formats.fields import Field, key

_DEGREES = r"(_(deg|degrees?|dd))?"
_OWNER = r"(site|station|stn|buoy|ship|platform|obs)_?"
_NAMES = {
    "lon": rf"(nav_|x|decimal_?|{_OWNER})?(lon|long|lng|longitude)s?{_DEGREES}(_(e|east))?",
    "lat": rf"(nav_|x|decimal_?|{_OWNER})?(lat|latitude)s?{_DEGREES}(_(n|north))?",
    "x": r"x|x_?coord(inate)?|easting|rlon",
    "y": r"y|y_?coord(inate)?|northing|rlat",
    "time": r"(utc_?|obs_?|observation_|scan_?(line_?)?|valid_)?(times?|date_?time|time_?stamp)"
    r"(_utc|_gmt)?|utc",
    "local time": r"local_?(date_?)?time|(date_?)?time(_?stamp)?_?(local|lst)",
    "local date": r"local_?date|date_?(local|lst)",
    "year": r"years?|yr|yy|yyyy",
    "date": r"date(_utc|_gmt)?|yyyymmdd",
    "timelike": r".*(time|date).*|(.*_)?(year|day|doy|hours?|m?jd|epoch)(_.*)?",
    "offset": r"([a-z]+_)?dtime|delta_?time|time_(offset|delta)|offset_time",
    "quality": r"(.*_)?(quality|qual|qc|qa|qf|dqf|flags?)(_.*)?|quality.*",
    "value": r"values?",
    "owned": rf"{_OWNER}.*",
    "geometry": r"(the_)?geom(etry)?|wkt(_geom)?|point|location|position|coordinates|shape",
    "label": r"id|code|name",  # Alone, these may be a row's rather than a station's.
    "station": r"(station|stn|site|buoy|platform|wmo|location|sensor|device|monitor)"
    r"(_?(id|code|name|no|nr|number))?|id|code|name",
}
_STANDARD_NAMES = {
    "lon": "longitude",
    "lat": "latitude",
    "x": "projection_x(_angular)?_coordinate|grid_longitude",
    "y": "projection_y(_angular)?_coordinate|grid_latitude",
    "time": "time",
}
_UNITS = {"lon": r"deg(rees?)?_?(east|e|west|w)", "lat": r"deg(rees?)?_?(north|n|south)"}
# What a corrected copy holds beside a variable: its original, and two uncertainties.
COPY_SUFFIXES = ("_uncorrected", "_random_sd", "_systematic_sd")
_AXES = {"x": "X", "y": "Y", "time": "T"}


def named(name: str, role: str) -> bool:
    """Whether `name` is a usual one for `role`."""
    return re.fullmatch(_NAMES[role], key(name)) is not None


def declared(field: Field, role: str) -> bool:
    """Whether the field's attributes give it `role` (CF conventions, sections 3.5 and 4)."""
    standard = field.text("standard_name")
    if role == "quality":
        flagged = "flag_values" in field.attrs or "flag_masks" in field.attrs
        return flagged or standard.endswith(("status_flag", "quality_flag"))
    if role == "offset":
        return field.text("long_name").lower() == "time difference from reference time"
    if role in _UNITS and _projected(field):
        return False
    return (
        (role in _STANDARD_NAMES and re.fullmatch(_STANDARD_NAMES[role], standard) is not None)
        or (role in _UNITS and re.fullmatch(_UNITS[role], key(field.units)) is not None)
        or field.text("axis").upper() == _AXES.get(role)
    )


def _projected(field: Field) -> bool:
    """Whether the standard name outweighs what else makes the field a longitude or a latitude."""
    standard = field.text("standard_name")
    # Some writers of plain longitudes call every first axis a projection's x.
    angular = key(field.units).startswith("deg") or not field.units
    return standard in ("grid_longitude", "grid_latitude") or (
        standard.startswith("projection_") and not angular
    )


def off_the_plane(field: Field) -> bool:
    """Whether an x or a y holds rotated degrees or scan angles, which are not distances."""
    standard = field.text("standard_name")
    scanned = standard.startswith("projection_") and "rad" in key(field.units)
    return scanned or "angular" in standard or standard in ("grid_longitude", "grid_latitude")


def plays(field: Field, role: str) -> bool:
    """Whether the field could have `role`. Attributes overrule names."""
    others = {"lon": ["lat"], "lat": ["lon"], "x": ["lon", "lat"], "y": ["lon", "lat"]}
    if any(declared(field, other) for other in others.get(role, [])):
        return False
    if role in _UNITS and _projected(field):
        return False
    if role == "time" and dated(field):
        return True
    if role in ("time", "date") and is_local(field):
        return named(field.leaf, f"local {role}")
    return declared(field, role) or named(field.leaf, role)


def added_by_correction(fields: Sequence[Field]) -> set[str]:
    """The names of the fields that a corrected copy has, and its original had not."""
    last = COPY_SUFFIXES[-1]
    stems = [field.leaf.removesuffix(last) for field in fields if field.leaf.endswith(last)]
    histories = {field.leaf for field in fields if stems and field.leaf.startswith("history_")}
    return {stem + suffix for stem in stems for suffix in COPY_SUFFIXES} | histories


def is_local(field: Field) -> bool:
    """Whether a column of dates or times is headed as local."""
    headed = named(field.leaf, "local time") or named(field.leaf, "local date")
    return headed and field.is_column and field.kind in ("text", "time")


def dated(field: Field) -> bool:
    """Whether the field says by itself that it holds points in time."""
    return field.kind == "time" or " since " in field.units.lower()


def reversed_angle(field: Field) -> bool:
    """Whether a longitude or latitude counts westward or southward."""
    return re.fullmatch(r"(degrees|degree|deg)?+_?(w|west|s|south)", key(field.units)) is not None
