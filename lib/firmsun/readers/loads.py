"""Loads beside a home's own, such as its critical circuits' or a heat pump's."""

from pathlib import Path

from firmsun.model import InputError, Note, Series, located
from firmsun.readers.reading import read_file
from firmsun.settings.reading import ReadSettings, beside_meters


def read_loads(path: Path, reading: ReadSettings) -> list[Series]:
    """The file's loads, unscreened: a part of a home may rightly rest for months."""
    found = read_file(path, beside_meters(reading), quantity="load")
    if not (loads := [series for series in found.series if series.quantity in ("load", "import")]):
        with located(path):
            raise InputError(Note("not_loads"))
    return loads
