"""Markdown tables, and the names that they show."""

import re

import pandas as pd

NAMES = {
    "day": "The simulated day",
    "sentinel3": "Sentinel-3",
    "hirs": "HIRS",
    "buoy": "ERS-2 and the buoy",
    "hirs-5": "HIRS, channel 5",
    "hirs-8": "HIRS, channel 8",
    "ssmis": "SSMIS",
    "ssmis-blurred": "SSMIS, blurred",
    "landsat-nir": "Landsat, near infrared",
    "lst": "Land temperature",
    "aod": "Aerosol depth",
    "radar": "Rain",
    "cmaq": "PM2.5 against a model",
    "jura": "Zinc in soil",
    "present": "Present",
    "release": "Release",
    "gpboost": "GPBoost",
}
_MISSIONS = "TOPEX ERS Envisat Jason HY SARAL Geosat CryoSat Sentinel 3A 3B"
_SPELLED = {word.lower(): word for word in _MISSIONS.split()}


def title(name):
    """What a reader calls a data set, a mission or a pair of them."""
    spelled = re.sub(r"\w+", lambda word: _SPELLED.get(word[0], word[0]), name).replace("_", " ")
    return NAMES.get(name, spelled[0].upper() + spelled[1:])


def table(headings, rows):
    lines = [headings, ["---"] * len(headings), *rows]
    return "\n".join(f"| {' | '.join(map(str, cells))} |" for cells in lines)


def by(rows, column):
    """The groups of rows, in the order in which they were measured."""
    return rows.groupby(column, sort=False)


def estimate(value, sd, digits=3, otherwise=""):
    return otherwise if pd.isna(value) else f"{value:.{digits}f} ± {sd:.{digits}f}"


def count(flags):
    return f"{int(flags.sum())} of {len(flags)}"
