"""What commands print: results on standard output, everything else on standard error."""

from __future__ import annotations

import json
import math
import re
import sys
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, TextIO

from nncgp.cli.flags import as_flags

SCORES = {
    "n": "values that were withheld",
    "rmspe": "root mean square prediction error",
    "nsme": "Nash-Sutcliffe efficiency: 1 is perfect, 0 no better than their mean",
    "cvg95": "share inside their 95% intervals; should be near 0.95",
    "alci95": "average length of those intervals",
    "crps": "continuous ranked probability score; lower is better",
}
# A file's names and attributes must not be able to steer the terminal.
_CONTROLS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def _printable(text: str, stream: TextIO) -> str:
    encoding = stream.encoding or "utf-8"
    return _CONTROLS.sub("?", as_flags(text)).encode(encoding, "backslashreplace").decode(encoding)


def say(text: str) -> None:
    """Tell the user something that is not the result."""
    print(_printable(text, sys.stderr), file=sys.stderr, flush=True)


@contextmanager
def saying_warnings() -> Iterator[None]:
    """Say the warnings of the block as they come, each once, without Python's file and line."""
    said = set()

    def tell(message: Warning | str, *_: Any, **__: Any) -> None:
        if str(message) not in said:
            said.add(str(message))
            say(f"Warning: {message}")

    with warnings.catch_warnings():
        warnings.simplefilter("always", UserWarning)
        warnings.showwarning = tell
        yield


def show(text: str = "") -> None:
    """Print part of the result."""
    print(_printable(text, sys.stdout))


def _strict(thing: Any) -> Any:
    if isinstance(thing, Mapping):
        return {str(name): _strict(item) for name, item in thing.items()}
    if isinstance(thing, list | tuple):
        return [_strict(item) for item in thing]
    if isinstance(thing, str):
        return as_flags(thing)
    if type(thing).__name__ == "datetime64":
        return f"{thing.astype('datetime64[s]')}Z"
    if hasattr(thing, "item"):
        thing = thing.item()
    return None if isinstance(thing, float) and not math.isfinite(thing) else thing


def show_json(result: Mapping[str, Any]) -> None:
    """Print one object of strict JSON: NaN and infinity become null, and times ISO text."""
    print(json.dumps(_strict(result), allow_nan=False))


def _cell(entry: Any) -> str:
    entry = _strict(entry)
    if isinstance(entry, bool):
        return "yes" if entry else "no"
    if isinstance(entry, float):
        return f"{entry:,.0f}" if 1e4 <= abs(entry) < 1e9 else f"{entry:.5g}"
    return "-" if entry is None else f"{entry:,}" if isinstance(entry, int) else str(entry)


def show_table(headings: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Print a table, numbers to the right. It is never cut to fit: that would hide digits."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    rows = list(rows)
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
    for i, heading in enumerate(headings):
        worded = any(isinstance(row[i], str) for row in rows)
        table.add_column(Text(heading), justify="left" if worded else "right")
    for row in rows:
        table.add_row(*(Text(_printable(_cell(entry), sys.stdout)) for entry in row))
    Console(width=400).print(table)
