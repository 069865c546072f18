"""One home's channels to its series, one for each quantity."""

from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from firmsun.model import MINUTES_PER_DAY, Bools, InputError, Note, Series, noted
from firmsun.readers import advice, flows, repeats
from firmsun.readers.accounting import evidence, size
from firmsun.readers.accounting.accounts import account
from firmsun.readers.accounting.battery import battery_flow
from firmsun.readers.accounting.entries import Entry, by_quantity, used
from firmsun.readers.channels import Channel, Mark
from firmsun.readers.clocks import place
from firmsun.readers.intervals import Intervals, commonest, distinct, find_intervals
from firmsun.readers.joins import joined
from firmsun.readers.layouts.description import Description, Taken
from firmsun.readers.layouts.roles import IGNORE, Role
from firmsun.readers.registers import from_totals, running_totals
from firmsun.readers.regular import Binning, binning_of, padded, to_steps
from firmsun.readers.units import KW, KWH, Unit
from firmsun.readers.words import BATTERY_FLOWS, Measured, series_quantity
from firmsun.settings.reading import Conventions, Repeats

_MOST_NOTED = 12
_NINES = [10.0**digits - 1 for digits in range(4, 11)]
_SENTINELS = np.array([*(-part for part in _NINES), *_NINES[1:], -1e5, -1e6, -9999.9, -9999.99])
_KW_SENTINELS = np.array([*_SENTINELS, -999, -999.9, -999.99])  # as W or a price, these are real


class _Held(NamedTuple):
    """The `rows` of a channel that have values, and the minutes of blank ones before and after."""

    whole: Channel
    rows: Intervals
    which: Bools | slice
    margins: tuple[int, int]


class Assembly:
    """A home's channels, each as a series. `series` says which are used, and as what.

    `summaries` are from tables of totals by day or month, which only serve as a check. `on_repeat`
    settles a time that has two values; without it, a few such times become gaps. A lake has no
    rows of sums, and no blocks that share a name.
    """

    def __init__(
        self,
        home: str,
        channels: Sequence[Channel],
        summaries: Sequence[Channel],
        stated: Conventions,
        on_repeat: Repeats | None,
        *,
        is_lake: bool = False,
    ) -> None:
        notes, self._several = list[str](), stated.several
        whole, totals = (
            joined([_without_sentinels(rows, notes) for rows in some], by_name=is_lake)
            for some in (channels, summaries)
        )
        parts = [repeats.separated(rows, on_repeat, notes, has_sums=not is_lake) for rows in whole]
        self._channels, daily = _less_daily([twin for twins, _ in parts for twin in twins])
        self._totals = [*(total for _, among in parts for total in among), *daily, *totals]
        self._entries = _entries(home, self._channels, stated, notes)
        if not self._entries:
            raise InputError(Note("no_values"))
        self._summaries = list[Entry]()
        for total in self._totals:
            with suppress(InputError):
                self._summaries += _entries(home, [total], stated, [])

    def series(self) -> list[Series]:
        """One for each quantity, or a question if a channel cannot be accounted for."""
        notes: list[str] = [Note("summaries_passed_over")] * bool(self._totals)
        return _settled(self._entries, self._summaries, self._several, notes)

    def description(self) -> Description:
        """How each channel is taken, or as much as is known when a question stops the reading."""
        try:
            kinds = {series.quantity for series in self.series()}
        except InputError:
            kinds = None
        by_name, decisions = {entry.name: entry for entry in self._entries}, []
        why: str
        for channel in (*self._channels, *self._totals):
            if not (entry := by_name.get((meaning := channel.meaning).name)):
                role = IGNORE
                why = Note("holds_totals") if channel in self._totals else Note("is_empty")
            elif kinds is None:
                role, why = entry.role(None if meaning.is_stated else "value"), Note("undecided")
            elif entry.why:
                role, why = IGNORE, entry.why
            else:
                role, why = _as_settled(entry, kinds, self._entries), ""
            decisions += [Taken(name, role, why) for name in (meaning.name, *meaning.others)]
        return Description(decisions=tuple(decisions))


