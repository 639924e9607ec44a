"""Run a script's studies case by case, and store each whole one for the manual.

A study is a function that yields the name of each case, and a function that measures it: as a dict
of figures, or a list of them. Each case is saved under benchmarks/out, so an interrupted run goes
on where it stopped. A whole study is stored in benchmarks/measured, which is committed, and from
which tools/manual_results.py writes the manual's tables.
"""

import argparse
import json
import os
import re
import sys
import traceback
from pathlib import Path
from types import SimpleNamespace

import provenance
import reports
from threadpoolctl import threadpool_limits

OUT = Path(__file__).parent / "out"
DIGITS = 5  # More than any table shows.


def repeated(count):
    """Mark a study that has so many seeds or sets, unless `--repeats` says otherwise."""

    def mark(study):
        study.repeats = count
        return study

    return mark


def plain(figures):
    """Rounded, and of the types that JSON has."""
    return json.loads(
        json.dumps(figures, default=lambda value: value.tolist()),
        parse_float=lambda text: float(f"{float(text):.{DIGITS}g}"),
    )


def write(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    (partial := path.with_suffix(f".{os.getpid()}.partial")).write_text(text, encoding="utf-8")
    partial.replace(path)


def remembered(name, compute, afresh=False):
    """What this same code found under this name, or else a new result."""
    key = provenance.key_at_start()
    path = OUT / key / (re.sub(r"[^\w/.+-]+", "_", name) + ".json")
    if afresh or not path.exists():
        found = plain(compute())
        if provenance.key() != key:
            sys.exit("The code changed during the run. Start again, in a checkout that stays put.")
        write(path, json.dumps(found))
    return json.loads(path.read_text(encoding="utf-8"))


def store(source, result):
    """Keep a whole study's result, unless the stored one has more repeats."""
    if (old := reports.stored(source)) and (old["repeats"] or 0) > (result["repeats"] or 0):
        return f"Not stored: the stored result has {old['repeats']} repeats."
    about = json.dumps({name: value for name, value in result.items() if name != "rows"})
    strict = json.loads(json.dumps(result["rows"]), parse_constant=lambda nan: None)
    rows = ",\n".join(json.dumps(row, ensure_ascii=False) for row in strict)
    write(reports.path_of(source), f'{about[:-1]}, "rows": [\n{rows}\n]}}\n')
    return "Stored. To write it into the manual: python tools/manual_results.py"


def run(script, study, options):
    """Measure one study and print its tables. Returns whether every case could be measured."""
    source, usual = f"{script} {study.__name__}", getattr(study, "repeats", None)
    repeats = usual and (options.repeats or (1 if options.quick else usual))
    folder = source + " quick" * options.quick
    result = {"commit": provenance.commit(), "machine": provenance.machine(), "repeats": repeats}
    result["command"] = reports.command(source) + f" --repeats {repeats}" * (repeats != usual)
    rows, failed = [], []
    given = SimpleNamespace(quick=options.quick, repeats=repeats)
    for case, compute in study(given):
        if options.only and not any(word in case for word in options.only):
            continue
        try:
            found = remembered(f"{folder}/{case}", compute, options.afresh)
        except Exception:  # The other cases are still worth their time.
            traceback.print_exc()
            failed.append(case)
            continue
        print(f"{case}: {found}", file=sys.stderr, flush=True)
        rows += [{"case": case} | row for row in (found if isinstance(found, list) else [found])]
    if failed or not rows:
        print(f"{source}: not stored. " + (f"Failed: {failed}" if failed else "No such case."))
        return False
    result["rows"] = rows
    partial = options.quick or options.only
    print("Not stored: the run was quick or partial." if partial else store(source, result))
    if not options.only:
        print("", *reports.all_of(source, result), sep="\n\n", flush=True)
    return True


def main(description, *studies):
    named = {study.__name__: study for study in studies}
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("studies", nargs="*", help=f"of {', '.join(named)}; by default, all")
    parser.add_argument("--quick", action="store_true", help="a small trial, which is not stored")
    parser.add_argument("--only", nargs="+", help="the cases with one of these in their names")
    parser.add_argument("--repeats", type=int, help="seeds or sets, for a study that has them")
    parser.add_argument("--afresh", action="store_true", help="measure saved cases again")
    options = parser.parse_args()
    if unknown := set(options.studies) - set(named):
        parser.error(f"no study {unknown.pop()}; choose from {', '.join(named)}")
    provenance.check_engine()
    provenance.key_at_start()
    with threadpool_limits(1):
        script = Path(sys.argv[0]).stem
        done = [run(script, named[name], options) for name in options.studies or named]
    sys.exit(not all(done))
