"""The manual's tables, from the stored results. Nothing here measures, or imports the engine.

A source names a script and one of its studies, as in "maps scenes".
"""

import json
from pathlib import Path

import pandas as pd

from reports import approximations, calibration, headline, maps, speed
from reports.layout import table

MEASURED = Path(__file__).parents[1] / "measured"
# Each block of the manual that shows one study: its source, and what lays out its rows.
BLOCKS = {
    "oahu": ("known_answers oahu", calibration.missions),
    "cantabria": ("known_answers cantabria", calibration.summary),
    "stations": ("known_answers stations", calibration.stations),
    "halves": ("known_answers halves", calibration.halves),
    "chain": ("harmonize chain", calibration.chain),
    "faults": ("faults told", calibration.faults),
    "untold": ("faults untold", calibration.faults),
    "intervals": ("intervals coverage", calibration.intervals),
    "pooling": ("pooling records", calibration.pooling),
    "scenes": ("maps scenes", maps.scenes),
    "scenes in brief": ("maps scenes", maps.scenes_in_brief),
    "gaps": ("maps gaps", maps.gaps),
    "simulated areas": ("area_means coverage", maps.simulated_areas),
    "real areas": ("area_means scenes", maps.real_areas),
    "lesson": ("lesson_seas truth", maps.lesson),
    "wide gaps": ("wide_gaps errors", approximations.wide_gaps),
    "shortcut": ("shortcut posterior", approximations.shortcut),
    "paper": ("paper_square samplers", approximations.paper),
    "samplers": ("paper_square samplers", speed.samplers),
    "release": ("speed release", speed.release),
    "stages": ("speed release", speed.stages),
    "small": ("speed small", speed.commands),
    "first": ("speed first", speed.commands),
    "square": ("speed square", speed.square),
    "scaling": ("speed scaling", speed.scaling),
    "channels": ("speed channels", speed.channels),
    "products": ("speed products", speed.products),
    "batch": ("archive day", speed.batch),
    "large files": ("limits files", speed.large_files),
}
# Each block that has a line from each of several studies: its headings and its lines.
DIGESTS = {
    "headline": (["Measure", "Result"], headline.LINES),
    "aims": (["Work", "Aim", "Measured", "Met"], speed.AIMS),
}


def command(source):
    script, study = source.split()
    return f"python benchmarks/{script}.py {study}"


def path_of(source):
    return MEASURED / f"{source.replace(' ', '-')}.json"


def stored(source):
    path = path_of(source)
    return json.loads(path.read_text(encoding="utf-8")) if path.exists() else None


def _frame(result):
    return pd.json_normalize(result["rows"])


def _laid_out(layout, result):
    rows = _frame(result)
    parts = [layout(rows)]
    if "converged" in rows and (failed := rows.loc[rows["converged"].eq(False), "case"]).size:
        named = ", ".join(f'"{case}"' for case in failed.unique())
        share = f"{failed.nunique()} of {rows['case'].nunique()} cases"
        parts.append(f"**Not converged, and counted all the same:** {share} ({named}).")
    parts.append("From `{command}`, at commit {commit} ({machine}).".format(**result))
    return "\n\n".join(parts)


def _line(cells, source, figures, width):
    result = stored(source)
    return [*cells, *(figures(_frame(result)) if result else ["Not measured"]), *[""] * width][
        :width
    ]


def block(name):
    """The text of a block of the manual."""
    if name in DIGESTS:
        headings, lines = DIGESTS[name]
        return table(headings, [_line(*line, len(headings)) for line in lines])
    source, layout = BLOCKS[name]
    if result := stored(source):
        return _laid_out(layout, result)
    return f"This has not been measured. `{command(source)}` measures it."


def all_of(source, result):
    """All that the manual would show of a result."""
    shown = [_laid_out(layout, result) for own, layout in BLOCKS.values() if own == source]
    lines = (line for _, lines in DIGESTS.values() for line in lines if line[1] == source)
    return shown + [" | ".join([*cells, *figures(_frame(result))]) for cells, _, figures in lines]
