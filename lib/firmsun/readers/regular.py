"""A channel's rows to means over regular steps, with all their energy."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from firmsun.arrays import Bools, Floats, Ints
from firmsun.errors import InputError
from firmsun.readers import limits
from firmsun.readers.clocks import Placed
from firmsun.readers.intervals import Intervals, commonest
from firmsun.trace import MINUTES_PER_DAY

_CONFLICTS = 0.005  # up to this share of times may come with two values, and become gaps
_SUNDAY = 3  # in days since a Thursday, as 1970 began on


class Steps(NamedTuple):
    """Means over steps, the first of which starts at `first_minute`."""

    first_minute: int
    step_minutes: int
    values: Floats


@dataclass(frozen=True, eq=False)
class Grid:
    """Where rows go: into `spans` steps from step `index` on. `plain` rows are the steps."""

    placed: Placed
    lengths: Ints
    first_minute: int
    step_minutes: int
    index: Ints
    spans: Ints
    plain: bool
    uneven: bool
    notes: tuple[str, ...]


def grid_of(rows: Intervals, placed: Placed) -> Grid:
    starts, lengths, notes = placed.starts, rows.lengths, []
    step = int(lengths[0])
    if (lengths != step).any():
        step = int(np.gcd.reduce(lengths))
        notes.append(
            f"rows last from {lengths.min():,} to {lengths.max():,} minutes; "
            f"each was spread evenly over steps of {step:,}"
        )
    phases = starts % step
    phase = commonest(phases)
    if off_beat := int(np.count_nonzero(phases != phase)):
        phase = phase if off_beat < len(starts) / 10 else 0
        notes.append(f"uneven times were moved to the nearest step of {step} minutes")
    index = (starts - phase + step // 2) // step
    least = int(index.min())
    index, spans = index - least, lengths // step
    limits.check(max(index.max() + spans.max(), spans.sum()), limits.STEPS, "steps in one series")
    plain = not notes and bool((np.diff(index) == 1).all())
    uneven = bool(off_beat) or rows.stamps.crowded
    first = least * step + phase
    return Grid(placed, lengths, first, step, index, spans, plain, uneven, tuple(notes))


def to_steps(grid: Grid, values: Floats, energy: bool, adds: bool, notes: list[str]) -> Steps:
    """`values` are an `energy` in each row, or a mean over it. Power `adds`; prices do not."""
    if energy:
        values = values * (60 / grid.step_minutes if grid.plain else 60 / grid.lengths)
    if grid.plain:
        return Steps(grid.first_minute, grid.step_minutes, values)
    index = grid.index
    skipped = np.zeros(len(index), bool) if grid.placed.skipped is None else grid.placed.skipped
    if (grid.spans > 1).any():
        rows = np.repeat(np.arange(len(index)), grid.spans)
        within = np.arange(len(rows)) - (np.cumsum(grid.spans) - grid.spans)[rows]
        index, values, skipped = index[rows] + within, values[rows], skipped[rows]
    means = np.full(index.max() + 1, np.nan)
    real = ~skipped
    if grid.uneven:
        _pool(means, index[real], values[real], energy)
    else:
        _put(means, index[real], values[real], grid, notes)
    if skipped.any():
        _add_skipped(means, index[skipped], values[skipped], adds, notes)
    _share_repeated_hours(means, grid, adds, notes)
    return Steps(grid.first_minute, grid.step_minutes, means)


def padded(steps: Steps, margins: tuple[int, int]) -> Steps:
    """With gaps for blank rows at each end, unless they last over a day."""
    before, after = (each // steps.step_minutes * (each <= MINUTES_PER_DAY) for each in margins)
    if not (before or after):
        return steps
    values = np.pad(steps.values, (before, after), constant_values=np.nan)
    return Steps(steps.first_minute - before * steps.step_minutes, steps.step_minutes, values)


def from_totals(instants: Ints, totals: Floats, step: int, notes: list[str]) -> Steps:
    """Mean power between the readings of a register, taken at `instants`."""
    order = np.argsort(instants, kind="stable")
    instants, totals = instants[order], totals[order]
    dips = np.flatnonzero((totals[1:-1] < totals[:-2]) & (totals[2:] >= totals[:-2])) + 1
    instants, totals = np.delete(instants, dips), np.delete(totals, dips)
    used, apart = np.diff(totals), np.diff(instants)
    restarts = (used < 0) & (totals[1:] <= used.max(initial=0))
    used = np.where(restarts, totals[1:], used)
    step = min(step, MINUTES_PER_DAY)
    unknown = (used < 0) | ((apart > MINUTES_PER_DAY) & (step < MINUTES_PER_DAY) & (used > 0))
    for count, what in (
        (len(dips), "dips for one reading, which was dropped"),
        (restarts.sum(), "starts again from zero"),
        (unknown.sum(), "falls, or is unread for over a day, which leaves a gap"),
        (((apart > 2 * step) & (used > 0) & ~unknown).sum(), "is unread, and was spread evenly"),
    ):
        notes += [f"places where the running total {what}: {count:,}"] if count else []
    first = instants[0] if step > 60 else -(-instants[0] // step) * step
    limits.check((instants[-1] - first) / step, limits.STEPS, "steps in one series")
    edges = np.arange(first, instants[-1] + 1, step)
    if len(edges) < 2:
        raise InputError("its readings span less than one step; export a longer period")

    def between_edges(amounts: Floats | Bools) -> Floats:
        return np.diff(np.interp(edges, instants, np.append(0, np.cumsum(amounts))))

    kw = between_edges(np.where(unknown, 0, used)) * 60 / step
    return Steps(int(first), step, np.where(between_edges(unknown) > 0, np.nan, kw))


def written(minute: int) -> str:
    return str(np.datetime64(minute, "m")).replace("T", " ")


def _put(means: Floats, index: Ints, values: Floats, grid: Grid, notes: list[str]) -> None:
    means[index] = values
    if not (repeats := len(index) - np.count_nonzero(np.bincount(index))):
        return
    clashes = np.unique(index[np.abs(means[index] - values) > 1e-9])
    if not len(clashes):
        notes.append(f"dropped {repeats:,} rows that repeat another")
        return
    minutes = grid.first_minute + clashes * grid.step_minutes
    first = written(int(minutes[0]))
    if grid.spans.min() > 1 and grid.step_minutes >= MINUTES_PER_DAY:
        raise InputError(f"its periods overlap, first on {first[:10]}; correct their dates")
    if len(clashes) > _CONFLICTS * len(index) and len(clashes) * grid.step_minutes > 120:
        raise InputError(
            f"{len(clashes):,} times occur more than once with different values, first {first}; if "
            "a column tells homes or registers apart, give --column NAME=home or NAME=label"
        )
    small_hours = (minutes - _SUNDAY * MINUTES_PER_DAY + 120) % (7 * MINUTES_PER_DAY) < 360
    if small_hours.any():
        raise InputError(
            f"{written(int(minutes[small_hours][0]))} occurs twice with different values; "
            "if the clock went back, give its --timezone, like Europe/Paris; else remove one"
        )
    means[clashes] = np.nan
    notes.append(f"{len(clashes):,} times occur twice with different values, first {first}: gaps")


def _pool(means: Floats, index: Ints, values: Floats, energy: bool) -> None:
    """Rows that fall in one step: their energies add up, and their means are averaged."""
    counts = np.bincount(index, minlength=len(means))
    sums = np.bincount(index, values, len(means))
    np.divide(sums, 1 if energy else counts, out=means, where=counts > 0)


def _add_skipped(means: Floats, index: Ints, values: Floats, adds: bool, notes: list[str]) -> None:
    """Files with 24 hours in every day have rows for an hour that never was."""
    there = means[index]
    means[index] = np.where(np.isnan(there), values, there + values if adds else there)
    if values.any():
        done = "added to the next hour" if adds else "dropped"
        notes.append(
            f"{len(index):,} rows at times that the clock skipped were {done}; "
            "if this clock never changes, give an offset like --timezone +01:00"
        )


def _share_repeated_hours(means: Floats, grid: Grid, adds: bool, notes: list[str]) -> None:
    """An hour that the clock showed twice, and the file once, stands for both."""
    count = 60 // grid.step_minutes
    for minute in grid.placed.setbacks:
        at = (minute - grid.first_minute) // grid.step_minutes
        if count and count <= at < len(means) - count:
            once, again = means[at - count : at], means[at : at + count]
            if np.isnan(again).all() and not np.isnan([*once, means[at + count]]).any():
                once[:] = again[:] = once / 2 if adds else once
                notes.append(
                    f"the hour repeated on {written(minute)[:10]} is given once, "
                    "and was shared between the two"
                )
