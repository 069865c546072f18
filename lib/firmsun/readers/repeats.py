"""Rows that share their times: totals among the intervals, twin blocks, and corrections."""

from dataclasses import replace
from functools import lru_cache
from typing import cast

import numpy as np

from firmsun.model import MINUTES_PER_DAY, Bools, Floats, InputError, Ints, Note
from firmsun.readers.channels import MOST_TWINS, Channel, Owner, Stamps, Standing
from firmsun.readers.intervals import commonest
from firmsun.readers.layouts.roles import IGNORE, QUANTITIES
from firmsun.readers.regular import in_small_hours, written
from firmsun.readers.units import find_unit
from firmsun.readers.words import Measured
from firmsun.settings.reading import Repeats

_AGREE = 0.01
_LEAST_SUMMED = 6
_NEAR = 12
_SETBACK_MONTHS = (3, 4, 10, 11)


def separated(
    channel: Channel, on_repeat: Repeats | None, notes: list[str], *, has_sums: bool
) -> tuple[list[Channel], list[Channel]]:
    """The channel's intervals with each twin of them by its number, and any totals among them.

    With a rule `on_repeat`, a time that comes again is a correction and never a twin.
    """
    totals = []
    if (covering := _covering(channel.stamps)) is not None:
        totals, channel = [channel.take(covering)], channel.take(~covering)
    if has_sums and (sums := _sums(channel)) is not None:
        notes.append(Note("total_rows", count=sums.sum(), name=channel.meaning.name))
        channel = channel.take(~sums)
    if on_repeat and not channel.stamps.crowded:
        return [_corrected(channel, on_repeat, notes)], totals
    return _twins(channel), totals


def _corrected(channel: Channel, on_repeat: Repeats, notes: list[str]) -> Channel:
    """In the order of time, with one row for each. A blank corrects nothing."""
    if _is_in_order(channel.stamps):
        return channel
    instants = _instants(channel.stamps)
    is_void = np.zeros(len(instants), bool) if channel.is_void is None else channel.is_void
    by_version = [] if channel.versions is None else [channel.versions]
    order = np.lexsort([*by_version, is_void | ~np.isnan(channel.values), instants])
    firsts = np.flatnonzero(np.diff(instants[order], prepend=instants.min() - 1))
    values, lasts = channel.values[order], np.append(firsts[1:], len(order)) - 1
    highest = np.fmax.reduceat(values, firsts)
    is_withdrawn = is_void[order[lasts]] & ~np.isnan(highest)
    clashes = (highest - np.fmin.reduceat(values, firsts) > 1e-9) | is_withdrawn
    kept, count = channel.take(order[lasts]), int(clashes.sum())
    if not count:
        again = len(order) - len(lasts)
        notes += [Note("repeats_dropped", repeats=again)] * bool(again)
        return kept
    first = written(int(kept.stamps.minutes[clashes.argmax()]))
    if count > len(lasts) / 2:
        raise InputError(Note("times_mostly_clash", count=count, first=first))
    if on_repeat == "refuse":
        raise InputError(Note("times_clash", count=count, first=first))
    if on_repeat == "last":
        notes.append(Note("last_repeat_taken", count=count, first=first))
        return kept
    notes.append(Note("clashes_are_gaps", count=count, first=first))
    return replace(kept, values=np.where(clashes, np.nan, kept.values))


@lru_cache(4)
def _is_in_order(stamps: Stamps) -> bool:
    return bool((np.diff(_instants(stamps)) > 0).all())


