"""Correcting a workbook, by editing one sheet's XML.

A library that loads a workbook and saves it again loses the results of its formulas, its charts
and more. Here every other part of the archive is copied as it is.
"""

from __future__ import annotations

import math
import posixpath
import re
import shutil
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from xml.dom import minidom

from nncgp.base.errors import InputError
from nncgp.calibration.applying.columns import Column
from nncgp.readers.formats.headers import Header
from nncgp.readers.formats.libraries import library

_RELATIONS, _TYPES = "xl/_rels/workbook.xml.rels", "[Content_Types].xml"
_CORE, _CHAIN = "docProps/core.xml", "xl/calcChain.xml"
_DUBLIN_CORE = "http://purl.org/dc/elements/1.1/"


def _all(node: Any, name: str) -> list[Any]:
    return list(node.getElementsByTagNameNS("*", name))


def _add(parent: Any, name: str, text: str | None = None) -> Any:
    """A new last child, in its parent's namespace."""
    document, tag = parent.ownerDocument, f"{parent.prefix}:{name}" if parent.prefix else name
    child = parent.appendChild(document.createElementNS(parent.namespaceURI, tag))
    if text is not None:
        child.appendChild(document.createTextNode(text))
    return child


def _fill(cell: Any, content: str | float) -> None:
    """Put a number or a text in a cell, which keeps its style. Text is never a formula."""
    for child in list(cell.childNodes):
        cell.removeChild(child)
    for name in set(cell.attributes.keys()) - {"r", "s"}:
        cell.removeAttribute(name)
    if isinstance(content, str):
        cell.setAttribute("t", "inlineStr")
        _add(_add(cell, "is"), "t", content)
    elif not math.isnan(content):
        _add(cell, "v", repr(content))


def _as_constant(cell: Any) -> Any:
    """A copy of a cell, with the result of any formula in the formula's place."""
    copy = cell.cloneNode(True)
    for formula in _all(copy, "f"):
        copy.removeChild(formula)
    return copy


def _content(cell: Any) -> tuple[str, str]:
    return cell.getAttribute("t"), "".join(node.toxml() for node in _as_constant(cell).childNodes)


class _Sheet:
    """A sheet's XML. `rows` holds each row's element and its cells, both numbered from 1."""

    def __init__(self, xml: bytes) -> None:
        self._places = library("openpyxl.utils.cell", "xlsx", "tables")
        self.document = minidom.parseString(xml)
        self.rows: dict[int, tuple[Any, dict[int, Any]]] = {}
        number = 0
        for row in _all(_all(self.document, "sheetData")[0], "row"):
            number, at, cells = int(row.getAttribute("r") or number + 1), 0, {}
            for cell in _all(row, "c"):
                named = cell.getAttribute("r")
                at = self._places.coordinate_to_tuple(named)[1] if named else at + 1
                cell.setAttribute("r", self._name(number, at))
                cells[at] = cell
            self.rows[number] = row, cells

    def _name(self, number: int, at: int) -> str:
        return f"{self._places.get_column_letter(at)}{number}"

    def _put(self, number: int, at: int, cell: Any = None) -> Any:
        """Set a cell, by default a new one, in its place in the row."""
        row, cells = self.rows[number]
        cell = _add(row, "c") if cell is None else cell
        cell.setAttribute("r", self._name(number, at))
        if at in cells:
            row.removeChild(cells[at])
        later = [place for place in cells if place > at]
        row.insertBefore(cell, cells[min(later)] if later else None)
        if row.hasAttribute("spans"):
            row.removeAttribute("spans")
        cells[at] = cell
        return cell

    def _free_formulas(self, column: Column) -> None:
        """Spell out each formula that is shared from the column, whose own are about to go."""
        translator = library("openpyxl.formula.translate", "xlsx", "tables").Translator
        sources, formulas = {}, _all(self.document, "f")
        for formula in (f for f in formulas if f.getAttribute("ref")):
            west, _, east, _ = self._places.range_boundaries(formula.getAttribute("ref"))
            if not west <= column.at + 1 <= east:
                continue
            if formula.getAttribute("t") == "shared":
                text, origin = formula.firstChild.data, formula.parentNode.getAttribute("r")
                sources[formula.getAttribute("si")] = translator(f"={text}", origin)
            elif ":" in formula.getAttribute("ref"):
                raise InputError(f"An array formula fills {column.heading}. Paste it as values.")
        for formula in formulas:
            if source := sources.get(formula.getAttribute("si")):
                cell = formula.parentNode
                text = source.translate_formula(cell.getAttribute("r"))[1:]
                cell.replaceChild(_add(cell, "f", text), formula)

    def correct(self, header: Header, columns: list[Column]) -> None:
        """Change the columns, and add theirs after the last that holds anything."""
        table = {number: cells for number, (_, cells) in self.rows.items() if number > header.row}
        last = max(at for cells in table.values() for at, c in cells.items() if c.hasChildNodes())
        for column in columns:
            self._free_formulas(column)
            heading = _content(table[header.row + 1][column.at + 1])
            for number, cells in table.items():
                if (old := cells.get(column.at + 1)) is None or not old.hasChildNodes():
                    continue
                for at, name in enumerate(column.added, last + 1):
                    if number not in column.rows and _content(old) == heading:
                        _fill(self._put(number, at, old.cloneNode(False)), name)
                    elif number <= header.first or at == last + 1:
                        self._put(number, at, _as_constant(old))
                if number in column.rows:
                    value, *errors = column.rows[number]
                    _fill(old, value)
                    for at, error in enumerate(errors, last + 2):
                        _fill(self._put(number, at), error)
            last += len(column.added)
        widest = max(at for _, cells in self.rows.values() for at in cells)
        for size in _all(self.document, "dimension"):
            size.setAttribute("ref", f"A1:{self._name(max(self.rows), widest)}")


