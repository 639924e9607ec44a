"""Units as UDUNITS and data producers spell them, respelled as expressions for Pint."""

import re
import unicodedata
from collections.abc import Callable, Iterator

# Units of the Earth sciences that Pint lacks.
DEFINITIONS = (
    "Dobson = 446.2e-6 * mole / meter ** 2",
    "practical_salinity = [salinity]",
)
_LONGEST = 200
_DEGREES = r"(deg(ree)?s?_?|°)?"
# Words, in any case, that mean something else to Pint or nothing: C is a coulomb, mb a millibarn.
_WORDS = {
    rf"{_DEGREES}(k|kelvins?)": "kelvin",
    rf"{_DEGREES}(c|celsius|centigrade)": "delta_degC",
    rf"{_DEGREES}(f|fahrenheit)": "delta_degF",
    "°|degs?": "degree",
    "mb": "millibar",
    "pa": "Pa",
    "hpa": "hPa",
    "kpa": "kPa",
    "w": "W",
    "km": "km",
    "kg": "kg",
    "gpm": "m",
    "us_survey_f(oo|ee)t": "survey_foot",
    "kts?": "knot",
    "%": "percent",
    "fraction": "1.0",
    "ppmv?": "(umol/mol)",
    "ppbv?": "(nmol/mol)",
    "pptv": "(pmol/mol)",
    "du|dobsons?": "Dobson",
    "molec": "molecule",
    "psu": "practical_salinity",
    "per": "/",
}
# Salinity is labeled 1e-3 and 1 with the same numbers, so the first is not a thousandth here.
_SALINITY = re.compile(r"1\.?0*e-0*3|0?\.001|pss-?(78)?", re.IGNORECASE)
_TOKEN = re.compile(
    r"(?P<number>\d+(?:\.\d+)?(?:e[+-]?\d+)?(?:\^[+-]?\d+|(?<=10)-\d+)?)"
    r"|(?P<word>[^\W\d]+|°[^\W\d]*|%|\))(?:\^?(?P<power>[+-]?\d+))?"
    r"|(?P<sign>[/(])|(?P<other>[^\s.*·-])",
    re.IGNORECASE,
)
_DIVISOR = re.compile(r"(.+?)_?(cm|m|second|s|hr|h|day|d|sr)")


def _tidy(units: str) -> str:
    text = unicodedata.normalize("NFKC", units.replace("º", "°")).replace("−", "-")
    return re.sub(r"\s*(\^|\*\*)\s*(?:[({]([+-]?\d+)[)}])?", r"^\2", text).strip()


def alike(first: str, second: str) -> bool:
    """Whether two units differ only as `m/s`, `m s-1` and `m s^-1` do, be they known or not."""

    def bare(units: str) -> str:
        text = _tidy(units).replace("^", "")
        text = re.sub(r"/\s*([^\W\d]+)(\d?)", lambda part: f"{part[1]}-{part[2] or 1}", text)
        return re.sub(r"[\s_*·]|(?<!\d)\.", "", text)

    return bare(first) == bare(second)


def _name(word: str, known: Callable[[str], bool]) -> str | None:
    """Pint's name for one unit."""
    for pattern, name in _WORDS.items():
        if re.fullmatch(pattern, word, re.IGNORECASE):
            return name
    # Case is kept in symbols, where mW is not MW, but not in names.
    spellings = (word, word.lower(), word.replace("Watt", "W")) if len(word) > 3 else (word,)
    return next((name for name in spellings if name[0] != "_" and known(name)), None)


def _factor(word: str, power: float, known: Callable[[str], bool]) -> str | None:
    """A unit to a power. In `kgm-2` and `ms-1`, two units have been run together."""
    name = _name(word, known)
    if power < 0 and (parts := _DIVISOR.fullmatch(word)) and (name is None or word.endswith("ms")):
        first = _name(parts[1], known)
        name = first and f"{first}*{parts[2]}"
    if name is None and "_" in word.strip("_"):
        names = [_name(part, known) for part in word.split("_") if part]
        name = "*".join(filter(None, names)).replace("*/*", "/") if all(names) else None
    return name if name is None or power == 1 else f"{name}**{power}"


def _expression(text: str, known: Callable[[str], bool]) -> str | None:
    """Every number is a float, so that no tower of powers can take long."""
    expression = ""
    for token in _TOKEN.finditer(text):
        power, part = float(token["power"] or 1), token["sign"]
        if token["number"]:
            number, _, exponent = re.sub("^10-", "10^-", token["number"]).partition("^")
            part = f"{float(number)}**{float(exponent or 1)}"
        elif token["word"] == ")":
            part = f")**{power}"
        elif token["word"]:
            part = _factor(token["word"], power, known)
        if part is None:
            return None
        joined = expression[-1:] in ("", "(", "/") or part[0] in ")/"
        expression += part if joined else f"*{part}"
    return f"1.0{expression}" if expression.startswith("/") else expression or None


def expressions(units: str, known: Callable[[str], bool]) -> Iterator[str]:
    """The ways to read `units`, the likeliest first. `known` tells whether Pint has a name."""
    if len(units) > _LONGEST:
        return
    text = "psu" if _SALINITY.fullmatch(_tidy(units)) else _tidy(units)
    text = re.sub(r"(?i)(deg(?:ree)?s?|°)[ .]+(?=(k|c|f|kelvin|cel\w+|cen\w+|fah\w+)\b)", "°", text)
    text = re.sub(r"(?i)\s+of water( equivalent)?", "", text)
    for spelling in (text.lower(), text) if text.isupper() else (text, text.lower()):
        if expression := _expression(spelling, known):
            yield expression
