"""One home's channels to its series, one for each quantity."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from firmsun.model import MINUTES_PER_DAY, Bools, Floats, InputError, Note, Series, noted
from firmsun.readers import flows
from firmsun.readers.channels import Channel, Mark, Meaning
from firmsun.readers.clocks import place
from firmsun.readers.intervals import Intervals, commonest, find_intervals
from firmsun.readers.regular import Binning, binning_of, from_totals, padded, to_steps
from firmsun.readers.units import KW
from firmsun.readers.words import Measured
from firmsun.settings.reading import ReadSettings

_NINES = [10.0**digits - 1 for digits in range(4, 11)]
_SENTINELS = np.array([*(-part for part in _NINES), *_NINES[1:], -1e5, -1e6, -9999.9, -9999.99])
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
    joined = _joined([_without_sentinels(rows, notes) for rows in channels])
    totals = _running_totals(joined)
    held = [_held(rows, "start" if rows in totals else settings.stamp) for rows in joined]
    if not (kept := [rows for rows in held if rows]):
        raise InputError(Note("no_values"))
    found: dict[Measured, list[tuple[Meaning, Series]]] = defaultdict(list)
    binnings = _binnings(tuple(rows.rows for rows in kept), settings.timezone)
    for rows, binning in zip(kept, binnings, strict=True):
        series = _series(home, rows, binning, rows.whole in totals, notes)
        found[rows.whole.meaning.quantity].append((rows.whole.meaning, series))
    gross = any(rows.meaning.gross for rows in channels)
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
def _binnings(home: tuple[Intervals, ...], timezone: str | None) -> list[Binning]:
    distinct = tuple(dict.fromkeys(home))
    binnings = dict(
        zip(distinct, map(binning_of, distinct, place(distinct, timezone)), strict=True)
    )
    return [binnings[rows] for rows in home]


def _without_sentinels(channel: Channel, notes: list[str]) -> Channel:
    values, unit = channel.values, channel.meaning.unit
    if np.fmin.reduce(values) > -999 and np.fmax.reduce(values) < _NINES[1]:
        return channel
    in_kw = unit.of in ("power", "yield") and unit.scale >= 1
    wrong = np.isin(values, _KW_SENTINELS if in_kw else _SENTINELS) | (np.abs(values) > 1e15)
    if not wrong.any():
        return channel
    notes.append(
        Note("sentinels", count=wrong.sum(), values=values[wrong][0], name=channel.meaning.name)
    )
    return replace(channel, values=np.where(wrong, np.nan, values))


def _joined(channels: Sequence[Channel]) -> list[Channel]:
    """Stacked tables continue one another, and so do registers that take turns."""
    groups: list[list[Channel]] = []
    for channel in channels:
        if group := next((group for group in groups if _continues(channel, group)), None):
            group.append(channel)
        else:
            groups.append([channel])
    return [_concatenate(group) if len(group) > 1 else group[0] for group in groups]


def _continues(channel: Channel, group: Sequence[Channel]) -> bool:
    def kind(part: Channel) -> tuple[object, ...]:
        return part.meaning.quantity, part.meaning.unit, part.stamps.kind, list(part.weather)

    if kind(channel) != kind(group[0]):
        return False
    if any(part.meaning.name == channel.meaning.name for part in group):
        return True
    if not (channel.meaning.part and group[0].meaning.part):
        return all(part.stamps is not channel.stamps for part in group) and not (
            channel.meaning.part or group[0].meaning.part
        )
    return not any(np.isin(channel.stamps.minutes, part.stamps.minutes).any() for part in group)


def _concatenate(group: Sequence[Channel]) -> Channel:
    first = group[0]
    return Channel(
        first.meaning,
        first.stamps.join([channel.stamps for channel in group[1:]]),
        np.concatenate([channel.values for channel in group]),
        {
            name: np.concatenate([channel.weather[name] for channel in group])
            for name in first.weather
        },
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


def _series(home: str, held: _Held, binning: Binning, totals: bool, of_home: list[str]) -> Series:
    meaning, unit, rows = held.whole.meaning, held.whole.meaning.unit, held.rows
    notes = [*of_home, *rows.notes, *binning.placed.notes]
    values = held.whole.values[held.which]
    values = values if unit.scale == 1 else values * unit.scale
    if totals:
        notes.append(Note("running_total", name=meaning.name))
        instants = binning.placed.starts + (rows.lengths if rows.mark == "end" else 0)
        steps = from_totals(instants, values, commonest(rows.lengths), notes)
    else:
        notes += binning.notes
        steps = to_steps(binning, values, unit.energy, unit.of in ("power", "yield"), notes)
    weather = {}
    for name, column in held.whole.weather.items():
        light = unit if name in ("dni", "dhi") else KW
        beside = to_steps(binning, column[held.which] * light.scale, light.energy, False, [])
        weather[name] = padded(beside, held.margins).values
    steps = steps if unit.of == "price" else padded(steps, held.margins)
    into_step = steps.first_minute % steps.step_minutes if rows.stamps.sampled else None
    return Series(
        id=home,
        quantity="import" if meaning.quantity == "net" else meaning.quantity,
        start=np.datetime64(steps.first_minute - (into_step or 0), "m"),
        step_minutes=steps.step_minutes,
        values=steps.values,
        utc_offset_minutes=binning.placed.offset,
        notes=tuple(dict.fromkeys(notes)),
        array_kw=(1.0 if unit.of == "yield" else meaning.array_kw),
        weather={"ghi": steps.values, **weather} if meaning.quantity == "irradiance" else {},
        sample_minutes=into_step,
        typical=rows.stamps.typical,
        row_starts=binning.placed.starts if steps.step_minutes >= MINUTES_PER_DAY else None,
    )


def _total(parts: Sequence[tuple[Meaning, Series]]) -> Series:
    if len(parts) == 1:
        return parts[0][1]
    meanings, series = zip(*parts, strict=True)
    names = ", ".join(repr(part.name) for part in meanings)
    if sum(not part.part for part in meanings) > 1:
        joined = flows.end_to_end(series, f"{names} all hold")
        return noted(joined, Note("counted_once", names=names))
    for whole, part in parts:
        if not whole.part and flows.includes(
            part, [other for other in series if other is not part]
        ):
            return noted(part, Note("whole_read_alone", name=whole.name))
    return noted(flows.added(series), Note("added_up", names=names))
