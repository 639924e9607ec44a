"""Converting between the units that sensors report in."""

import re
import unicodedata

# Each spelling gives a quantity, and the scale and offset that lead to its SI unit.
_DEGREES = r"(deg|degs|degree|degrees|°)?"
_UNITS = {
    rf"{_DEGREES}(k|kelvins?)": ("temperature", 1.0, 0.0),
    rf"{_DEGREES}(c|celsius|centigrade)": ("temperature", 1.0, 273.15),
    rf"{_DEGREES}(f|fahrenheit)": ("temperature", 5 / 9, 459.67 * 5 / 9),
    r"m|met(er|re)s?": ("length", 1.0, 0.0),
    r"cm|centimet(er|re)s?": ("length", 0.01, 0.0),
    r"mm|millimet(er|re)s?": ("length", 0.001, 0.0),
    r"km|kilomet(er|re)s?": ("length", 1000.0, 0.0),
    r"ft|feet|foot": ("length", 0.3048, 0.0),
    r"ms-1|met(er|re)s?(per)?second(-1)?": ("speed", 1.0, 0.0),
    r"cms-1": ("speed", 0.01, 0.0),
    r"kmhr?-1": ("speed", 1 / 3.6, 0.0),
    r"knots?|kts?": ("speed", 1852 / 3600, 0.0),
    r"pa|pascals?": ("pressure", 1.0, 0.0),
    r"hpa|mb|mbar|millibars?": ("pressure", 100.0, 0.0),
    r"kpa": ("pressure", 1000.0, 0.0),
    r"1|fraction": ("share", 1.0, 0.0),
    r"%|percent": ("share", 0.01, 0.0),
    r"ppmv?|1e-6": ("mixing ratio", 1e-6, 0.0),
    r"ppbv?|1e-9": ("mixing ratio", 1e-9, 0.0),
    r"kgm-2": ("column", 1.0, 0.0),
    r"gm-2": ("column", 0.001, 0.0),
    r"gcm-2": ("column", 10.0, 0.0),
}


def _spelling(units: str) -> str:
    """One spelling for `m/s`, `m s-1` and `m s^-1`."""
    text = unicodedata.normalize("NFKC", units.replace("º", "°")).replace("−", "-")
    text = re.sub(r"\^|\*\*", "", text)
    text = re.sub(r"/\s*([^\W\d]+)(\d?)", lambda part: f"{part[1]}-{part[2] or 1}", text)
    return re.sub(r"[\s_*·]|(?<!\d)\.", "", text)


def _meaning(units: str) -> tuple[str, float, float]:
    text = _spelling(units)
    known = (meaning for form, meaning in _UNITS.items() if re.fullmatch(form, text.lower()))
    # Case is kept for units that we do not know: mW is not MW.
    return next(known, (text, 1.0, 0.0))


def conversion(given: str, wanted: str) -> tuple[float, float] | None:
    """The scale and offset that turn `given` units into `wanted`, or None if we know of none."""
    (quantity, scale, offset), (other, unit, zero) = _meaning(given), _meaning(wanted)
    return (scale / unit, (offset - zero) / unit) if quantity == other else None
