"""One home's channels to its series, one for each quantity."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from firmsun.arrays import Bools, Floats
from firmsun.errors import InputError
from firmsun.readers import flows
from firmsun.readers.channels import Channel, Mark, Meaning
from firmsun.readers.clocks import place
from firmsun.readers.intervals import Intervals, commonest, find_intervals
from firmsun.readers.regular import Grid, from_totals, grid_of, padded, to_steps
from firmsun.readers.series import Series
from firmsun.readers.units import KW
from firmsun.readers.words import Measured
from firmsun.settings.reading import ReadSettings
from firmsun.trace import MINUTES_PER_DAY

_NINES = [10.0**digits - 1 for digits in range(4, 11)]
_SENTINELS = np.array([*(-each for each in _NINES), *_NINES[1:], -1e5, -1e6, -9999.9, -9999.99])
_KW_SENTINELS = np.array([*_SENTINELS, -999, -999.9, -999.99])  # as W or a price, these are real
_FALLS = 0.05  # of a running total, for each rise; meters are replaced, and some count by the day


class _Held(NamedTuple):
    """The `rows` of a channel that have values, and the minutes of blank ones before and after."""

    whole: Channel
    rows: Intervals
    which: Bools | slice
    margins: tuple[int, int]


def assemble(home: str, channels: Sequence[Channel], settings: ReadSettings) -> list[Series]:
    notes: list[str] = []
    joined = _joined([_without_sentinels(each, notes) for each in channels])
    totals = _running_totals(joined)
    held = [_held(each, "start" if each in totals else settings.stamp) for each in joined]
    if not (kept := [each for each in held if each]):
        raise InputError("has times but no values; export it again, or see --column")
    found: dict[Measured, list[tuple[Meaning, Series]]] = defaultdict(list)
    grids = _grids(tuple(each.rows for each in kept), settings.timezone)
    for each, grid in zip(kept, grids, strict=True):
        series = _series(home, each, grid, each.whole in totals, notes)
        found[each.whole.meaning.quantity].append((each.whole.meaning, series))
    gross = any(each.meaning.gross for each in channels)
    return flows.settle({name: _total(parts) for name, parts in found.items()}, gross)


def _held(channel: Channel, stated: Mark | None) -> _Held | None:
    held = ~np.isnan(channel.values)
    if not held.any():
        return None
    rows = find_intervals(channel.stamps, stated)
    if held.all():
        return _Held(channel, rows, slice(None), (0, 0))
    kept = rows.take(held)
    if channel.stamps.ends is None and 2 < held.sum() <= len(held) / 2 + 1:
        gaps = np.abs(np.diff(kept.starts))
        if rows.lengths[0] < (gap := commonest(gaps)) <= 60 and np.mean(gaps == gap) > 0.95:
            kept = find_intervals(kept.stamps, stated)  # a coarser column among finer ones
    elapsed = channel.stamps.elapsed  # a column for the 25th hour is blank on most days
    starts = rows.starts if elapsed is None else rows.starts[held | (elapsed < MINUTES_PER_DAY)]
    margins = int(kept.starts.min() - starts.min()), int(starts.max() - kept.starts.max())
    return _Held(channel, kept, held, margins)


@lru_cache(2)  # the homes of a long table mostly share their stamps
def _grids(home: tuple[Intervals, ...], timezone: str | None) -> list[Grid]:
    distinct = tuple(dict.fromkeys(home))
    grids = dict(zip(distinct, map(grid_of, distinct, place(distinct, timezone)), strict=True))
    return [grids[rows] for rows in home]


def _without_sentinels(channel: Channel, notes: list[str]) -> Channel:
    values, unit = channel.values, channel.meaning.unit
    if np.fmin.reduce(values) > -999 and np.fmax.reduce(values) < _NINES[1]:
        return channel
    in_kw = unit.of in ("power", "yield") and unit.scale >= 1
    wrong = np.isin(values, _KW_SENTINELS if in_kw else _SENTINELS) | (np.abs(values) > 1e15)
    if not wrong.any():
        return channel
    notes.append(
        f"{wrong.sum():,} values like {values[wrong][0]:.10g} in {channel.meaning.name!r} "
        "stand for no reading: gaps"
    )
    return replace(channel, values=np.where(wrong, np.nan, values))


def _joined(channels: Sequence[Channel]) -> list[Channel]:
    """Stacked tables continue one another, and so do registers that take turns."""
    groups: list[list[Channel]] = []
    for channel in channels:
        if group := next((each for each in groups if _continues(channel, each)), None):
            group.append(channel)
        else:
            groups.append([channel])
    return [_concatenate(group) if len(group) > 1 else group[0] for group in groups]


def _continues(channel: Channel, group: Sequence[Channel]) -> bool:
    def kind(each: Channel) -> tuple[object, ...]:
        return each.meaning.quantity, each.meaning.unit, each.stamps.kind, list(each.weather)

    if kind(channel) != kind(group[0]):
        return False
    if any(each.meaning.name == channel.meaning.name for each in group):
        return True
    if not (channel.meaning.part and group[0].meaning.part):
        return all(each.stamps is not channel.stamps for each in group) and not (
            channel.meaning.part or group[0].meaning.part
        )
    return not any(np.isin(channel.stamps.minutes, each.stamps.minutes).any() for each in group)


def _concatenate(group: Sequence[Channel]) -> Channel:
    first = group[0]
    return Channel(
        first.meaning,
        first.stamps.join([each.stamps for each in group[1:]]),
        np.concatenate([each.values for each in group]),
        {name: np.concatenate([each.weather[name] for each in group]) for name in first.weather},
    )


def _running_totals(channels: Sequence[Channel]) -> list[Channel]:
    """Energy that hardly ever falls, and beside it any that never does."""
    sure, possible = [], []
    for channel in channels:
        if channel.meaning.unit.of == "power" and channel.meaning.unit.energy:
            order = -1 if channel.stamps.minutes[0] > channel.stamps.minutes[-1] else 1
            values = channel.values[::order]
            steps = values[1:] - values[:-1]
            falls, rises = np.count_nonzero(steps < 0), np.count_nonzero(steps > 0)
            if falls <= _FALLS * rises:
                possible.append(channel)
                if rises >= 3 and _is_a_register(channel.meaning, values, steps[steps > 0]):
                    sure.append(channel)
    return possible if sure else []


def _is_a_register(meaning: Meaning, values: Floats, rises: Floats) -> bool:
    """By its name, its height above zero, or the length of its uneven climb."""
    high = np.nanmedian(values) > 50 * np.median(rises) and np.nanmin(values) > 10 * rises.min()
    return bool(meaning.register or high or (len(rises) >= 48 and np.ptp(rises) > 1e-6))


def _series(home: str, held: _Held, grid: Grid, totals: bool, of_home: list[str]) -> Series:
    meaning, unit, rows = held.whole.meaning, held.whole.meaning.unit, held.rows
    notes = [*of_home, *rows.notes, *grid.placed.notes]
    values = held.whole.values[held.which]
    values = values if unit.scale == 1 else values * unit.scale
    if totals:
        notes.append(f"{meaning.name!r} is a running total, so its differences were taken")
        instants = grid.placed.starts + (rows.lengths if rows.mark == "end" else 0)
        steps = from_totals(instants, values, commonest(rows.lengths), notes)
    else:
        notes += grid.notes
        steps = to_steps(grid, values, unit.energy, unit.of in ("power", "yield"), notes)
    weather = {}
    for name, column in held.whole.weather.items():
        light = unit if name in ("dni", "dhi") else KW
        beside = to_steps(grid, column[held.which] * light.scale, light.energy, False, [])
        weather[name] = padded(beside, held.margins).values
    steps = steps if unit.of == "price" else padded(steps, held.margins)
    into_step = steps.first_minute % steps.step_minutes if rows.stamps.sampled else None
    return Series(
        id=home,
        quantity="import" if meaning.quantity == "net" else meaning.quantity,
        start=np.datetime64(steps.first_minute - (into_step or 0), "m"),
        step_minutes=steps.step_minutes,
        values=steps.values,
        utc_offset_minutes=grid.placed.offset,
        notes=tuple(dict.fromkeys(notes)),
        array_kw=(1.0 if unit.of == "yield" else meaning.array_kw),
        weather={"ghi": steps.values, **weather} if meaning.quantity == "irradiance" else {},
        sample_minutes=into_step,
        typical=rows.stamps.typical,
        row_starts=grid.placed.starts if steps.step_minutes >= MINUTES_PER_DAY else None,
    )


def _total(parts: Sequence[tuple[Meaning, Series]]) -> Series:
    if len(parts) == 1:
        return parts[0][1]
    meanings, series = zip(*parts, strict=True)
    names = ", ".join(repr(each.name) for each in meanings)
    if sum(not each.part for each in meanings) > 1:
        joined = flows.end_to_end(series, f"{names} all hold")
        return flows.noted(joined, f"{names} agree where they overlap, and were counted once")
    for whole, each in parts:
        if not whole.part and flows.includes(
            each, [other for other in series if other is not each]
        ):
            return flows.noted(each, f"{whole.name!r} was read alone, as the sum of its parts")
    return flows.noted(flows.added(series), f"{names} were added up")