def _instants(stamps: Stamps) -> Ints:
    """Numbers that put rows in the order of time, and are equal only for the same time.

    A clock without offsets shows an hour twice when it goes back, in the small hours of a Sunday in
    spring or autumn. Such times come twice as often as those two hours away, and take turns.
    """
    if stamps.offsets is not None:
        return stamps.minutes - stamps.offsets
    minutes, is_second = stamps.minutes, np.zeros(len(stamps.minutes), bool)
    if repeats := _occurrences(stamps):
        before, in_all = repeats
        rows = np.flatnonzero((in_all % 2 == 0) & in_small_hours(minutes))
        month = minutes[rows].astype("datetime64[m]").astype("datetime64[M]").astype(int) % 12 + 1
        ordered = np.sort(minutes)
        away = minutes[rows] + np.array([[-120], [120]])
        usual = (np.searchsorted(ordered, away, "right") - np.searchsorted(ordered, away)).max(
            axis=0
        )
        is_second[rows] = np.isin(month, _SETBACK_MONTHS) & (2 * usual == in_all[rows])
        is_second &= before % 2 == 1
    # A day's numbered periods may run past its 24 hours, and are not the next day's first.
    days_apart = 0 if stamps.elapsed is None else minutes - stamps.elapsed
    return np.asarray(minutes // 60 * 120 + 60 * is_second + minutes % 60 + days_apart)


@lru_cache(4)  # the homes of a long table mostly share their stamps
def _covering(stamps: Stamps) -> Bools | None:
    """Rows of a day or more within which other rows lie."""
    if stamps.ends is None:
        return None
    lengths = stamps.ends - stamps.minutes
    long: Bools = lengths >= MINUTES_PER_DAY - 60
    if not long.any() or lengths.max() < 2 * lengths.min():
        return None
    long &= lengths >= 2 * lengths.min()
    shorter = np.sort(stamps.minutes[~long])
    inside = np.searchsorted(shorter, stamps.ends) - np.searchsorted(shorter, stamps.minutes)
    return long if np.mean(inside[long] > 1) >= 0.5 else None


@lru_cache(4)
def _occurrences(stamps: Stamps) -> tuple[Ints, Ints] | None:
    """How often each row's time came before it, and comes in all. None if none repeats."""
    instants = stamps.minutes if stamps.offsets is None else stamps.minutes - stamps.offsets
    steps = np.diff(instants)
    if stamps.crowded or (steps > 0).all() or (steps < 0).all():
        return None
    order = np.argsort(instants, kind="stable")
    firsts = np.flatnonzero(np.diff(instants[order], prepend=instants.min() - 1))
    counts = np.diff(firsts, append=len(order))
    before, in_all = np.empty((2, len(order)), np.int64)
    before[order] = np.arange(len(order)) - np.repeat(firsts, counts)
    in_all[order] = np.repeat(counts, counts)
    return (before, in_all) if counts.max() > 1 else None


def _sums(channel: Channel) -> Bools | None:
    """Rows that are the sum of all the others, or that repeat a time with their day's sum."""
    values, unit = channel.values, channel.meaning.unit
    if len(values) <= _LEAST_SUMMED or (unit and unit.of not in ("power", "yield")):
        return None
    found = np.zeros(len(values), bool)
    for row, near in ((-1, values[-_NEAR:-1]), (0, values[1:_NEAR])):
        if abs(values[row]) > 2 * np.fmax.reduce(np.abs(near), initial=0):
            rest = np.delete(values, row)
            several = np.count_nonzero(np.nan_to_num(rest)) >= _LEAST_SUMMED
            found[row] = several and _agree(values[row], float(np.nansum(rest)))
    if (repeats := _occurrences(channel.stamps)) and np.mean(repeats[1] > 1) < 0.3:
        found |= _day_sums(channel.stamps.minutes, np.nan_to_num(values), repeats[1] > 1)
    return found if found.any() else None


def _day_sums(minutes: Ints, values: Floats, suspect: Bools) -> Bools:
    """A day's total bears its first or last time, and the day may be stamped by starts or ends."""
    order = np.argsort(minutes, kind="stable")
    times, rows = minutes[order], np.flatnonzero(suspect)
    # Of the rows with one time, the largest is the total, and is left out of every sum.
    largest = np.zeros(len(values), bool)
    by_size = rows[np.lexsort([np.abs(values[rows]), minutes[rows]])]
    largest[by_size[np.diff(minutes[by_size], append=-1) != 0]] = True
    running = np.append(0, np.cumsum(np.where(largest, 0, values)[order]))
    rows, found = np.flatnonzero(largest), np.zeros(len(values), bool)
    midnight = minutes[rows] // MINUTES_PER_DAY * MINUTES_PER_DAY
    for first in (
        midnight,
        midnight + 1,
        midnight - MINUTES_PER_DAY + 1,
        midnight - MINUTES_PER_DAY,
    ):
        begin, stop = np.searchsorted(times, [first, first + MINUTES_PER_DAY])
        fits = _agree(values[rows], running[stop] - running[begin]) & (stop - begin > _LEAST_SUMMED)
        found[rows[fits & (values[rows] != 0)]] = True
    return found


def _agree(total: Floats, summed: Floats | float) -> Bools:
    return np.asarray(np.abs(total - summed) <= _AGREE * np.abs(summed))


def _twins(channel: Channel) -> list[Channel]:
    """Where most times come several times over with other values, a channel for each coming."""
    if not (repeats := _occurrences(channel.stamps)):
        return [channel]
    before, in_all = repeats
    if np.mean(in_all > 1) < 0.5 or not 1 < (count := commonest(in_all[in_all > 1])) <= MOST_TWINS:
        return [channel]
    minutes = channel.stamps.minutes
    steps = np.diff(minutes)
    if np.mean(steps == 0) > 0.25:
        number = before % count
    else:  # in blocks, within which an hour may repeat when the clock goes back
        blocks = np.append(0, np.cumsum(steps * np.sign(np.median(steps)) < -60))
        number = np.rint(np.bincount(blocks, before) / np.bincount(blocks)).astype(int)[blocks]
        number = before % count if blocks[-1] > len(blocks) / 4 else np.minimum(number, count - 1)
    parts = [channel.take(number == index) for index in range(count) if (number == index).any()]
    if all(_same_rows(parts[0], part) for part in parts[1:]):
        return [channel]
    return [twin for index, part in enumerate(parts) if (twin := numbered(part, index))]


def _same_rows(first: Channel, second: Channel) -> bool:
    """Exports that overlap repeat their rows, and may revise a few."""
    _, here, there = np.intersect1d(
        first.stamps.minutes, second.stamps.minutes, return_indices=True
    )
    differ = np.abs(first.values[here] - second.values[there]) > 1e-9
    return bool(differ.sum() <= 0.005 * len(differ) + 4 * (len(differ) > 200))


def numbered(channel: Channel, index: int) -> Channel | None:
    """As one of several under one name, with any role that is stated for it."""
    meaning = replace(
        channel.meaning.unstated(), name=f"{channel.meaning.name} #{index + 1}", others=()
    )
    if meaning.owner is Owner.NONE:
        meaning = replace(meaning, owner=Owner.ID)
    if role := next(iter(meaning.twins[index:]), None):
        if role == IGNORE:
            return None
        meaning = replace(
            meaning,
            quantity=cast("Measured", role.kind) if role.kind in QUANTITIES else meaning.quantity,
            unit=find_unit(role.unit) or meaning.unit,
            role=role.over(meaning.role._replace(reversed=False)),
            standing=Standing.CHOSEN,
        )
    return replace(channel, meaning=meaning)