def _settled(
    entries: list[Entry], summaries: list[Entry], several: str | None, notes: list[str]
) -> list[Series]:
    stored = [entry for entry in entries if entry.quantity in BATTERY_FLOWS]
    if not (entries := [entry for entry in entries if entry not in stored]):
        return [battery_flow(stored)]
    if not any(entry.meaning.unit for entry in entries):
        size.check_units(entries)
    account(entries, added=several == "parts")
    size.check_units(used(entries))
    evidence.name_the_rest(entries, notes)
    evidence.check_sun(entries)
    evidence.check_net(entries)
    evidence.check_load(entries)
    size.check_totals(entries, summaries, notes)
    size.check_size(entries)
    notes += [Note("explained", name=e.name, why=e.why) for e in entries if e.why][:_MOST_NOTED]
    groups = {name or "load": group for name, group in by_quantity(entries).items()}
    gross = any(entry.meaning.is_stated for entry in groups.get("load", ()))
    totals = {name: _total(name, parts) for name, parts in groups.items()}
    found = flows.settle(totals | ({"battery": battery_flow(stored)} if stored else {}), gross)
    kinds = {series.quantity for series in found}
    if "load" in kinds and "export" not in kinds:  # which is measured behind the battery
        found = [series for series in found if series.quantity != "battery"]
        for entry in stored:
            entry.why = Note("battery_column_unused")
    return [noted(series, *notes) for series in found] if notes else found


def _entries(
    home: str, channels: Sequence[Channel], stated: Conventions, notes: list[str]
) -> list[Entry]:
    totals = running_totals(channels)
    held = [_held(rows, "start" if rows in totals else stated.stamp) for rows in channels]
    kept = [rows for rows in held if rows]
    binnings = _binnings(tuple(rows.rows for rows in kept), stated.timezone) if kept else []
    return [
        Entry(
            rows.whole.meaning,
            _series(home, rows, binning, rows.whole in totals, notes),
            rows.whole in totals,
            rows.whole.meaning.quantity,
            partial(_series, home, rows, binning, rows.whole in totals, []),
        )
        for rows, binning in zip(kept, binnings, strict=True)
    ]


def _less_daily(channels: list[Channel]) -> tuple[list[Channel], list[Channel]]:
    """The intervals, and the columns or labels beside them with a value a day or fewer."""
    if len(channels) == 1:
        return channels, []
    daily = {channel: _is_daily(channel) for channel in channels}
    finer = {channel.meaning.quantity for channel in channels if daily[channel] is False}
    finer |= {None, "load", "import"} if finer & {None, "load", "import"} else set()
    totals = [
        c for c in channels if daily[c] and c.meaning.quantity in finer and not c.meaning.adds
    ]
    return [channel for channel in channels if channel not in totals], totals


def _is_daily(channel: Channel) -> bool | None:
    """None if it is empty."""
    first = channel.stamps.minutes[:2].tolist()
    if 0 < abs(first[-1] - first[0]) <= 60 and not np.isnan(channel.values[:2]).any():
        return False
    if not (held := ~np.isnan(channel.values)).any():
        return None
    return bool(np.diff(distinct(channel.stamps.minutes[held])).min(initial=10**6) >= 23 * 60)


def _as_settled(entry: Entry, kinds: Collection[str], entries: list[Entry]) -> Role:
    if entry.quantity in (*kinds, "net", *BATTERY_FLOWS):
        return entry.role()
    if entry.quantity == "load":
        return entry.role("import")
    named = any(other.quantity == "export" for other in used(entries))
    return entry.role("export") if "export" in kinds and not named else IGNORE


def _held(channel: Channel, stated: Mark | None) -> _Held | None:
    blank = np.isnan(channel.values)
    if not blank.any():
        return _Held(channel, find_intervals(channel.stamps, stated), slice(None), (0, 0))
    if not (held := ~blank).any():
        return None
    rows = find_intervals(channel.stamps, stated)
    kept = rows.take(held)
    if channel.stamps.ends is None and 2 < held.sum() <= len(held) / 2 + 1:
        gaps = np.abs(np.diff(kept.starts))
        if rows.lengths[0] < (gap := commonest(gaps)) <= 60 and np.mean(gaps == gap) > 0.95:
            kept = find_intervals(kept.stamps, stated)  # a coarser column among finer ones
    elapsed = channel.stamps.elapsed  # a column for the 25th hour is blank on most days
    starts = rows.starts if elapsed is None else rows.starts[held | (elapsed < MINUTES_PER_DAY)]
    margins = int(kept.starts.min() - starts.min()), int(starts.max() - kept.starts.max())
    return _Held(channel, kept, held, margins)


