"""Dates and times as people spell them. The order of day and month comes from the whole column."""

import datetime as dt
import re
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from itertools import repeat, takewhile
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from firmsun.model import MINUTES_PER_DAY, InputError, Ints, Note, fixed_offset
from firmsun.readers import words
from firmsun.readers.table.grids import as_text
from firmsun.readers.table.remembered import remembered
from firmsun.readers.zones import ABBREVIATIONS, zone_over

NO_OFFSET = 9999
_MONTHS = (
    "jan|ene|gen|jän|sty|tammi",
    "feb|fev|fév|lut|helmi",
    "mar|mär|mrz|mrt|maa|mae",
    "apr|avr|abr|kwi|huhti",
    "may|mai|mei|mag|maj|touko",
    "jun|juin|giu|cze|kesä",
    "jul|juil|lug|lip|heinä",
    "aug|ao[uû]|ago|sie|elo",
    "sep|set|wrz|syys",
    "oct|okt|ott|out|paź|loka",
    "nov|lis",
    "dec|dez|dic|déc|des|gru|joulu",
)
_MONTH = rf"(?:{'|'.join(_MONTHS)})[^\d\s,./-]*\.?"
# Any few words may be a weekday, in some language. `_check_weekdays` holds them against the dates.
_SPACE, _WORD = "[\\s\u00a0\u202f]", '[^\\d\\s\u00a0\u202f;="]{1,20}'
_WEEKDAY = rf"(?:(?:{_WORD}{_SPACE}+){{1,3}}|{_WORD}(?:[.,)]|[^\x00-\x7f]))"
_DATE = (
    r"\d{4}[-/.]\s?\d\d?[-/.]\s?\d\d?\.?|\d\d?[-/.]\s?\d\d?[-/.]\s?(?:\d{4}|\d\d)"
    rf"|\d\d?(?:st|nd|rd|th|er|\.)?[-/ ]?(?:de )?{_MONTH}[-/, ]*(?:de )?(?:\d{{4}}|\d\d)"
    rf"|{_MONTH}[-/ ]\d\d?(?:st|nd|rd|th)?[-/, ]+(?:\d{{4}}|\d\d)|\d{{4}}[-/ ]{_MONTH}[-/ ]\d\d?"
    r"|\d{4}[年년] ?\d\d?[月월] ?\d\d?[日일]"
)
_COMPACT = r"(?:19|20)\d\d[01]\d[0-3]\d"
_LEAD = r"""(?i)^[\s"'=]*"""
_CLOCK_FIRST = r"\d\d?:\d\d(?::\d\d)?(?: ?[ap]m)?,? +"
_FULL_DATE = rf"(?:{_DATE}|{_COMPACT}[T:_ ]\d\d)"
# These are matched by both `re` and pyarrow. The loose one holds under a header about time.
DATED = rf"{_LEAD}(?:{_CLOCK_FIRST})?{_WEEKDAY}?{_FULL_DATE}"
PLAINLY_DATED = rf"{_LEAD}(?:{_CLOCK_FIRST})?{_FULL_DATE}"
WEEKDAY_DATED = rf"{_LEAD}(?:{_CLOCK_FIRST})?(?P<weekday>{_WEEKDAY}){_FULL_DATE}"
LOOSELY_DATED = rf"{_LEAD}(?:\d|{_MONTH}(?:[-/ ']+\d|\s*$))"
COMPACTLY_DATED = rf"""{_LEAD}{_COMPACT}([0-2]\d([0-5]\d){{0,2}})?[\s"']*$"""
_SPLIT = (
    rf"{_LEAD}(?P<before>{_CLOCK_FIRST})?(?P<weekday>{_WEEKDAY})?"
    rf"(?P<date>{_DATE}|{_COMPACT}|\d{{4}}[-/.]\d\d?|\d\d?[-/.]\d{{4}}|{_MONTH}[-/ ']+\d+)"
    r"(?P<rest>.*)$"
)
_TIME = re.compile(
    r"""(?:00:00:00(?:\.0+)?\s+(?=\d))?  # the midnight of a date that a spreadsheet wrote
    (?:(?P<h>\d\d?)(?:[:.h]?(?P<m>\d\d)(?:[:.]?(?P<s>\d\d)(?P<part>[.,]\d+)?)?)?)?
    \s*(?:(?P<half>[ap])\.?\s?m\.?|h|uhr|uur|hrs)?
    \s*\(?(?P<zone>[a-z]{1,4}|(?:utc|gmt)?\s*[+-][\d:]+)?\)?""",
    re.VERBOSE | re.ASCII,
)
_ISO = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d(?P<seconds>:\d\d)?(?P<zone>Z|[+-]\d\d(:?\d\d)?)?")
_EPOCH = dt.date(1970, 1, 1).toordinal()
_ORDERS = ("dmy", "mdy", "ymd")
_EXCEL_EPOCH = 25569
_YEARS = range(1950, 2101)
_LAST_MINUTE = (_YEARS.stop - 1970) * 366 * MINUTES_PER_DAY
_PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}


