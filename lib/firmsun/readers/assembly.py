"""One home's channels to its series, one for each quantity."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from firmsun.arrays import Floats
from firmsun.errors import InputError
from firmsun.readers import flows
from firmsun.readers.channels import Channel, Meaning
from firmsun.readers.clocks import place
from firmsun.readers.intervals import Intervals, commonest, find_intervals
from firmsun.readers.regular import Grid, from_totals, grid_of, to_steps
from firmsun.readers.series import Series
from firmsun.readers.words import Measured
from firmsun.settings.reading import ReadSettings
from firmsun.trace import MINUTES_PER_DAY

_NINES = [10.0**digits - 1 for digits in range(4, 11)]
_SENTINELS = np.array([*(-each for each in _NINES), *_NINES[1:], -1e5, -1e6, -9999.9, -9999.99])
_KW_SENTINELS = np.array([*_SENTINELS, -999, -999.9, -999.99])  # as W or a price, these are real
_RISING = 0.98  # share of steps in which a running total does not fall


def assemble(home: str, channels: Sequence[Channel], settings: ReadSettings) -> list[Series]:
    notes: list[str] = []
    kept = []
    for channel in _joined([_without_sentinels(each, notes) for each in channels]):
        if (held := np.isfinite(channel.values)).any():
            totals = _is_running_total(channel.meaning, channel.values, held)
            rows = find_intervals(channel.stamps, "start" if totals else settings.stamp)
            kept.append((channel, rows if held.all() else rows.take(held), held, totals))
    if not kept:
        raise InputError("has times but no values; export it again, or see --column")
    found: dict[Measured, list[tuple[Meaning, Series]]] = defaultdict(list)
    grids = _grids(tuple(rows for _, rows, _, _ in kept), settings.timezone)
    for (channel, rows, held, totals), grid in zip(kept, grids, strict=True):
        if not held.all():
            weather = {name: column[held] for name, column in channel.weather.items()}
            channel = replace(channel, values=channel.values[held], weather=weather)
        series = _series(home, channel, rows, grid, totals, notes)
        found[channel.meaning.quantity].append((channel.meaning, series))
    gross = any(each.meaning.gross for each in channels)
    return flows.settle({name: _total(parts) for name, parts in found.items()}, gross)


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


def _is_running_total(meaning: Meaning, values: Floats, held: np.ndarray) -> bool:
    """Energy that only ever rises, under a name that says so or from far above zero."""
    if meaning.unit.of != "power" or not meaning.unit.energy:
        return False
    values = values if held.all() else values[held]
    steps = np.diff(values)
    falls, rises = sorted((np.count_nonzero(steps < 0), np.count_nonzero(steps > 0)))
    if rises < 3 or falls > (1 - _RISING) * rises:
        return False
    return meaning.register or bool(np.median(values) > 50 * np.median(np.abs(steps[steps != 0])))


def _series(
    home: str, channel: Channel, rows: Intervals, grid: Grid, totals: bool, of_home: list[str]
) -> Series:
    meaning, unit = channel.meaning, channel.meaning.unit
    notes = [*of_home, *rows.notes, *grid.placed.notes]
    values = channel.values if unit.scale == 1 else channel.values * unit.scale
    if totals:
        notes.append(f"{meaning.name!r} is a running total, so its differences were taken")
        instants = grid.placed.starts + (rows.lengths if rows.mark == "end" else 0)
        steps = from_totals(instants, values, commonest(rows.lengths), notes)
        if not len(steps.values):
            raise InputError("its readings span less than one step; export a longer period")
    else:
        notes += grid.notes
        steps = to_steps(grid, values, unit.energy, unit.of in ("power", "yield"), notes)
    weather = {
        name: to_steps(grid, column, unit.energy and name in ("dni", "dhi"), False, []).values
        * (unit.scale if name in ("dni", "dhi") else 1)
        for name, column in channel.weather.items()
    }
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
        return flows.end_to_end(series, f"{names} all hold")
    return flows.noted(flows.added(series), f"{names} were added up")
