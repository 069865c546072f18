"""Times given by number: hour 1 to 24 or 00-01, period 1 to 48, and a column for each of them."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from firmsun.model import MINUTES_PER_DAY, InputError, Ints, Note
from firmsun.readers.channels import Stamps
from firmsun.readers.intervals import commonest, distinct
from firmsun.readers.table import dates

_STEPS = (60, 30, 15, 10, 5)
_CLOCK = r"\d\d?[:.h]\d\d(?::\d\d)?(?: ?[ap]\.?m\.?)?|\d\d? ?[ap]\.?m\.?"
_TIMED = re.compile(rf"(?i)\D*?({_CLOCK})(?:\s*(?:-|\u2013|to|bis)\s*({_CLOCK}))?\D*")
_NUMBERED = re.compile(r"(\D*?)(\d{1,3})(\D*)")
_SLOT = r"^\s*[^\d\s.,+-]{0,8} ?(?P<number>\d{1,3})(?:\.0)?[^\d\s.,]{0,3}\s*$"
# The hour that the clock repeats may be marked, as in 2A-2B or 02-03*.
_HOUR = r"(?P<{}>\d\d?)(?:\.?00)?(?: ?(?:h|uhr|uur|時|时|시)|[ab*])?"
_UNTIL = "[-\u2013\u2014~\u301c]|to|bis|à"
HOUR_RANGE = rf"{_HOUR.format('start')}\s*(?:{_UNTIL})\s*{_HOUR.format('end')}"
_NOT_A_PERIOD = re.compile(r"(?i)home|house|site|meter|cust|build|unit|id|node|cons|prod")


def columns_across(names: Mapping[int, str]) -> dict[int, str]:
    """The columns that are a day's intervals, by their times or their numbers."""
    names = _with_colons(_with_minutes(names))
    timed = {index: name for index, name in names.items() if _TIMED.fullmatch(name)}
    if len(timed) >= 23:
        return _commonest_kind(timed, lambda name: re.sub(r"(?i)[\W\d]|[ap]\.?m", "", name))
    numbered = {index: name for index, name in names.items() if _NUMBERED.fullmatch(name)}
    numbered = _commonest_kind(numbered, lambda name: re.sub(r"\d", "", name))
    numbers = [_number(name) for name in numbered.values()]
    in_order = bool(numbers) and numbers == list(range(numbers[0], numbers[0] + len(numbers)))
    fills_a_day = any(len(numbers) * step in (24 * 60, 25 * 60) for step in _STEPS)
    if in_order and fills_a_day and numbers[0] <= 1:
        return {} if _NOT_A_PERIOD.search(next(iter(numbered.values()))) else numbered
    return {}


def across_days(days: Stamps, headers: Sequence[str]) -> Stamps:
    """A stamp for each header on each day, day by day."""
    timed = [found for name in headers if (found := _TIMED.fullmatch(name))]
    count = len(days.minutes)
    days = days.take(np.repeat(np.arange(count), len(headers)))
    if not timed or "25:00" in timed[-1].groups():
        step = _step(len(headers))
        return _counted(days, np.tile(np.arange(len(headers)) * step, count), step)
    clocks = dates.clock_minutes(pa.array([part[1] for part in timed]))
    if all(part[2] for part in timed):
        spans = (
            dates.clock_minutes(pa.array([part[2] for part in timed])) - clocks
        ) % MINUTES_PER_DAY
        minutes = days.minutes + np.tile(clocks, count)
        ends = minutes + np.tile(spans + (spans % 5 == 4), count)
        return replace(days, minutes=minutes, ends=ends, marks="start")
    if clocks[0] and not clocks[1:].all():
        clocks = np.where(clocks == 0, MINUTES_PER_DAY, clocks)
    minutes = days.minutes + np.tile(clocks, count)
    if clocks.max() == MINUTES_PER_DAY:
        return replace(days, minutes=minutes, marks="end")
    return replace(days, minutes=minutes, marks=None if clocks[0] else "start")


