"""AEMO's NEM12: a 200 record opens a meter's channel, and each 300 record holds one of its days."""

import datetime as dt
import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from firmsun.model import MINUTES_PER_DAY, Floats, InputError, Note, Quantity, Series, noted
from firmsun.readers import flows, limits
from firmsun.readers.containers import Member
from firmsun.readers.contents import Reading
from firmsun.readers.formats import common
from firmsun.readers.words import fold, tidy
from firmsun.settings.reading import ReadSettings

MARKET_OFFSET, WESTERN_OFFSET = 600, 480
_QUANTITIES: dict[str, Quantity] = {"E": "import", "B": "export"}
_KWH = {"wh": 1e-3, "kwh": 1.0, "mwh": 1e3}
_QUALITY = re.compile(r"[AEFNSV]\d{0,2}", re.IGNORECASE)
_MAX_ABSENT_DAYS = 200_000  # each takes memory, though the file is small
_MOST_UNSOUND = 0.1  # days with too few or too many values, for each sound one
_EPOCH = dt.date(1970, 1, 1)


@dataclass
class _Channel:
    """`days` holds mean kW, at the step that the meter had on each; `updated` their versions."""

    days: dict[int, Floats] = field(default_factory=dict)
    updated: dict[int, str] = field(default_factory=dict)
    unsound: list[tuple[int, int]] = field(default_factory=list)  # the line, and the values due
    counts: Counter[str] = field(default_factory=Counter)


def read(member: Member, settings: ReadSettings) -> Reading | None:
    if not common.begins_with(member, r"(100,NEM1[23]\b|200,[\w()]+,\w*,\w*,[A-Z]\w,)"):
        return None
    notes: list[str] = []
    rows = common.rows_of(member, settings, notes)
    header = next((row for row in rows if row[:1] == ["100"]), [])
    if header[1:2] == ["NEM13"]:
        raise InputError("is NEM13, which holds no intervals; ask for the NEM12 file")
    homes: dict[tuple[str, Quantity], dict[str, _Channel]] = defaultdict(dict)
    for (nmi, suffix), channel in _channels(rows, notes).items():
        homes[nmi, _QUANTITIES[suffix[0]]][suffix] = channel
    if not homes:
        raise InputError("holds no day of import (E) or export (B) in Wh, kWh or MWh")
    channels = [rows.days for held in homes.values() for rows in held.values()]
    absent_days = sum(max(days) - min(days) + 1 - len(days) for days in channels)
    limits.check(absent_days, _MAX_ABSENT_DAYS, "absent days between a NEM12 file's readings")
    series = [
        common.at_home(_series(nmi, quantity, held, _offset(nmi, header, settings)), settings)
        for (nmi, quantity), held in homes.items()
    ]
    return Reading("NEM12", tuple(notes), tuple(series))


def _channels(rows: common.Rows, notes: list[str]) -> dict[tuple[str, str], _Channel]:
    channels: dict[tuple[str, str], _Channel] = defaultdict(_Channel)
    skipped = set()
    for (line, head), records in _blocks(rows):
        with common.understood("NEM12", line):
            nmi, suffix, unit, step = tidy(head[1]), head[4].upper(), fold(head[7]), int(head[8])
            if step < 1 or 60 % step:
                raise ValueError(f"intervals of {step} minutes")
            if suffix[0] not in _QUANTITIES:
                skipped.add(f"{suffix} ({head[7]})")
                continue
            if unit not in _KWH:
                raise ValueError(f"{suffix} is in {head[7]!r}, not Wh, kWh or MWh")
        if records:
            _read_days(channels[nmi, suffix], records, step, _KWH[unit] * 60 / step)
    for (_, suffix), channel in channels.items():
        if channel.unsound:
            line, count = channel.unsound[0]
            if len(channel.unsound) > max(_MOST_UNSOUND * len(channel.days), bool(channel.days)):
                with common.understood("NEM12", line):
                    raise ValueError(f"a day must have {count} values and then their quality")
            days = len(channel.unsound)
            notes.append(
                Note("nem12_unsound_days", suffix=suffix, days=days, line=line, count=count)
            )
    if skipped:
        notes.append(Note("other_channels", skipped=", ".join(sorted(skipped)[:8])))
    return channels


_Record = tuple[int, list[str]]


