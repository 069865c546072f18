"""The stamps that a table's time columns spell."""

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from firmsun.model import MINUTES_PER_DAY, InputError, Ints, Note
from firmsun.readers.channels import Stamps
from firmsun.readers.table import dates, periods
from firmsun.readers.table.grids import as_text
from firmsun.readers.table.remembered import remembered
from firmsun.readers.table.timing import Timing
from firmsun.readers.zones import stated_offset

_TO = r"(?:\s+(?:-|to|bis|à|au|tot|till?|a)\s+|\s*[\x{2013}\x{2014}~]\s*)"
_RANGE = rf"(?i)^(?P<start>.*\d.*?){_TO}(?P<end>.*\d[:.h]\d\d.*)$"
_TIGHT_RANGE = r"^(?P<start>(?:.*\s)?\d\d?[:.]\d\d)-(?P<end>\d\d?[:.]\d\d)$"
_LONG_RANGE = r"^(?P<start>\d.{9,})[-/](?P<end>\d{4}-\d\d-\d\d[T ].*)$"
# With any word for "o'clock" between the date and the hours, as in `2022-06-04 Kl. 00-01`.
_HOURS = (
    r"(?i)^(?:(?P<date>.*\d[.日일]?)[\s,T_]+)?(?:[^\d\s]{1,6} ?)?"
    rf"(?P<range>{periods.HOUR_RANGE})\)?$"
)


def read_stamps(
    timing: Timing, cells: Mapping[str, pa.Array], order: dates.Order, time_format: str | None
) -> Stamps:
    """The stamps of the distinct rows of the time columns, which `cells` has by role."""
    is_typed = all(pa.types.is_timestamp(column.type) for column in cells.values())
    if (
        is_typed
        and cells.keys() <= {"date", "end date", "local"}
        and not (timing.across or timing.changes)
    ):
        minutes, offsets, _ = dates.parse(cells["date"], order)
        stamps = _midnight_ends_day(Stamps(minutes=minutes, offsets=offsets, marks=timing.marks))
        return _with_ends(_with_local(stamps, cells, order), cells, order)
    cells = {role: _trimmed(as_text(column)) for role, column in cells.items()}
    if timing.slots:
        order.notes.append(Note("slots_assumed", name=timing.slots))
    if time_format and "date" in cells:
        parts = [cells[role] for role in ("date", "clock") if role in cells]
        text = pc.binary_join_element_wise(*parts, " ")
        minutes, offsets, _ = dates.formatted(text, time_format)
        typical = not re.search("%[YyGcx]", time_format)
        stamps = Stamps(minutes=minutes, offsets=offsets, marks=timing.marks, typical=typical)
        return _within_days(stamps, timing, cells) or stamps
    typical = "date" not in cells and "year" not in cells
    if "date" not in cells:
        cells["date"] = periods.dates_from_parts(cells)
    if re.match(r"\d\d/\d\d +\d\d:\d\d:00$", cells["date"][0].as_py()):  # as EnergyPlus writes
        cells["date"], typical = pc.binary_join_element_wise("2001", cells["date"], "/"), True
    cells = (by_hours := _with_hour_ranges(cells)) or cells
    for role in ("date", "clock"):
        if role in cells and (both := _split_range(cells[role])):
            cells[role], cells[f"end {role}"] = both
    if "clock" in cells and periods.counts_hours(cells["clock"]) and "end clock" not in cells:
        cells["hour"] = cells.pop("clock")
    times = dates.parse(_text(cells, "date", "clock", "zone"), order)
    stamps = Stamps(
        minutes=times.minutes,
        offsets=times.offsets,
        marks=timing.marks or ("end" if times.has_24 else None),
        elapsed=times.minutes % MINUTES_PER_DAY if by_hours else None,  # a short day may end 22-23
        typical=typical,
        changes=timing.changes,
        crowded=timing.changes and dates.has_seconds(cells),
    )
    return _within_days(stamps, timing, cells) or _with_ends(
        _with_local(_midnight_ends_day(stamps), cells, order), cells, order
    )


def _within_days(days: Stamps, timing: Timing, cells: Mapping[str, pa.Array]) -> Stamps | None:
    if timing.across:
        return periods.across_days(days, list(timing.across.values()))
    return periods.within_days(days, cells) if "hour" in cells or "period" in cells else None


@remembered
def _trimmed(cells: pa.Array) -> pa.Array:
    if not pc.all(pc.string_is_ascii(cells)).as_py():
        cells = pc.utf8_normalize(cells, "NFKC")
    return pc.utf8_trim(cells, " \t\"'=")