def are_hour_ranges(cells: Iterable[str]) -> bool:
    """Whether cells are like `00 - 01`. Unlike `13-05` for 13:05, ranges are of one length."""
    found = [re.fullmatch(rf"(?i)\D{{0,7}}{HOUR_RANGE}\)?", cell) for cell in set(cells)]
    hours = np.array([(int(part["start"]), int(part["end"])) for part in found if part])
    if 2 * len(hours) <= len(found) or hours.max() > 25:
        return False
    lengths = (hours[:, 1] - hours[:, 0]) % 24
    usual = commonest(lengths)
    return 0 < usual <= 6 and bool(np.count_nonzero(lengths == usual) > max(len(hours) / 2, 1))


def may_be_slots(cells: Sequence[str]) -> bool:
    """A look at some distinct cells, which rules out nearly every other column."""
    return len(cells) > 5 and all(re.match(_SLOT, cell) for cell in cells)


def are_slots(cells: pa.Array, days: Sequence[pa.Array]) -> bool:
    """Whether numbers count through each of the `days`, and as far as a day has periods."""
    found = pc.extract_regex(cells, _SLOT)
    if found.null_count:
        return False
    numbers: Ints = pc.cast(found.field("number"), pa.int64()).to_numpy()
    seen = distinct(numbers)
    if seen[0] > 1 or np.ptp(seen) >= len(seen) or not _step_filling(len(seen)):
        return False
    day = dates.each_distinct(pc.binary_join_element_wise(*days, " "), lambda x: range(len(x)))
    slots_a_day = len(distinct(day * 1000 + numbers)) / (day.max() + 1)
    return bool(slots_a_day > len(seen) / 2 and np.mean(np.abs(np.diff(numbers)) <= 1) > 0.8)


def counts_hours(clocks: pa.Array) -> bool:
    """Whether times run from 01:00 to 24:00, and so perhaps to 25:00 on one day."""
    whole = pc.all(pc.match_substring_regex(clocks, r"^(0?[1-9]|1\d|2[0-5]):00$")).as_py()
    return bool(whole and pc.any(pc.equal(clocks, "24:00")).as_py())


def within_days(days: Stamps, cells: Mapping[str, pa.Array]) -> Stamps:
    """Dates with an hour, an hour and a minute or period of it, or a period of the day."""
    if "hour" not in cells:
        numbers = _numbers(cells["period"])
        step = _step(int(numbers.max()) + (numbers.min() == 0))
        return _counted(days, (numbers - min(numbers.min(), 1)) * step, step)
    hours = _numbers(cells["hour"])
    if hours.max() > 25:
        if not cells.keys() & {"minute", "period"} and _step_filling(int(hours.max())):
            return within_days(days, {"period": cells["hour"]})  # headed like `Half hour`
        raise InputError(Note("not_an_hour", max=hours.max()))
    from_one = hours.min() > 0 and (hours.max() >= 24 or days.marks == "end")
    if "minute" in cells:
        minutes = days.minutes + hours * 60 + _numbers(cells["minute"])
        return replace(days, minutes=minutes, marks="end" if from_one else days.marks)
    elapsed = (hours - from_one) * 60
    if "period" in cells and (parts := _numbers(cells["period"])).max() in (2, 4, 6, 12):
        step = 60 // int(parts.max())
        return _counted(days, elapsed + (parts - 1) * step, step)
    if from_one:
        return _counted(days, elapsed, 60)
    return replace(days, minutes=days.minutes + elapsed)


def dates_from_parts(cells: Mapping[str, pa.Array]) -> pa.Array:
    """Without a year, dates go into one that has their days."""
    if "day of year" in cells:
        years = (_numbers(cells["year"]) if "year" in cells else 2001) - 1970
        days = (
            np.asarray(years).astype("M8[Y]").astype("M8[D]") + _numbers(cells["day of year"]) - 1
        )
        return pa.array(days).cast("string")
    month, day = (_numbers(cells[part]) for part in ("month", "day"))
    leap = ((month == 2) & (day == 29)).any()
    year = _numbers(cells["year"]) if "year" in cells else np.full(len(day), 2000 if leap else 2001)
    parts = (np.where(year < 70, year + 2000, year), month, day)
    return pc.binary_join_element_wise(*(pa.array(part).cast("string") for part in parts), "-")