def _blocks(rows: common.Rows) -> Iterator[tuple[_Record, list[_Record]]]:
    """Each 200 record, with the 300 and 400 records below it."""
    blocks: list[tuple[_Record, list[_Record]]] = []
    for line, row in enumerate(rows, 1):
        if row[:1] == ["200"]:
            blocks.append(((line, row), []))
        elif row[:1] in (["300"], ["400"]) and blocks:
            blocks[-1][1].append((line, row))
        elif len(row) > 24 and row[0] not in ("100", "500", "900"):
            raise InputError(Note("not_nem12", line=line))
    return iter(blocks)


def _read_days(channel: _Channel, records: list[_Record], step: int, scale: float) -> None:
    count, day, today = MINUTES_PER_DAY // step, 0, None
    for line, row in records:
        with common.understood("NEM12", line):
            if row[0] == "300":
                day = (dt.date.fromisoformat(row[1]) - _EPOCH).days
                common.check_span(day * MINUTES_PER_DAY, day * MINUTES_PER_DAY, step)
                today = _day(channel, day, row, count, scale)
                channel.unsound += [(line, count)] if today is None else []
                today = np.zeros(count) if today is None else today
            elif today is None or not 1 <= int(row[1]) <= int(row[2]) <= count:
                raise ValueError("a 400 record must name intervals of the day above it")
            elif channel.days.get(day) is today:
                _apply_quality(channel, today[int(row[1]) - 1 : int(row[2])], row[3])


def _day(channel: _Channel, day: int, row: list[str], count: int, scale: float) -> Floats | None:
    """A 300 record's values, or None if some are absent, since which ones cannot be told.

    Of a day that comes twice, the one with the later UpdateDateTime is kept, or else the last.
    """
    if len(row) < count + 3 or not _QUALITY.fullmatch(row[count + 2]):
        return None
    values = np.array([cell or "nan" for cell in row[2 : count + 2]], float) * scale
    values[np.isinf(values)] = np.nan
    updated, earlier = "".join(row[count + 5 : count + 6]), channel.days.get(day)
    if earlier is not None and not np.array_equal(earlier, values, equal_nan=True):
        channel.counts["days come twice, and the newer was kept"] += 1
    if not (updated.isdigit() and updated < channel.updated.get(day, "")):
        channel.days[day], channel.updated[day] = values, updated if updated.isdigit() else ""
        _apply_quality(channel, values, row[count + 2])
    return values


def _apply_quality(channel: _Channel, values: Floats, quality: str) -> None:
    if quality[0] in "Nn":
        values[:] = np.nan
        channel.counts["intervals are marked null, and are gaps"] += len(values)
    elif quality[0] in "EFSefs":
        channel.counts["intervals are the utility's estimates"] += len(values)


def _offset(nmi: str, header: list[str], settings: ReadSettings) -> int:
    """Western Australia is outside the national market, and keeps its own standard time."""
    western = settings.timezone in ("Australia/Perth", "Australia/West", "+08:00")
    western |= nmi.startswith(("8001", "8002")) or any(c.startswith("WPN") for c in header[3:4])
    return WESTERN_OFFSET if western else MARKET_OFFSET


def _series(nmi: str, quantity: Quantity, held: dict[str, _Channel], offset: int) -> Series:
    parts = []
    for suffix, channel in held.items():
        first, last = min(channel.days), max(channel.days)
        count = int(np.lcm.reduce([len(array) for array in channel.days.values()]))
        limits.check((last - first + 1) * count, limits.STEPS, "steps in a series")
        values = np.full((last - first + 1, count), np.nan)
        for day, readings in channel.days.items():
            values[day - first] = np.repeat(readings, count // len(readings))
        part = Series(
            id=nmi,
            quantity=quantity,
            start=np.datetime64(first * MINUTES_PER_DAY, "m"),
            step_minutes=MINUTES_PER_DAY // count,
            values=values.ravel(),
            utc_offset_minutes=offset,
            notes=tuple(
                Note("nem12_quality", suffix=suffix, n=n, what=what)
                for what, n in channel.counts.items()
            ),
        )
        parts.append(part)
    if len(parts) == 1:
        return parts[0]
    return noted(flows.added(parts), Note("added_up", names=" and ".join(held)))
