"""Cells to numbers, under either decimal mark."""

import re
import unicodedata

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from firmsun.model import Floats, InputError, Ints, Note
from firmsun.readers.table.grids import as_text

_NUMBER = re.compile(
    r"""["'=]*(?P<open>\()?(?P<sign>[-+\u2212\u2013])?\s?[$€£¥]?\s?(?P<inner>-)?
    (?P<digits>(?:\d{1,3}(?:[ '\u2019]\d{3})+|\d|[.,]\d)[\d.,]*(?:[eE][-+]?\d+)?)
    (?P<minus>-)?\s?(?P<unit>[kKM]?[wW][hH]?|[$€£])?\)?"?""",
    re.VERBOSE | re.ASCII,
)
_BLANK = re.compile(
    r"\W*(|n\W?[aed]|nan|null|none|nil|missing|unknown|unavailable|no data)\W*", re.I
)
_PLAIN = r"^-?\d*[.,]?\d+$"
_TYPED = (pa.types.is_floating, pa.types.is_integer, pa.types.is_decimal)
_MARKS = {"point": ".", "comma": ","}


def is_number(cell: str) -> bool:
    return len(cell) < 60 and _NUMBER.fullmatch(unicodedata.normalize("NFKC", cell)) is not None


def is_blank(cell: str) -> bool:
    return not cell[-1:].isdigit() and len(cell) < 60 and _BLANK.fullmatch(cell) is not None


def unit_in(cell: str) -> str:
    """The unit written after a number, as in `0.24 kWh`."""
    found = _NUMBER.fullmatch(unicodedata.normalize("NFKC", cell[:60]))
    return found["unit"] or "" if found else ""


def typed_numbers(column: pa.Array) -> Floats:
    """With NaN for nulls. The cast of a decimal may be a last digit out, which rounding mends."""
    values: Floats = column.cast(pa.float64(), safe=False).to_numpy(False)
    return values.round(column.type.scale) if pa.types.is_decimal(column.type) else values


class Numbers:
    """Reads one table's values. The first cells that show the decimal mark settle it."""

    def __init__(self, decimal: str | None, notes: list[str]) -> None:
        self.mark = _MARKS.get(decimal or "")
        self.notes = notes
        self.unreadable = 0
        self.example = ""

    def read(self, column: pa.Array, name: str, lines: range | Ints, unit: str) -> Floats:
        """NaN for blanks and for text. `unit` is the only one that cells may carry."""
        if any(is_kind(column.type) for is_kind in _TYPED):
            return typed_numbers(column)
        column = as_text(column)
        self.mark = self.mark or self._find_mark(column, name)
        if self.mark == ",":
            return self._read_distinct(column, name, lines, unit)
        try:
            values: Floats = pc.cast(column, pa.float64(), safe=False).to_numpy(False)
        except pa.ArrowInvalid:
            return self._read_distinct(column, name, lines, unit)
        return values

    def read_leniently(self, column: pa.Array, lines: range | Ints, unit: str) -> Floats:
        """For a column that may hold anything, and so neither settles the mark nor is refused."""
        aside = Numbers(None, [])
        aside.mark = self.mark
        try:
            return aside.read(column, "", lines, unit)
        except InputError:
            return np.full(len(column), np.nan)

    def report(self) -> None:
        if self.unreadable:
            self.notes.append(
                Note("cells_are_gaps", unreadable=self.unreadable, example=self.example)
            )

    def _read_distinct(self, column: pa.Array, name: str, lines: range | Ints, unit: str) -> Floats:
        coded = column.dictionary_encode()
        cells, places = coded.dictionary, coded.indices.to_numpy()
        plain = pc.match_substring_regex(cells, _PLAIN.replace(".,", self.mark or "."))
        numbers = pc.replace_substring(pc.if_else(plain, cells, "nan"), ",", ".")
        values: Floats = pc.cast(numbers, pa.float64()).to_numpy(False, writable=True)
        others = np.flatnonzero(pc.invert(plain))
        wrong = []
        for index, cell in zip(others, cells.take(others).to_pylist(), strict=True):
            values[index] = self.one(cell.strip(), name, unit)
            if np.isnan(values[index]) and not is_blank(cell.strip()):
                wrong.append(index)
        if wrong:
            rows = np.flatnonzero(np.isin(places, wrong))
            where = f"{column[rows[0]].as_py()[:40]!r} in {name!r} on line {lines[rows[0]]}"
            self.example = self.example or f"first {where}"
            self.unreadable += len(rows)
            if len(rows) > max(10, len(places) // 5):
                raise InputError(Note("many_unreadable_cells", where=where))
        return np.asarray(values[places])

    def one(self, cell: str, name: str, unit: str) -> float:
        found = _NUMBER.fullmatch(unicodedata.normalize("NFKC", cell[:60]))
        if not found or len(cell) > 60:
            return np.nan
        if "w" in (found["unit"] or "").lower() and found["unit"].lower() != unit.lower():
            raise InputError(Note("mixed_units", cell=cell, name=name))
        mark = self.mark or "."
        digits, other = re.sub("[ '\u2019]", "", found["digits"]), ".,".replace(mark, "")
        if other in digits and not re.match(
            rf"[1-9]\d{{0,2}}(\{other}\d{{3}})+(\{mark}|$)", digits
        ):
            raise InputError(Note("mixed_decimals", cell=cell, name=name, mark=mark))
        negative = found["open"] or found["inner"] or found["minus"] or found["sign"]
        try:
            value = float(digits.replace(other, "").replace(",", "."))
        except ValueError:
            return np.nan
        return -value if negative and negative != "+" else value

    def _find_mark(self, column: pa.Array, name: str) -> str | None:
        """`1,234` alone could be either, but `0,123`, `1,23` and `1.234,5` show the mark."""
        for cells in (column[:500], column):
            shown = {
                mark: _count(cells, rf"(^\D*0?\{mark}\d+|\d\{mark}(\d\d?|\d{{4,}}))(\D*$|[eE])")
                + _count(cells, rf"\d[\d\{other} ]\d{{3}}\{mark}\d+\D*$")
                for mark, other in (".,", ",.")
            }
            if any(shown.values()):
                return max(shown, key=lambda mark: shown[mark])
        for mark, other in (".,", ",."):
            if marked := _count(column, rf"\d\{mark}\d"):
                return self._settle(column, name, mark, other, marked)
        return None

    def _settle(self, column: pa.Array, name: str, mark: str, other: str, marked: int) -> str:
        """Every mark has three digits after it: it groups thousands if small numbers lack it."""
        if _count(column, r"^\s*-?[1-9]\d{1,2}\s*$") > marked / 20:
            self.notes.append(Note("thousands_assumed", mark=mark, name=name))
            return other
        if mark == ",":
            raise InputError(Note("ambiguous_decimals", name=name))
        return mark


def _count(cells: pa.Array, pattern: str) -> int:
    return int(pc.sum(pc.match_substring_regex(cells, pattern)).as_py() or 0)