class Times(NamedTuple):
    """Minutes since 1970 on the clock as written, and each one's UTC offset where given."""

    minutes: Ints
    offsets: Ints | None = None
    has_24: bool = False


class Order(NamedTuple):
    """What settles 01/02/2024 when the column does not: the user, or at last the format."""

    stated: str | None
    notes: list[str]
    usual: str | None = None


def parse(cells: pa.Array, order: Order) -> Times:
    """A date, with or without a time and a zone, in each cell."""
    times = _typed(cells) or _iso(cells) or _counted(cells) or _spelt(cells, order)
    years = times.minutes.astype("datetime64[m]").astype("datetime64[Y]").astype(int) + 1970
    if (wrong := (years < _YEARS.start) | (years >= _YEARS.stop)).any():
        raise _not_a_time(as_text(cells[int(np.argmax(wrong)) :][:1])[0].as_py())
    return times


def formatted(cells: pa.Array, time_format: str) -> Times:
    """Times in a format that the user gave, in the codes of `strptime`."""
    minutes, offsets = [], []
    for cell in cells.to_pylist():
        try:
            time = dt.datetime.strptime(cell, time_format)
        except (ValueError, re.error):
            raise InputError(Note("not_in_format", cell=cell[:60], format=time_format)) from None
        time = time if re.search("%[YyGcx]", time_format) else time.replace(year=2001)
        if time.year not in _YEARS:
            raise _not_a_time(cell)
        clock = time.replace(tzinfo=None) - dt.datetime(1970, 1, 1)
        minutes.append(round(clock / dt.timedelta(minutes=1)))
        offsets.append((time.utcoffset() or dt.timedelta()) // dt.timedelta(minutes=1))
    return Times(np.array(minutes), np.array(offsets) if "%z" in time_format else None)


def order_named(headers: Sequence[str]) -> str | None:
    """The order in a header like `Date (dd/mm/yyyy)`."""
    found = re.search(r"(?i)\b(?:(dd|tt|jj)\Wmm|(mm)\Wdd)\W[yja]{2}", " ".join(headers))
    return None if not found else "dmy" if found[1] else "mdy"


def date_text(cells: pa.Array) -> pa.Array:
    """Dates that a time of day can follow: without a spreadsheet's midnight, or its serial form."""
    if counted := _counted(cells):
        return pa.array((counted.minutes // MINUTES_PER_DAY).astype("datetime64[D]")).cast("string")
    return pc.replace_substring_regex(cells, r"[T ]0?0:00(:00[.0]*)?Z?$| 12:00(:00)? AM$", "")


@lru_cache(4096)  # the files of a folder share their times of day
def clock_time(text: str) -> tuple[int, int] | None:
    """Minutes after midnight and the UTC offset in a time like `1:30 PM EDT`."""
    text = re.sub(r"^(t|at|kl[o.]?|um|à|-(?= )|[\s,_:.\"])+|[\s\"']+$", "", text.lower())
    if not (found := _TIME.fullmatch(re.sub(r"\s+", " ", text))):
        return None
    hour, minute, second = (int(found[part] or 0) for part in "hms")
    if found["half"] and hour <= 12:
        hour = hour % 12 + 12 * (found["half"] == "p")
    zone = found["zone"]
    offset = NO_OFFSET if not zone else ABBREVIATIONS.get(zone.upper(), fixed_offset(zone))
    if offset is None or minute > 59 or second > 60 or hour * 60 + minute > MINUTES_PER_DAY:
        return None
    return hour * 60 + minute + (second >= 30), offset


def clock_text(cells: pa.Array) -> pa.Array:
    """Times of day, some of which spreadsheets write as fractions or with a date of their own."""
    if pc.all(pc.match_substring_regex(cells, r"^([01]|0?\.\d+)$")).as_py():
        minutes = np.rint(pc.cast(cells, "double").to_numpy() * MINUTES_PER_DAY).astype(int)
        return pa.array([f"{minute // 60}:{minute % 60:02d}" for minute in minutes.tolist()])
    if (
        pc.all(pc.match_substring_regex(cells, r"^\d{1,4}$")).as_py()
        and pc.max(pc.utf8_length(cells)).as_py() > 2
    ):
        return pc.utf8_lpad(cells, 4, "0")
    return pc.replace_substring_regex(cells, r"^(1899-12-3\d|1900-01-01) ", "")


def clock_minutes(cells: pa.Array) -> Ints:
    """Minutes after midnight."""

    def one(cell: str) -> int:
        if not cell or (found := clock_time(cell)) is None:
            raise _not_a_time(cell)
        return found[0]

    return each_distinct(clock_text(cells), lambda some: list(map(one, some)))


def has_seconds(cells: Mapping[str, pa.Array]) -> bool:
    """Whether times that share a minute differ in their seconds."""
    column = cells.get("clock", cells.get("date"))
    pattern = r":\d\d:(0[1-9]|[1-4]\d)|^\d{9}[1-9]"
    return column is not None and bool(pc.any(pc.match_substring_regex(column, pattern)).as_py())


def month_number(name: str) -> int | None:
    matches = (n for n, stems in enumerate(_MONTHS, 1) if re.match(stems, name, re.IGNORECASE))
    return next(matches, None)


def each_distinct(cells: pa.Array, convert: Callable[[list[str]], Sequence[object]]) -> np.ndarray:
    """Convert each distinct cell once."""
    coded = cells.dictionary_encode()
    converted = np.asarray(convert(coded.dictionary.to_pylist()))
    return np.asarray(converted.take(coded.indices.to_numpy(), axis=0))


def _not_a_time(cell: str) -> InputError:
    return InputError(Note("not_a_time", cell=cell[:60]))


def _typed(cells: pa.Array) -> Times | None:
    """Parquet's own timestamps, which are instants if they have a zone."""
    if not pa.types.is_timestamp(cells.type):
        return None
    if cells.null_count:
        raise _not_a_time("")

    def minutes(times: pa.Array) -> Ints:
        per_minute = 60 * _PER_SECOND[times.type.unit]
        return np.asarray((times.cast(pa.int64()).to_numpy() + per_minute // 2) // per_minute)

    instants = minutes(cells)
    if cells.type.tz is None:
        return Times(instants)
    offsets = _offsets(cells.type.tz, instants)
    return Times(instants + offsets, offsets)


def _offsets(zone: str, instants: Ints) -> Ints:
    try:
        return zone_over(zone, instants.clip(0, _LAST_MINUTE)).offset_at(instants)
    except (KeyError, ValueError, OSError):
        raise InputError(Note("unknown_stored_zone", zone=zone[:60])) from None


@remembered
def _iso(cells: pa.Array) -> Times | None:
    """The usual spelling, at pyarrow's speed."""
    if not (found := _ISO.fullmatch(cells[0].as_py())):
        return None

    def minutes(text: pa.Array, zone: str | None) -> Ints:
        seconds: Ints = pc.cast(text, pa.timestamp("s", zone)).cast(pa.int64()).to_numpy()
        return (seconds + 30) // 60

    try:
        if not found["zone"]:
            return Times(minutes(cells, None))
        clock = minutes(pc.utf8_slice_codeunits(cells, 0, found.start("zone")), None)
        return Times(clock, clock - minutes(cells, "UTC"))
    except pa.ArrowInvalid:
        return None


def _counted(cells: pa.Array) -> Times | None:
    """Seconds (or their fractions) since 1970 in UTC, or a spreadsheet's days since 1900."""
    try:
        numbers = pc.cast(pc.replace_substring(pc.utf8_trim_whitespace(cells), ",", "."), "double")
    except pa.ArrowInvalid:
        return None
    values = numbers.to_numpy()
    if ((values > 20_000) & (values < 80_000)).all():
        return Times(np.rint((values - _EXCEL_EPOCH) * MINUTES_PER_DAY).astype(np.int64))
    for per_second in (1, 1e3, 1e6, 1e9):
        if ((values > 5e8 * per_second) & (values < 1.99e9 * per_second)).all():
            minutes = np.rint(values / per_second / 60).astype(np.int64)
            return Times(minutes, np.zeros_like(minutes))
    return None


def _spelt(cells: pa.Array, order: Order) -> Times:
    cells = pc.replace_substring_regex(cells, f"{_SPACE}+", " ")
    parts = pc.extract_regex(cells, _SPLIT)
    if parts.null_count:
        raise _not_a_time(cells.filter(parts.is_null())[0].as_py())
    clocks = pc.binary_join_element_wise(parts.field("before"), parts.field("rest"), "")
    minutes, offsets = each_distinct(
        clocks, lambda some: [clock_time(t) or (-1, 0) for t in some]
    ).T
    if (minutes < 0).any():
        raise _not_a_time(cells[int(np.argmin(minutes))].as_py())
    zoned = offsets != NO_OFFSET
    if zoned.mean() < 0.1 and not re.search(
        r"[+-]\d+:?\d\d$|Z$", cells[int(zoned.argmax())].as_py()
    ):
        zoned[:] = False  # a name like CEST only where the clock changes, which the order shows too
    if zoned.any() and not zoned.all():
        lone = cells[int(np.argmin(zoned))].as_py()
        raise InputError(Note("some_offsets", lone=lone))
    days = each_distinct(parts.field("date"), lambda some: _days(some, order, bool(minutes.any())))
    _check_weekdays(cells, parts.field("weekday"), days)
    has_24 = bool((minutes == MINUTES_PER_DAY).any())
    return Times(days * MINUTES_PER_DAY + minutes, offsets if zoned.any() else None, has_24)


def _check_weekdays(cells: pa.Array, weekdays: pa.Array, days: Ints) -> None:
    """Words before dates are weekdays only if each day of the week always has the same one."""
    if len(weekdays.unique()) == 1:
        return
    said = each_distinct(weekdays, lambda some: [words.fold(word)[:2] for word in some])
    for weekday in range(7):
        rows = np.flatnonzero((days % 7 == weekday) & (said != ""))
        _, firsts, counts = np.unique(said[rows], return_index=True, return_counts=True)
        if len(counts) > 1:
            odd, *_, usual = (cells[int(row)].as_py() for row in rows[firsts[counts.argsort()]])
            raise InputError(Note("not_a_weekday", cell=odd[:60], usual=usual[:60]))


def _days(dates: list[str], order: Order, timed: bool) -> list[int]:
    """Days since 1970, in the one order of day, month and year that fits all the dates."""
    tokens = [re.findall(rf"(?i)\d+|{_MONTH}", re.sub(r"(?i) de ", " ", text)) for text in dates]
    orders = (
        _ORDERS[-1:]
        if all(len(token[0]) >= 4 and token[0].isdigit() for token in tokens)
        else _ORDERS
    )
    readings = {
        name: [*takewhile(lambda day: day is not None, map(_day, tokens, repeat(name)))]
        for name in orders
    }
    fitting = {
        name: [d or 0 for d in days] for name, days in readings.items() if len(days) == len(dates)
    }
    if not fitting:
        each = ([_day(token, name) for token in tokens] for name in orders)
        likeliest = min(each, key=lambda days: days.count(None))
        raise _not_a_time(dates[likeliest.index(None)])
    if len({tuple(days) for days in fitting.values()}) == 1:
        return next(iter(fitting.values()))
    if order.stated in fitting:
        return fitting[order.stated]
    daily = [name for name, days in fitting.items() if _are_consecutive(days)]
    if len(daily) == 1 and (timed or len(dates) > 12):
        if len(dates) <= 12 and daily[0] != order.usual:
            order.notes.append(Note("date_order_assumed", dates=dates[0], daily=daily[0]))
        return fitting[daily[0]]
    if "dmy" in fitting and re.fullmatch(r"\d+\. ?\d+\. ?\d+|\d+\W[^\W\d]+\W\d+", dates[0]):
        return fitting["dmy"]  # no country puts the month first between dots
    if order.usual in fitting:
        return fitting[order.usual]
    cures = [Note("date_order", order=name) for name in fitting]
    raise InputError(Note("ambiguous_dates", dates=dates[0], orders=cures))


def _are_consecutive(days: list[int]) -> bool:
    steps = np.diff(np.unique(days))
    return bool(len(steps)) and (steps == 1).mean() > 0.5


def _day(tokens: list[str], order: str) -> int | None:
    if len(tokens) == 1:
        tokens = [tokens[0][:4], tokens[0][4:6], tokens[0][6:]]
    elif len(tokens) == 2:  # a month
        tokens = [*tokens, "1"] if tokens[0].isdigit() and len(tokens[0]) == 4 else ["1", *tokens]
        order = "dmy"
    if len(tokens) != 3:
        return None
    if tokens[0].isdigit() and len(tokens[0]) == 4:
        order = "ymd"
    elif not tokens[0].isdigit():
        order = "mdy"
    elif not tokens[1].isdigit() and len(tokens[2]) == 4:
        order = "dmy"
    year, month, day = (tokens[order.index(part)] for part in "ymd")
    if not (year.isdigit() and day.isdigit()) or len(year) not in (2, 4) or len(day) > 2:
        return None
    century = 0 if len(year) == 4 else 2000 if int(year) < 70 else 1900
    try:
        number = int(month) if month.isdigit() else month_number(words.tidy(month)) or 0
        return dt.date(int(year) + century, number, int(day)).toordinal() - _EPOCH
    except ValueError:
        return None
