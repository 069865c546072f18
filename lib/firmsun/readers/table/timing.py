"""Which columns tell the time, and the stamps that they spell."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from firmsun.model import MINUTES_PER_DAY, InputError, Ints, Note
from firmsun.readers import words
from firmsun.readers.channels import Mark, Stamps
from firmsun.readers.table import dates, periods
from firmsun.readers.table.remembered import remembered
from firmsun.readers.zones import find_zone, stated_offset

_CLOCK = r"\d\d?(?:[:h]\d\d[:.\d]*(?: ?[ap]\.?m\.?)?| ?[ap]\.?m\.?)"
_IS_CLOCK = re.compile(rf"(?i)(1899-12-3\d |1900-01-01 )?{_CLOCK}")
_LOOSE_CLOCK = re.compile(r"\d\d?\.[0-5]\d|[0-2]\d[0-5]\d(00)?|0?\.\d+")
_PARTS = {"zone": ".", "day": r"([0-2]?\d|3[01])(\.0)?$", "month": r"\d\d?(\.0)?$|[^\W\d]+\.?$"}
_OF_A_DATE = ("year", "month", "day", "day of year")
_TO = r"(?:\s+(?:-|to|bis|à|au|tot|till?|a)\s+|\s*[\x{2013}\x{2014}~]\s*)"
_RANGE = rf"(?i)^(?P<start>.*\d.*?){_TO}(?P<end>.*\d[:.h]\d\d.*)$"
_TIGHT_RANGE = r"^(?P<start>(?:.*\s)?\d\d?[:.]\d\d)-(?P<end>\d\d?[:.]\d\d)$"
_LONG_RANGE = r"^(?P<start>\d.{9,})[-/](?P<end>\d{4}-\d\d-\d\d[T ].*)$"


@dataclass(frozen=True)
class Timing:
    """Columns by their role in telling the time, and what their headers say.

    The roles are date, clock, end date, end clock, local, hour, period, duration and those of
    `words.PARTS_OF_TIME`. `across` has the columns of a table with a row a day.
    """

    roles: Mapping[str, int]
    spare: frozenset[int] = frozenset()
    across: Mapping[int, str] = field(default_factory=dict)
    marks: Mark | None = None
    zone_text: str = ""

    @property
    def kinds(self) -> dict[int, str]:
        """The columns' roles, as a layout names them."""
        named = {"date": self.marks or "time", "end date": "end", "local": self.marks or "time"}
        named |= {"clock": self.marks or "time", "end clock": "end"}
        if self.roles.keys() & {"end date", "end clock"}:
            named |= {"date": "start", "clock": "start"}
        return {
            index: named.get(role, role.replace(" ", "_")) for role, index in self.roles.items()
        }

    @property
    def columns(self) -> set[int]:
        return {*self.roles.values(), *self.spare, *self.across}


def find_timing(
    names: Mapping[int, str],
    stated: Mapping[int, tuple[str, str]],
    sample: Mapping[int, list[str]],
    anchor: int,
    *,
    chosen: Collection[int],
    formatted: bool,
) -> Timing:
    """`stated` has the header and the role of some columns, and `names` the headers of the rest.

    `sample` has some cells of each. The `chosen` hold values, and `formatted` times have a format.
    """
    sides = {index: _side(name) for index, name in names.items()}
    for index, (name, kind) in stated.items():
        sides[index] = "start" if kind == "start" else "end" if kind == "end" else _side(name)
    timed = _has_clock(sample[anchor]) or any(
        re.match(_IS_CLOCK, c) for c in sample.get(anchor + 1, [])[:1]
    )
    clocked = _has_clock(sample[anchor])
    across = {} if timed else periods.columns_across(names)
    dated = [index for index, (_, kind) in stated.items() if kind in ("time", "start", "end")]
    anchor = dated[0] if dated and anchor not in stated else anchor
    kinds = {
        index: _kind(name, tuple(sample[index]), index == anchor, clocked)
        for index, name in names.items()
        if index not in across and index not in chosen
    }
    if anchor in stated:  # a date that is stated may still have its hour beside it
        whole = formatted or _has_clock(sample[anchor])
        kinds = {index: kind for index, kind in kinds.items() if not whole and kind != "date"}
    for index, (name, kind) in stated.items():
        kinds[index] = kind.replace("_", " ")
        if index in dated and formatted:
            kinds[index] = "date" if index == dated[0] else "clock"
        elif index in dated:
            hint = "hour" if words.HOUR.search(words.fold(name)) else "time"
            kinds[index] = _kind(hint, tuple(sample[index]), index == anchor, False) or "date"
    names = {**names, **{index: name for index, (name, _) in stated.items()}}
    found = {
        kind: [index for index in kinds if kinds[index] == kind] for kind in kinds.values() if kind
    }
    roles = {kind: columns[0] for kind, columns in found.items() if kind not in ("date", "clock")}
    if "date" in found:
        roles = {kind: index for kind, index in roles.items() if kind not in _OF_A_DATE}
        roles |= _sides("date", found["date"], names, sides, sample)
    elif not ({"month", "day"} <= roles.keys() or "day of year" in roles):
        raise InputError(Note("no_date_column"))
    if "date" in roles and _has_clock(sample[roles["date"]]):
        roles = {k: index for k, index in roles.items() if k not in ("hour", "period", "minute")}
        if ends := [index for index in found.get("clock", []) if sides[index] == "end"]:
            roles["end clock"] = ends[0]
    elif "clock" in found:
        roles = {k: index for k, index in roles.items() if k not in ("hour", "period", "minute")}
        roles |= _sides("clock", found["clock"], names, sides, sample)
    said = [roles[role] for role in ("clock", "hour", "date") if role in roles]
    return Timing(
        roles,
        frozenset(index for index, kind in kinds.items() if kind),
        across,
        next(filter(None, map(sides.get, said)), None),
        next(filter(find_zone, map(names.__getitem__, said)), ""),
    )