def _with_hour_ranges(cells: dict[str, pa.Array]) -> dict[str, pa.Array] | None:
    """Hours like `00-01`, in a column of their own or after the date, as a start and an end."""
    for role in ("clock", "hour", "period", "date"):
        if role not in cells or pc.extract_regex(cells[role][:1], _HOURS).null_count:
            continue
        parts = pc.extract_regex(cells[role], _HOURS)
        if not periods.are_hour_ranges(parts.drop_null().field("range").unique().to_pylist()):
            continue
        if role == "date" and not re.match(dates.DATED, parts.field("date")[0].as_py()):
            continue
        if parts.null_count:
            raise InputError(
                Note("not_a_time", cell=cells[role].filter(parts.is_null())[0].as_py())
            )
        rest = {name: column for name, column in cells.items() if name != role}
        rest.setdefault("date", parts.field("date"))
        if pc.any(pc.equal(parts.field("end"), "25")).as_py():  # hours since midnight
            return rest | {"hour": parts.field("end")}
        start, end = (
            pc.binary_join_element_wise(parts.field(side), "00", ":") for side in ("start", "end")
        )
        return rest | {"clock": start, "end clock": end}
    return None


def _split_range(cells: pa.Array) -> tuple[pa.Array, pa.Array] | None:
    for pattern in (_RANGE, _TIGHT_RANGE, _LONG_RANGE):
        if pc.extract_regex(cells[:1], pattern).null_count:
            continue
        parts = pc.extract_regex(cells, pattern)
        # 13:00-05:00 is a time and its offset; the ends of ranges vary.
        varied = len(parts.field("end").unique()) > 2 or pattern != _TIGHT_RANGE
        timed = re.search(r"\d[:.h]\d\d", parts.field("start")[0].as_py()[-14:])
        if varied and timed and not parts.null_count:
            return parts.field("start"), parts.field("end")
    return None


def _text(cells: Mapping[str, pa.Array], date: str, clock: str, zone: str) -> pa.Array:
    parts = [cells[date]]
    if clock in cells:
        parts = [dates.date_text(cells[date]), dates.clock_text(cells[clock])]
    if zone in cells and stated_offset("", cells[zone][0].as_py()):
        coded = cells[zone].dictionary_encode()
        offsets = [stated_offset("", cell) or cell for cell in coded.dictionary.to_pylist()]
        parts.append(pa.array(offsets).take(coded.indices))
    elif zone in cells and dates.clock_time(f"0:00 {cells[zone][0].as_py()}"):
        parts.append(cells[zone])
    return parts[0] if len(parts) == 1 else pc.binary_join_element_wise(*parts, " ")


def _midnight_ends_day(stamps: Stamps) -> Stamps:
    """Some write the end of a day's last interval as 00:00 of that same day."""
    minutes = stamps.minutes
    midnight = minutes % MINUTES_PER_DAY == 0
    forward = np.median(np.diff(minutes)) > 0 if len(minutes) > 1 else True
    late = np.roll(minutes, 1 if forward else -1) - minutes
    late[0 if forward else -1] = 0
    wrapped = midnight & (late >= MINUTES_PER_DAY - 60) & (late < MINUTES_PER_DAY)
    if wrapped.sum() <= midnight.sum() / 2:
        return stamps
    return replace(stamps, minutes=minutes + MINUTES_PER_DAY * midnight, marks="end")


def _with_local(stamps: Stamps, cells: Mapping[str, pa.Array], order: dates.Order) -> Stamps:
    """UTC beside local time gives each row's offset."""
    if "local" not in cells:
        return stamps
    offsets = dates.parse(cells["local"], order).minutes - stamps.minutes
    if np.ptp(offsets) > 60 or np.abs(offsets).max() > 14 * 60:
        return stamps
    return replace(stamps, minutes=stamps.minutes + offsets, offsets=offsets)


def _with_ends(stamps: Stamps, cells: Mapping[str, pa.Array], order: dates.Order) -> Stamps:
    starts = stamps.minutes
    spans: Ints | None
    end = as_text(cells["end date"][:1])[0].as_py() if "end date" in cells else ""
    if re.match(dates.DATED + r"|\d{5}", end):
        ends = dates.parse(_text(cells, "end date", "end clock", ""), order)
        spans = ends.minutes - starts
        if stamps.offsets is not None and ends.offsets is not None:
            spans += stamps.offsets - ends.offsets
        elif "local" in cells and stamps.offsets is not None:
            spans += stamps.offsets
        if "end clock" in cells:  # the day's last interval may end at 00:00 of the same date
            spans = np.where(spans < -120, spans + MINUTES_PER_DAY, spans)
    elif (clocks := cells.get("end clock", cells.get("end date"))) is not None:
        spans = (dates.clock_minutes(clocks) - starts + 120) % MINUTES_PER_DAY - 120
        spans = np.where(spans == -1, MINUTES_PER_DAY, spans)
    elif "duration" in cells and stamps.marks == "start":
        spans = periods.durations(cells["duration"], starts)
    else:
        return stamps
    return (
        stamps
        if spans is None
        else replace(stamps, ends=starts + _exclusive(starts, spans), marks="start")
    )


def _exclusive(starts: Ints, spans: Ints) -> Ints:
    """An interval may be written to its last minute, as 00:00 to 00:59, or to its last day."""
    if not (np.append(starts, spans) % MINUTES_PER_DAY).any():
        last_day = (
            np.isin(starts + spans + MINUTES_PER_DAY, starts).sum()
            > np.isin(starts + spans, starts).sum()
        )
        return spans + MINUTES_PER_DAY * (last_day or not spans.any())
    return np.where(spans % 5 == 4, spans + 1, spans)
