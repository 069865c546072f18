"""Time zones on whole arrays of minutes since 1970."""

import datetime as dt
import re
from bisect import bisect_left
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from zoneinfo import ZoneInfo, available_timezones

import numpy as np

from firmsun.model import MINUTES_PER_DAY, Bools, Ints, fixed_offset, offset_name

# A clock that never changes, at an unknown offset from UTC.
STANDARD = "standard time"
ABBREVIATIONS = {
    name: round(hours * 60)
    for hours, names in {
        0: "Z UTC GMT WET",
        1: "CET MEZ BST WEST",
        2: "CEST MESZ EET",
        3: "EEST",
        8: "AWST",
        9.5: "ACST",
        10: "AEST",
        10.5: "ACDT",
        11: "AEDT",
        12: "NZST",
        13: "NZDT",
        -4: "EDT",
        -5: "EST CDT",
        -6: "CST MDT",
        -7: "MST PDT",
        -8: "PST",
    }.items()
    for name in names.split()
}
_REGIONS = {
    r"CET|CEST|MEZ|MESZ": "Europe/Brussels",
    r"EET|EEST": "Europe/Helsinki",
    r"WET/WEST|GMT/BST": "Europe/London",
    r"E[SDP]T|(?<!AN )EASTERN (STANDARD )?TIME": "America/New_York",
    r"C[SDP]T|(?<!AN )CENTRAL (STANDARD )?TIME": "America/Chicago",
    r"M[SDP]T|MOUNTAIN (STANDARD )?TIME": "America/Denver",
    r"P[SDP]T|PACIFIC (STANDARD )?TIME": "America/Los_Angeles",
    r"AEDT": "Australia/Sydney",
    r"NZ[SD]?T": "Pacific/Auckland",
}
_AREAS = "Africa|America|Asia|Atlantic|Australia|Canada|Etc|Europe|Indian|Pacific|US"
_MINUTES_PER_YEAR = 525_949


@dataclass(frozen=True, eq=False)
class Zone:
    """A zone over some years: `offsets[i]` holds until the UTC minute `changes[i]`."""

    changes: Ints
    offsets: Ints

    @property
    def standard(self) -> int:
        return int(self.offsets[-3:].min())

    def offset_at(self, utc: Ints) -> Ints:
        return self.offsets[np.searchsorted(self.changes, utc, "right")]

    def to_utc(self, clock: Ints, newest_first: bool = False) -> tuple[Ints, Bools]:
        """The instants, and which times the clock skipped.

        A time that the clock showed twice is the earlier instant when it first comes, and the
        later one next. A skipped time is read as if the clock had not changed yet.
        """
        before, after = self.offsets[:-1], self.offsets[1:]
        period = np.searchsorted(self.changes + np.maximum(before, after), clock, "right")
        utc, skipped = clock - self.offsets[period], np.zeros(len(clock), bool)
        opens = np.append(self.changes + np.minimum(before, after), np.iinfo(np.int64).max)
        seen: set[int] = set()
        for row in np.flatnonzero(clock >= opens[period])[:: -1 if newest_first else 1]:
            index, time = period[row], int(clock[row])
            if after[index] > before[index]:
                skipped[row] = True
            else:
                utc[row] = time - (after if time in seen else before)[index]
                seen ^= {time}
        return utc, skipped


def zone_over(name: str, minutes: Ints) -> Zone:
    """The named zone, over the years of some times."""
    first, last = (1970 + int(m) // _MINUTES_PER_YEAR for m in (minutes.min(), minutes.max()))
    return _zone(name, first - 1, last + 1)


def may_be_fixed(text: str) -> bool:
    """`EST` and `CET` are written both for clocks that change and for those that do not."""
    names = r"(?<![a-z/])([ecmp]st|[ce]et|mez|nzst|standard)(?![a-z/])"
    return bool(re.search(names, text.lower()))


def stated_offset(name: str, value: str) -> str | None:
    """The zone of an offset given as a number: hours, unless its name or size says otherwise."""
    if fixed_offset(value) is not None:
        return offset_name(fixed_offset(value) or 0)
    value = re.sub(r"[.,'](?=\d00$)", "", value)  # as a spreadsheet writes 3,600 seconds
    if not re.fullmatch(r"[+-]?\d{1,5}([.,]\d+)?", value):
        return None
    number = float(value.replace(",", "."))
    seconds, minutes = "sec" in name or abs(number) > 840, "min" in name or abs(number) > 14
    offset = round(number / 60 if seconds else number if minutes else number * 60)
    return offset_name(offset) if abs(offset) <= 14 * 60 else None


def find_zone(text: str) -> str | None:
    """The zone that a header or a title names."""
    if found := re.search(rf"(?i)\b(?:{_AREAS})/[\w/]+(?:(?<=GMT)[+-]\d+)?", text):
        return _known(found[0])
    text = re.sub(r" (est|cet) ", " ", text)  # French words
    text = re.sub(r"_|(?<=[a-z])(?=[A-Z])", " ", text).upper()
    text = re.sub(r"\bNOT (IN )?\w+|\b(UTC|GMT) OFFSET\b", "", text.replace("\u2212", "-"))
    if found := re.search(r"\b(?:UTC|GMT) ?[+-]\d\d?(?::?\d\d)?", text):
        return found[0] if fixed_offset(found[0]) is not None else None
    for names, zone in _REGIONS.items():
        if re.search(rf"\b({names})\b", text):
            return zone
    if re.search(r"\b(LST|LOCAL STANDARD TIME)\b", text):
        return STANDARD
    named = set(re.findall(r"\b(?:UTC|GMT|A[ECW]ST)\b", text))
    return offset_name(ABBREVIATIONS[named.pop()]) if len(named) == 1 else None


@lru_cache(256)
def _known(name: str) -> str | None:
    """A zone's name in its own letter case."""
    with suppress(KeyError, ValueError, OSError):
        return ZoneInfo(name).key
    return next((key for key in available_timezones() if key.lower() == name.lower()), None)


@lru_cache(256)
def _zone(name: str, first_year: int, last_year: int) -> Zone:
    if (offset := 0 if name == STANDARD else fixed_offset(name)) is not None:
        return Zone(np.zeros(0, np.int64), np.array([offset]))
    rules, epoch = ZoneInfo(name), dt.datetime(1970, 1, 1, tzinfo=dt.UTC)

    def offset_at(minute: int) -> int:
        local = (epoch + dt.timedelta(minutes=minute)).astimezone(rules)
        return (local.utcoffset() or dt.timedelta()) // dt.timedelta(minutes=1)

    first, stop = ((dt.date(y, 1, 1) - epoch.date()).days for y in (first_year, last_year + 1))
    week = 7 * MINUTES_PER_DAY
    changes, offsets = [], [offset_at(first * MINUTES_PER_DAY)]
    for minute in range(first * MINUTES_PER_DAY, stop * MINUTES_PER_DAY, week):
        if offset_at(minute + week) != offsets[-1]:
            quarters = range(minute, minute + week + 1, 15)
            index = bisect_left(quarters, True, key=lambda part: offset_at(part) != offsets[-1])
            changes.append(quarters[index])
            offsets.append(offset_at(quarters[index]))
    return Zone(np.array(changes, np.int64), np.array(offsets))
