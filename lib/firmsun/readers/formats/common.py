"""What the formats that are not general tables share."""

import re
import unicodedata
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from firmsun.model import MINUTES_PER_DAY, Floats, InputError, Ints, Note, Quantity, Series, Site
from firmsun.readers import limits, text
from firmsun.readers.containers import Member
from firmsun.readers.table.grids import text_rows
from firmsun.readers.words import fold
from firmsun.readers.zones import zone_over
from firmsun.settings.reading import ReadSettings

Rows = list[list[str]]
_WEATHER = ("ghi", "dni", "dhi", "poa_global", "temp_air", "wind_speed")
_YEARS = range(1900, 2200)
_POINT = re.compile(r"-?\d*\.(\d\d?|\d{4,})|-?0?\.\d+")
_COMMA = re.compile(r"-?\d*,(\d\d?|\d{4,})|-?0?,\d+")
_FIGURE = re.compile(r"([-(\u2212]|\+?)([\d.,' ]*\d(?:[eE][-+]?\d+)?)(-|\)?)")
_NUMBER = re.compile(r"-?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")


def begins_with(member: Member, pattern: str) -> bool:
    """Whether a line near the top matches. In the pattern, `,` is any separator and quotes."""
    between = pattern.replace(",", r"""["' ]*[,;\t|]["' ]*""")
    return re.search(rf"""(?im)^["' ]*{between}""", _top(member.head)) is not None


@lru_cache(1)  # each format asks in turn
def _top(head: bytes) -> str:
    return unicodedata.normalize("NFKC", text.preview(head)).replace("\r", "\n")


def rows_of(member: Member, settings: ReadSettings, notes: list[str]) -> Rows:
    """Each line's cells less empty ones at its end, with numbers as the publisher wrote them."""
    content = text.decode(member.whole(), settings.encoding, notes)
    rows = text_rows(re.sub(r"\Asep=.\s*", "", content))
    cells = {cell for row in rows for cell in row}
    commas, points = (sum(map(bool, map(mark.fullmatch, cells))) for mark in (_COMMA, _POINT))
    comma = settings.decimal == "comma" if settings.decimal else commas > points
    plain = {cell: _plain_number(cell, comma) for cell in cells}
    for row in rows:
        while row and not row[-1]:
            row.pop()
    return [[plain[cell] for cell in row] for row in rows]


def _plain_number(cell: str, comma: bool) -> str:
    if len(cell) > 60 or not (found := _FIGURE.fullmatch(unicodedata.normalize("NFKC", cell))):
        return cell
    before, digits, after = found.groups()
    # A figure that a spreadsheet left as text keeps its point among decimal commas.
    if "," in digits and (comma or _COMMA.fullmatch(digits)):
        digits = digits.replace(".", "").replace(",", ".")
    sign = "-" if before.strip("+") or after == "-" else ""
    return sign + re.sub(r"[,' ]|(?<=\d)\.0+$", "", digits)


def columns_of(
    rows: Rows, times: Sequence[str], values: Sequence[str], notes: list[str]
) -> tuple[Rows, Rows]:
    """The rows above the heading that has all of `times`, and the table of the columns named.

    Headings may differ in case and order. Units, totals and footers have no time, and are left
    out; a value that is not a number becomes `nan`.
    """
    headings = (
        (index, list(map(fold, row))) for index, row in enumerate(rows[: limits.ROWS_WITHOUT_DATA])
    )
    wanted = set(map(fold, times))
    index, heading = next(((index, row) for index, row in headings if wanted <= set(row)), (0, []))
    if not (values := [name for name in values if fold(name) in heading]):
        raise InputError(Note("no_heading", times=", ".join(times)))
    places = [heading.index(fold(name)) for name in (*times, *values)]
    table, wrong = [[*times, *values]], 0
    for row in rows[index + 1 :]:
        cells = [row[place] if place < len(row) else "" for place in places]
        if any(cell[:1].isdigit() for cell in cells[: len(times)]):
            numbers = [cell if _NUMBER.fullmatch(cell) else "nan" for cell in cells[len(times) :]]
            table.append(cells[: len(times)] + numbers)
            wrong += numbers.count("nan")
    if len(table) < 3:
        raise InputError("has fewer than two rows of data; download it again")
    if wrong:
        notes.append(Note("blank_cells", wrong=wrong))
    return rows[:index], table


def find_row(rows: Rows, first_cell: str) -> int:
    """The place of the first row that begins so."""
    for place, row in enumerate(rows):
        if row and re.match(first_cell, row[0], re.IGNORECASE):
            return place
    raise InputError("has lost its heading; download it again")


def as_csv(rows: Sequence[Sequence[str]]) -> str:
    return "".join(",".join(cell.replace(",", " ") for cell in row) + "\n" for row in rows)


