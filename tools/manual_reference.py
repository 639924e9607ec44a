"""Write the manual's reference pages from the code: python tools/manual_reference.py"""

import inspect
from dataclasses import MISSING, fields
from pathlib import Path
from typing import Literal, get_args, get_origin

import nncgp
from nncgp import cli
from nncgp.cli.flags import flag_of
from nncgp.cli.options import PER_SENSOR

DOCS = Path(__file__).parents[1] / "docs"
NOTE = "<!-- Written by tools/manual_reference.py. Change the code, and run that. -->"
SHARED = {
    "FitOptions": "It also takes every [setting](settings.md), `--settings FILE` and `--preset`.",
    "ReadOptions": "It also takes the [options of a sensor](settings.md#options-of-a-sensor).",
    "PointOptions": "It also takes those [options of a sensor](settings.md#options-of-a-sensor) "
    "that find a table's places, times and errors.",
}


def plain(text):
    """Text that Markdown shows as it is."""
    return text.replace("|", r"\|").replace("*", r"\*").replace("``", "`")


def table(headings, rows):
    lines = [headings, ["---"] * len(headings), *rows]
    return "\n".join(f"| {' | '.join(cells)} |" for cells in lines)


def code(value):
    return f"`{str(value).lower() if isinstance(value, bool) else value}`"


def choices(hint):
    if get_origin(hint) is Literal:
        return get_args(hint)
    return tuple(choice for part in get_args(hint) for choice in choices(part))


def option_row(argument):
    flags = [n for n in argument.names if n.startswith("--") and not n.startswith("--empty-")]
    meaning, default = plain(argument.parameter.help), argument.field_info.default
    if among := choices(argument.hint):
        meaning += f" One of {', '.join(map(code, among))}."
    if default not in (None, inspect.Parameter.empty) and default is not False:
        meaning += f" Default: {code(flags[0] if default is True else default)}."
    return [", ".join(map(code, flags or [argument.name])), meaning]


def command(name):
    app = cli._app()[name]
    arguments = [a for a in app.assemble_argument_collection() if a.show]
    own = [a for a in arguments if a.field_info.name != "options" and not a.keys]
    usage = [f"nncgp {name}"]
    for argument in own:
        if argument.field_info.kind is not inspect.Parameter.KEYWORD_ONLY:
            several = argument.field_info.kind is inspect.Parameter.VAR_POSITIONAL
            usage.append(argument.name + "..." * several)
        elif argument.required:
            usage.append(f"{argument.name} {argument.field_info.name.upper()}")
    function = app.default_command
    options = str(function.__annotations__.get("options"))
    return [
        f"## {name}",
        f"```text\n{' '.join(usage)} [options]\n```",
        plain(inspect.getdoc(function)),
        table(["Argument", "Meaning"], map(option_row, own)),
        *(text for kind, text in SHARED.items() if kind in options),
    ]


def commands():
    return [
        "# Commands",
        NOTE,
        "A SOURCE is all of one sensor's [files](input.md#sources): a file, a folder or a quoted "
        "glob.\nA box is `W,E,S,N`, and W above E crosses the date line. [Output formats]"
        "(formats.md#json) has the JSON keys\nand exit statuses, and [Serving](serving.md) the "
        "options of `nncgp-dashboard`.",
        table(["Command", "Purpose"], ([f"[{n}](#{n})", s] for n, s in cli.COMMANDS.items())),
        *(part for name in cli.COMMANDS for part in command(name)),
    ]


def setting_row(field, of_sensor):
    rules, flag = field.metadata, flag_of(field.name, of_sensor)
    options = [option for option in rules.get("options", ()) if option is not None]
    flags = [] if field.name in ("sensors", "source") else [flag]
    meaning = plain(rules["help"])
    if options and isinstance(options[0], bool):
        flags.append(f"--no-{flag[2:]}")
    elif options:
        meaning += f" One of {', '.join(map(code, options))}."
    elif "bounds" in rules and field.name != "seed":
        meaning += " From {:,} to {:,}.".format(*rules["bounds"])
    if field.default not in (None, (), MISSING):
        meaning += f" Default: {code(field.default)}."
    each = " †" * (of_sensor and field.name in PER_SENSOR)
    return [code(field.name), ", ".join(map(code, flags)) + each, meaning]


def settings():
    headings = ["Name", "Flag", "Meaning"]
    return [
        "# Settings",
        NOTE,
        "A name is the same in a [settings file](usage.md#settings-files) and as a keyword in "
        "Python.",
        "## Settings of the model",
        "These are keywords of `nncgp.Model`. [The model](model.md) explains them.",
        table(headings, (setting_row(f, False) for f in fields(nncgp.Settings))),
        "## Options of a sensor",
        "These are keywords of `nncgp.read`, and stand in a `[[sensors]]` table. "
        "[Input files](input.md#options)\nhas the fine points. A flag holds for every sensor. One "
        "marked † may instead be given once for each,\nin order, with `''` for none. So may "
        "`--filter` and `--covariate`, if you give `''` for at least one sensor.\nFor any other "
        "difference between sensors, use a settings file.",
        table(headings, (setting_row(f, True) for f in fields(nncgp.Sensor))),
    ]


def python():
    def rows(module, classes):
        for name in module.__all__:
            if inspect.isclass(thing := getattr(module, name)) == classes:
                summary = inspect.getdoc(thing).split("\n\n")[0].replace("\n", " ")
                yield [code(f"{module.__name__}.{name}"), plain(summary)]

    return [
        "# Python",
        NOTE,
        "These are all the public names. `help(nncgp.Model)` gives a name's parameters and an "
        "example, as does\nthis page in the site that `make docs` builds. "
        "[Scripts](usage.md#python) shows them at work.",
        "## Functions",
        table(["Name", "Purpose"], rows(nncgp, False)),
        "## Classes",
        table(["Name", "Purpose"], rows(nncgp, True)),
        "## Figures",
        table(["Name", "Purpose"], [*rows(nncgp.plot, False), *rows(nncgp.plot, True)]),
    ]


def pages():
    """The text of each generated page, by its path."""
    parts = (commands, settings, python)
    return {DOCS / f"{part.__name__}.md": "\n\n".join(part()) + "\n" for part in parts}


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, encoding="utf-8")
