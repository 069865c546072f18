"""Times as written to standard time, through clock changes.

Exports spell the hour of a change in several ways. Each is tried, and the one that leaves the
fewest holes and repeats is kept. The same test finds a clock that changes in a file that names no
zone.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from firmsun.model import MINUTES_PER_DAY, Bools, Ints, Note, offset_name
from firmsun.readers.intervals import Intervals
from firmsun.readers.zones import STANDARD, Zone, zone_over

_RULES = {
    "America/Chicago": "North America",
    "Europe/Brussels": "central Europe",
    "Europe/London": "Britain, Ireland and Portugal",
    "Europe/Helsinki": "eastern Europe",
    "Australia/Sydney": "Australia",
    "Pacific/Auckland": "New Zealand",
}
_NO_ZONE = Note("no_zone")
_ONLY_UTC = Note("only_utc")


class Placed(NamedTuple):
    """Each row's start in standard time, `offset` minutes ahead of UTC where that is known.

    The clock `skipped` the times of some rows. It went back an hour at each of `setbacks`.
    """

    starts: Ints
    offset: int | None
    skipped: Bools | None = None
    setbacks: tuple[int, ...] = ()
    notes: tuple[str, ...] = ()


def place(home: tuple[Intervals, ...], timezone: str | None) -> tuple[Placed, ...]:
    """One home's channels together, since only one of them may show that the clock changes."""
    rules = _shown_rules([part for part in home if _may_change_unsaid(part, timezone)])
    placed = [_place(part, timezone, rules) for part in home]
    return tuple(_in_zone(table, timezone) for table in placed) if timezone else tuple(placed)


def _place(rows: Intervals, timezone: str | None, rules: str | None) -> Placed:
    stamps = rows.stamps
    name = stamps.zone or timezone or stamps.usual_zone
    if _is_daily(rows):
        return Placed(rows.starts, _standard(timezone or name, rows))
    if stamps.offsets is not None:
        least = int(stamps.offsets.min())
        notes = () if timezone or stamps.offsets.any() else (_ONLY_UTC,)
        return Placed(rows.starts - stamps.offsets + least, least, notes=notes)
    if rules and _may_change_unsaid(rows, timezone):
        note = Note("clock_changes_found", rules=_RULES[rules])
        placed = _on_clock(rows, zone_over(rules, rows.starts))
        return placed._replace(offset=None, notes=(note,))
    if stamps.zone and stamps.may_be_fixed:
        return _changing_or_fixed(rows, stamps.zone, timezone)
    if name in (None, STANDARD):
        offset = _standard(timezone, rows)
        return Placed(rows.starts, offset, notes=(_NO_ZONE,) if offset is None else ())
    placed = _on_clock(rows, zone_over(name, rows.starts))
    if not (stamps.zone or timezone):
        return placed._replace(notes=(Note("usual_zone_assumed", name=name),))
    return placed._replace(notes=(_ONLY_UTC,)) if name == "+00:00" and not timezone else placed


def _changing_or_fixed(rows: Intervals, name: str, timezone: str | None) -> Placed:
    zone = zone_over(name, rows.starts)
    if timezone and (given := zone_over(timezone, rows.starts)).standard == zone.standard:
        return _on_clock(rows, given)
    changing = _on_clock(rows, zone)
    if (margin := len(_faults(rows.starts, rows.lengths)) - _best(rows, zone)[0]) < 0:
        return Placed(rows.starts, zone.standard)
    if margin or np.array_equal(changing.starts, rows.starts):
        return changing
    fixed = offset_name(zone.standard)
    note = Note("summer_time_assumed", name=name, fixed=fixed)
    return changing._replace(notes=(note,))


def _in_zone(placed: Placed, timezone: str) -> Placed:
    offset = zone_over(timezone, placed.starts).standard
    if placed.offset is None or placed.offset == offset:
        return placed
    shift = offset - placed.offset
    note = Note("moved_to_zone", offset=offset_name(placed.offset), offset_2=offset_name(offset))
    setbacks = tuple(minute + shift for minute in placed.setbacks)
    return Placed(placed.starts + shift, offset, placed.skipped, setbacks, (*placed.notes, note))


def _standard(name: str | None, rows: Intervals) -> int | None:
    if name is None and rows.stamps.offsets is not None:
        return int(rows.stamps.offsets.min())
    return None if name in (None, STANDARD) else zone_over(name, rows.starts).standard


def _is_daily(rows: Intervals) -> bool:
    return bool(rows.lengths[0] >= MINUTES_PER_DAY and rows.lengths.min() >= MINUTES_PER_DAY)


def _may_change_unsaid(rows: Intervals, timezone: str | None) -> bool:
    stamps = rows.stamps
    if stamps.offsets is not None or stamps.typical or stamps.crowded or _is_daily(rows):
        return False
    return not (stamps.zone or timezone or stamps.usual_zone)


def _shown_rules(home: Sequence[Intervals]) -> str | None:
    """The zone whose changes explain holes or repeats in the times, if any does."""
    faults = [_faults(rows.starts, rows.lengths) for rows in home]
    best, fewest = None, sum(map(len, faults))
    if not fewest:
        return None
    suspect = np.concatenate(faults)
    for name in _RULES:
        zone = zone_over(name, suspect)
        if not len(zone.changes):
            continue
        near = np.abs(suspect[:5000, None] - zone.changes - zone.standard) <= MINUTES_PER_DAY
        if near.any():
            count = sum(_best(rows, zone_over(name, rows.starts))[0] for rows in home)
            best, fewest = (name, count) if count < fewest else (best, fewest)
    return best


def _on_clock(rows: Intervals, zone: Zone) -> Placed:
    if not len(zone.changes):
        return Placed(rows.starts, zone.standard)
    _, utc, skipped = _best(rows, zone)
    setbacks = zone.changes[np.diff(zone.offsets) == -60] + zone.standard
    return Placed(utc + zone.standard, zone.standard, skipped, tuple(setbacks.tolist()))


def _best(rows: Intervals, zone: Zone) -> tuple[int, Ints, Bools]:
    tried = []
    for utc, skipped in _spellings(rows, zone):
        tried.append((len(_faults(utc, rows.lengths)) + int(skipped.sum()), utc, skipped))
        if not tried[-1][0]:
            break
    return min(tried, key=lambda part: part[0])


def _spellings(rows: Intervals, zone: Zone) -> Iterator[tuple[Ints, Bools]]:
    """The rows' starts in UTC under each way of writing a change, and the times skipped."""
    stamps, steps = rows.stamps, np.diff(rows.starts)
    newest_first = bool(np.sign(steps).sum() < 0)
    yield zone.to_utc(rows.starts, newest_first)
    if stamps.elapsed is not None:  # periods counted from midnight: 23 or 25 hours of them
        midnight = stamps.minutes - stamps.elapsed
        utc: Ints = midnight - zone.offset_at(midnight - zone.standard - 60) + stamps.elapsed
        yield utc, np.zeros(len(utc), bool)
    ends = stamps.minutes if rows.mark == "end" else stamps.ends
    if ends is not None:  # what the clock showed at the end, or would have shown unchanged
        utc, skipped = zone.to_utc(ends, newest_first)
        yield utc - rows.lengths, skipped
        yield zone.to_utc(ends - rows.lengths, newest_first)


def _faults(starts: Ints, lengths: Ints) -> Ints:
    """The starts that do not follow on from the row before."""
    if (starts[1:] < starts[:-1]).any():
        order = np.argsort(starts, kind="stable")
        starts, lengths = starts[order], lengths[order]
    return starts[1:].compress(starts[1:] != (starts + lengths)[:-1])
