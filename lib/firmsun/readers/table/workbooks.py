"""The rows of a workbook's sheets as text."""

import datetime as dt
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, Any, NoReturn
from xml.parsers import expat

import openpyxl

from firmsun.model import InputError, Note
from firmsun.readers import limits

_DAMAGE = (
    expat.ExpatError,
    SyntaxError,
    LookupError,
    ValueError,
    TypeError,
    AttributeError,
    OverflowError,
    OSError,
)


def sheets(stream: IO[bytes]) -> Iterator[tuple[str, Iterator[list[str]]]]:
    """Each visible sheet's name and rows."""
    with _readable():
        with zipfile.ZipFile(stream) as archive:
            for name in archive.namelist():
                if name.lower().endswith((".xml", ".rels")):
                    _check_xml(archive.open(name))
        book = openpyxl.load_workbook(stream, read_only=True, data_only=True, keep_links=False)
    return (
        (sheet.title, _rows(sheet)) for sheet in book.worksheets if sheet.sheet_state == "visible"
    )


@contextmanager
def _readable() -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):  # openpyxl remarks on styles
            yield
    except _DAMAGE as error:
        if getattr(error, "errno", None):
            raise
        raise InputError(Note("damaged_workbook", error=error)) from None


def _check_xml(part: IO[bytes]) -> None:
    depth = 0

    def enter(*_: object) -> None:
        nonlocal depth
        depth += 1
        limits.check(depth, limits.XML_DEPTH, "levels of XML")

    def leave(_: str) -> None:
        nonlocal depth
        depth -= 1

    def refuse(*_: object) -> NoReturn:
        raise InputError("declares XML entities, which are never expanded; save it as CSV")

    parser = expat.ParserCreate()
    parser.StartElementHandler, parser.EndElementHandler = enter, leave
    parser.StartDoctypeDeclHandler = refuse
    with part:
        parser.ParseFile(part)


def _rows(sheet: Any) -> Iterator[list[str]]:
    rows: list[list[str]] = []
    cells = 0
    with _readable():
        sheet.reset_dimensions()  # many exporters declare a wrong size
        for row in sheet.iter_rows(values_only=True):
            rows.append([_cell_text(cell) for cell in row])
            cells += len(row)
            limits.check(len(rows), limits.SHEET_ROWS, "rows in a sheet")
            limits.check(cells, limits.BLOCK_CELLS, "cells in a sheet")
    yield from rows


def _cell_text(value: object) -> str:
    if isinstance(value, dt.timedelta):
        return "{:02d}:{:02d}".format(*divmod(round(value.total_seconds() / 60), 60))
    if isinstance(value, dt.datetime):
        return "24:00" if value.year <= 1900 else value.isoformat(" ", "seconds")
    return "" if value is None else str(value)