def durations(cells: pa.Array, starts: Ints) -> Ints | None:
    """Lengths in minutes, from minutes or seconds as the starts bear out, or from `PT30M`."""
    cells = pc.replace_substring_regex(cells, r"^0?0:(\d\d)(:00)?$", r"\1")
    cells = pc.replace_substring_regex(cells, r"^0?1:00(:00)?$", "60")
    found = pc.extract_regex(cells, r"(?i)^(?:PT)?(?P<count>\d{1,6})\s*(?P<unit>[hms]?)[a-z]*$")
    if found.null_count or len(times := distinct(starts)) < 2:
        return None
    counts: Ints = pc.cast(found.field("count"), pa.int64()).to_numpy()
    counts = counts * np.where(
        pc.match_substring(found.field("unit"), "h", ignore_case=True), 60, 1
    )
    step = commonest(np.diff(times))
    return next((part for part in (counts, counts // 60) if commonest(part) == step), None)


def in_one_year(stamps: Stamps) -> Stamps:
    """A typical year, whose months come from years far apart, moved into one."""
    months = stamps.minutes.astype("datetime64[m]").astype("datetime64[M]")
    seen = distinct(months.astype(np.int64))
    if len(seen) != 12 or len(set(seen % 12)) != 12 or np.ptp(seen) < 24:
        return stamps
    within = stamps.minutes - months.astype("datetime64[m]").astype(np.int64)
    month = months.astype(np.int64) % 12
    leap = ((month == 1) & (within >= 28 * MINUTES_PER_DAY)).any()
    moved = (np.datetime64("2000-01" if leap else "2001-01") + month).astype("datetime64[m]")
    minutes = moved.astype(np.int64) + within
    ends = None if stamps.ends is None else stamps.ends + minutes - stamps.minutes
    return replace(stamps, minutes=minutes, ends=ends, typical=True)


def _with_minutes(names: Mapping[int, str]) -> Mapping[int, str]:
    """Headers like `0-1` or `kWh 00-01`, as `0:00-1:00`."""
    found = {
        index: part
        for index, name in names.items()
        if (
            part := re.fullmatch(rf"(?i)(?P<before>\D*)(?P<range>{HOUR_RANGE})(?P<after>\D*)", name)
        )
    }
    if not are_hour_ranges(part["range"] for part in found.values()):
        return names
    spelt = r"\g<before>\g<start>:00-\g<end>:00\g<after>"
    return {**names, **{index: part.expand(spelt) for index, part in found.items()}}


def _with_colons(names: Mapping[int, str]) -> Mapping[int, str]:
    """`KWH_0030` is a time if it and its like are evenly spaced, and else may be a home."""
    spelt = {
        index: re.sub(r"^(\D*[0-2]\d)([0-5]\d\D*)$", r"\1:\2", name)
        for index, name in names.items()
    }
    clocks = [
        _number(new) * 60 + _number(new.split(":")[-1])
        for index, new in spelt.items()
        if new != names[index]
    ]
    return spelt if len(set(np.diff(clocks) % MINUTES_PER_DAY)) == 1 else names


def _commonest_kind(names: Mapping[int, str], kind_of: Callable[[str], str]) -> dict[int, str]:
    """Each value may have a quality flag beside it, under a like header."""
    kinds = {index: kind_of(name) for index, name in names.items()}
    counts = Counter(kinds.values())
    return {
        index: name
        for index, name in names.items()
        if kinds[index] == max(counts, key=counts.__getitem__)
    }


def _counted(days: Stamps, elapsed: Ints, step: int) -> Stamps:
    minutes = days.minutes + elapsed
    return replace(days, minutes=minutes, ends=minutes + step, elapsed=elapsed, marks="start")


def _step_filling(periods: int) -> int | None:
    """The step of which a day of 23 to 25 hours has this many."""
    return next((step for step in _STEPS if 23 * 60 <= periods * step <= 25 * 60), None)


def _step(periods: int) -> int:
    if step := _step_filling(periods):
        return step
    raise InputError(Note("periods_do_not_fill", periods=periods))


def _number(cell: str) -> int:
    if found := re.search(r"\d{1,4}", cell):
        return int(found[0])
    if month := dates.month_number(cell):
        return month
    raise InputError(Note("time_part_not_number", cell=cell[:40]))


def _numbers(cells: pa.Array) -> Ints:
    return dates.each_distinct(cells, lambda some: [_number(cell) for cell in some])