def _part_of(archive: zipfile.ZipFile, title: str) -> str:
    """The name in the archive of the sheet with this title."""
    book, relations = (
        minidom.parseString(archive.read(n)) for n in ("xl/workbook.xml", _RELATIONS)
    )
    (sheet,) = (s for s in _all(book, "sheet") if s.getAttribute("name") == title)
    (link,) = (value for name, value in sheet.attributes.items() if name.endswith(":id"))
    (relation,) = (r for r in _all(relations, "Relationship") if r.getAttribute("Id") == link)
    return posixpath.normpath(posixpath.join("/xl", relation.getAttribute("Target"))).lstrip("/")


def _described(xml: bytes, history: str) -> bytes:
    document = minidom.parseString(xml)
    if not (found := _all(document, "description")):
        found = [document.createElementNS(_DUBLIN_CORE, "dc:description")]
        found[0].setAttribute("xmlns:dc", _DUBLIN_CORE)
        _all(document, "coreProperties")[0].appendChild(found[0])
    found[0].appendChild(document.createTextNode("\n" * found[0].hasChildNodes() + history))
    return document.toxml("UTF-8")


def _edited_parts(
    archive: zipfile.ZipFile, title: str, header: Header, columns: list[Column], history: str
) -> Iterator[tuple[str, bytes | None]]:
    """The new contents of each part that changes, or None for one that goes."""
    sheet = _Sheet(archive.read(part := _part_of(archive, title)))
    formulas = len(_all(sheet.document, "f"))
    sheet.correct(header, columns)
    yield part, sheet.document.toxml("UTF-8")
    if _CORE in archive.namelist():
        yield _CORE, _described(archive.read(_CORE), history)
    if len(_all(sheet.document, "f")) < formulas:
        # Excel makes its list of formulas anew, but takes one that names a constant for damage.
        yield _CHAIN, None
        for name in (_RELATIONS, _TYPES):
            yield name, re.sub(rb"<[^<>]*calcChain\.xml[^<>]*/>", b"", archive.read(name))


def write(
    original: Path, copy: Path, title: str, header: Header, columns: list[Column], history: str
) -> None:
    """Write the corrected `copy` of an `original`. The history goes into its description."""
    with zipfile.ZipFile(original) as source, zipfile.ZipFile(copy, "w") as target:
        edited = dict(_edited_parts(source, title, header, columns, history))
        for member in source.infolist():
            entry = zipfile.ZipInfo(member.filename, member.date_time)
            entry.compress_type = member.compress_type
            if member.filename not in edited:
                with source.open(member) as old, target.open(entry, "w") as new:
                    shutil.copyfileobj(old, new)
            elif (content := edited[member.filename]) is not None:
                target.writestr(entry, content)