def read_stamps(
    timing: Timing, cells: Mapping[str, pa.Array], order: dates.Order, time_format: str | None
) -> Stamps:
    """The stamps of the distinct rows of the time columns, which `cells` has by role."""
    cells = {role: _trimmed(column) for role, column in cells.items()}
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
        typical=typical,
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


@lru_cache(256)
def _kind(name: str, cells: tuple[str, ...], is_anchor: bool, clocked: bool) -> str | None:
    """`clocked` says that the dates come with times, so that `0.25` under `Day` is none."""
    folded = words.fold(name)

    def most(pattern: str | re.Pattern[str]) -> bool:
        return 2 * sum(bool(re.match(pattern, cell)) for cell in cells) > len(cells)

    if words.DURATION.search(folded):
        return "duration"
    if most(dates.DATED) and not most("1899|1900"):
        return "date"
    for part, named in words.PARTS_OF_TIME.items():
        if named.search(folded) and most(_PARTS.get(part, r"\d{1,4}(\.0)?$")):
            return part
    if most(_IS_CLOCK):
        return "clock"
    if not words.is_time(name) or words.has_unit_or_quantity(name):
        return "date" if is_anchor and most(r"\d{8}") else None
    if clocked and not is_anchor and not _side(name) and words.form(name) == "part":
        return None
    whole = [int(cell) for cell in cells if re.fullmatch(r"[0-9]{1,4}", cell)]
    if len(whole) == len(cells) and 300 < max(whole, default=0) <= 2400 and not is_anchor:
        return "clock"
    if most(r"(?i)(he?)? ?\d{1,3}(\.0)?[*abx]?$|\d\d?\s?-\s?\d\d?$"):
        return (
            "hour"
            if words.HOUR.search(folded)
            else "period"
            if words.PERIOD.search(folded)
            else None
        )
    if is_anchor or most(r"\d{8,}"):
        return "date"
    return "clock" if most(rf"({_LOOSE_CLOCK.pattern})($| ?-)") else None


def _side(name: str) -> Mark | None:
    folded = words.fold(name)
    start, end = words.START.search(folded), words.END.search(folded)
    return None if bool(start) == bool(end) else "start" if start else "end"


def _has_clock(cells: Sequence[str]) -> bool:
    """Whether dates come with times other than the midnight that a spreadsheet adds."""
    return any(
        re.search(r"\d:\d\d|^\d{9}|^\d{5}\.\d", re.sub(r"\b0?0:00(:00)?.*|12:00(:00)? AM", "", c))
        for c in cells
    )


def _sides(
    kind: str,
    columns: list[int],
    names: Mapping[int, str],
    sides: Mapping[int, Mark | None],
    sample: Mapping[int, list[str]],
) -> dict[str, int]:
    """The column to go by, the one that ends its interval, and one with the same in local time."""

    def in_utc(index: int) -> bool:
        return find_zone(names[index]) == "+00:00" or "".join(sample[index][:1]).endswith("Z")

    def rank(index: int) -> tuple[bool, ...]:
        aside = bool(words.NOT_THE_TIME.search(words.fold(names[index]))) or len(sample[index]) == 1
        untimed = kind == "date" and not _has_clock(sample[index])
        return aside, untimed, sides[index] == "end", not in_utc(index)

    first, *others = sorted(columns, key=rank)
    roles = {kind: first}
    for index in reversed([index for index in others if rank(index)[:2] == rank(first)[:2]]):
        if in_utc(index) == in_utc(first):
            if sides[index] == "end" != sides[first]:
                roles[f"end {kind}"] = index
        elif kind == "date" and in_utc(first) and sides[index] == sides[first]:
            roles["local"] = index
    return roles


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
    if "end date" in cells and re.match(dates.DATED + r"|\d{5}", cells["end date"][0].as_py()):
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