@lru_cache(16)  # the homes of a long table mostly share their stamps, in a few zones
def _binnings(home: tuple[Intervals, ...], timezone: str | None) -> list[Binning]:
    distinct = tuple(dict.fromkeys(home))
    binnings = dict(
        zip(distinct, map(binning_of, distinct, place(distinct, timezone)), strict=True)
    )
    return [binnings[rows] for rows in home]


def _without_sentinels(channel: Channel, notes: list[str]) -> Channel:
    values, unit = channel.values, channel.meaning.unit or KWH
    if np.fmin.reduce(values) > -999 and np.fmax.reduce(values) < _NINES[1]:
        return channel
    in_kw = unit.of == "irradiance" or (unit.of in ("power", "yield") and unit.scale >= 1)
    wrong = np.isin(values, _KW_SENTINELS if in_kw else _SENTINELS) | (np.abs(values) > 1e15)
    if not wrong.any():
        return channel
    notes.append(
        Note("sentinels", count=wrong.sum(), values=values[wrong][0], name=channel.meaning.name)
    )
    return replace(channel, values=np.where(wrong, np.nan, values))


def _series(
    home: str,
    held: _Held,
    binning: Binning,
    totals: bool,
    of_home: list[str],
    unit: Unit | None = None,
) -> Series:
    meaning, unit, rows = held.whole.meaning, unit or held.whole.meaning.unit or KWH, held.rows
    notes = [*meaning.notes, *of_home, *rows.notes, *binning.placed.notes]
    values = held.whole.values[held.which]
    scale = -unit.scale if meaning.role.reversed and not totals else unit.scale
    values = values if scale == 1 else values * scale
    if totals:
        notes.append(Note("running_total", name=meaning.name))
        instants = binning.placed.starts + (rows.lengths if rows.mark == "end" else 0)
        step, crowded, is_net = (
            commonest(rows.lengths),
            rows.stamps.crowded,
            meaning.quantity == "net",
        )
        steps = from_totals(instants, values, step, notes, crowded=crowded, is_net=is_net)
        steps = (
            steps._replace(values=0 - steps.values) if is_net and meaning.role.reversed else steps
        )
    else:
        steps = to_steps(binning, values, unit.energy, unit.of in ("power", "yield"), notes)
    weather = {}
    for name, column in held.whole.weather.items():
        light = KW if name in ("temp_air", "wind_speed") else unit
        beside = to_steps(binning, column[held.which] * light.scale, light.energy, False, [])
        weather[name] = padded(beside, held.margins).values
    steps = steps if unit.of == "price" else padded(steps, held.margins)
    if meaning.quantity == "irradiance" and "poa_global" not in weather:
        weather = {"ghi": steps.values, **weather}
    into_step = steps.first_minute % steps.step_minutes if rows.stamps.sampled else None
    return Series(
        id=home,
        quantity=series_quantity(meaning.quantity or "load"),
        start=np.datetime64(steps.first_minute - (into_step or 0), "m"),
        step_minutes=steps.step_minutes,
        values=steps.values,
        utc_offset_minutes=binning.placed.offset,
        notes=tuple(dict.fromkeys(notes)),
        array_kw=(1.0 if unit.of == "yield" else meaning.array_kw),
        site=meaning.site,
        weather=weather,
        sample_minutes=into_step,
        typical=rows.stamps.typical,
        row_starts=binning.placed.starts if steps.step_minutes >= MINUTES_PER_DAY else None,
    )


def _total(quantity: Measured, parts: Sequence[Entry]) -> Series:
    series = parts[0].series
    if len(parts) > 1:
        names = advice.listed(part.name for part in parts)
        if quantity in ("price", "carbon", "irradiance"):
            series = flows.end_to_end([part.series for part in parts], f"{names} all hold")
        else:
            series = noted(
                flows.added([part.series for part in parts]), Note("added_up", names=names)
            )
    kind = series_quantity(quantity)
    return series if series.quantity == kind else replace(series, quantity=kind)