@contextmanager
def understood(name: str, line: int | None = None) -> Iterator[None]:
    """Turn whatever a parser makes of a damaged file into one refusal."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except (
        ArithmeticError,
        AttributeError,
        LookupError,
        StopIteration,
        TypeError,
        ValueError,
    ) as e:
        detail = str(e).partition("\n")[0][:120]
        detail = f"line {line}: {detail}" if line else detail
        raise InputError(Note("unsound_format", name=name, detail=detail)) from None


def site_at(latitude: float, longitude: float) -> Site:
    if not (abs(latitude) <= 90 and abs(longitude) <= 180):
        raise ValueError(f"latitude {latitude} and longitude {longitude}")
    return Site(latitude, longitude)


def offset_minutes(hours: float) -> int:
    if not abs(hours) <= 14:
        raise ValueError(f"a time zone {hours} hours from UTC")
    return round(60 * hours)


def minutes_of(year: Any, month: Any, day: Any, minute: Any) -> tuple[Ints, bool]:
    """Minutes since 1970, and whether the year is a typical one, which is then moved to 2001."""
    month, day, minute = (np.asarray(part, np.int64) for part in (month, day, minute))
    if not (typical := year is None):
        year = np.asarray(year, np.int64)
        turns = np.flatnonzero(np.diff(year))
        typical = bool((np.abs(np.diff(12 * year + month)[turns]) != 1).any())
    if typical:
        year = 2000 if ((month == 2) & (day == 29)).any() else 2001
    months = (12 * (year - 1970) + month - 1).astype("datetime64[M]")
    dates = months.astype("datetime64[D]") + (day - 1)
    wrong = (dates.astype("datetime64[M]") != months) | (month < 1) | (month > 12)
    if (wrong := wrong | (minute < 0) | (minute >= MINUTES_PER_DAY)).any():
        raise ValueError(f"row {np.argmax(wrong) + 1} of its data has no real time")
    return dates.astype(np.int64) * MINUTES_PER_DAY + minute, typical


def check_span(first_minute: int, last_minute: int, step_minutes: int) -> None:
    if any(1970 + minute // 525_949 not in _YEARS for minute in (first_minute, last_minute)):
        raise ValueError("a time is centuries away")
    limits.check((last_minute - first_minute) // step_minutes, limits.STEPS, "steps in a series")


def sampled(minutes: Ints, columns: Mapping[str, Any], quantity: Quantity, **fields: Any) -> Series:
    """Evenly spaced rows as a series whose steps start on the clock's.

    `columns` hold `pv` in kW, or weather under pvlib's names.
    """
    distinct = np.unique(minutes)
    step = int(np.median(np.diff(distinct)))
    first = int(distinct[0]) // step * step
    check_span(first, int(distinct[-1]), step)
    places = (minutes - first) // step
    if ((minutes - distinct[0]) % step).any():
        raise ValueError("its times are uneven")
    laid = {}
    for name in ("pv",) if quantity == "pv" else filter(columns.__contains__, _WEATHER):
        given = np.asarray(columns[name], float)
        laid[name] = np.full(places.max() + 1, np.nan)
        laid[name][places] = given = np.where(np.abs(given) < _missing(name), given, np.nan)
        if not np.array_equal(laid[name][places], given, equal_nan=True):
            raise ValueError("a time comes twice, with different values")
    values: Floats = next(iter(laid.values()))
    if quantity != "pv" and not {"ghi", "poa_global"} & laid.keys():
        raise InputError("holds no global irradiance; download it again with GHI")
    return Series(
        id="",
        quantity=quantity,
        start=np.datetime64(first, "m"),
        step_minutes=step,
        values=values,
        weather={} if quantity == "pv" else laid,
        **fields,
    )


def _missing(name: str) -> float:
    """Weather files mark missing values with runs of nines."""
    return {"pv": np.inf, "temp_air": 99.0, "wind_speed": 99.0}.get(name, 9000.0)


def standard_offset(zone: str, series: Series) -> int:
    return zone_over(zone, np.array([series.first_minute])).standard


def moved(series: Series, offset: int) -> Series:
    """The same instants on a clock `offset` minutes ahead of UTC."""
    shift = offset - (series.utc_offset_minutes or 0)
    rows = None if series.row_starts is None else series.row_starts + shift
    start = series.start + np.timedelta64(shift, "m")
    return replace(series, start=start, utc_offset_minutes=offset, row_starts=rows)


def at_home(series: Series, settings: ReadSettings) -> Series:
    """A series at a known offset, in the standard time of the home's zone if that is given."""
    return (
        moved(series, standard_offset(settings.timezone, series)) if settings.timezone else series
    )
