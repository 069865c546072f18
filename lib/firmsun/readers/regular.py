"""A channel's rows to means over regular steps, with all their energy."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from firmsun.model import MINUTES_PER_DAY, Floats, InputError, Ints, Note
from firmsun.readers import limits
from firmsun.readers.clocks import Placed
from firmsun.readers.intervals import Intervals, commonest

_CONFLICTS = 0.005  # up to this share of times may come with two values, and become gaps
_SUNDAY = 3  # in days since a Thursday, as 1970 began on


class Steps(NamedTuple):
    """Means over steps, the first of which starts at `first_minute`."""

    first_minute: int
    step_minutes: int
    values: Floats


@dataclass(frozen=True, eq=False)
class Binning:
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


def binning_of(rows: Intervals, placed: Placed) -> Binning:
    starts, lengths, notes = placed.starts, rows.lengths, []
    step = int(lengths[0])
    if (lengths != step).any():
        step = int(np.gcd.reduce(lengths))
        notes.append(Note("uneven_rows", min=lengths.min(), max=lengths.max(), step=step))
    phases = starts % step
    phase = commonest(phases)
    if off_beat := int(np.count_nonzero(phases != phase)):
        phase = phase if off_beat < len(starts) / 10 else 0
        notes.append(Note("uneven_times", step=step))
    index = (starts - phase + step // 2) // step
    least = int(index.min())
    index, spans = index - least, lengths // step
    limits.check(max(index.max() + spans.max(), spans.sum()), limits.STEPS, "steps in one series")
    plain = not notes and bool((np.diff(index) == 1).all())
    uneven = bool(off_beat) or rows.stamps.crowded
    first = least * step + phase
    return Binning(placed, lengths, first, step, index, spans, plain, uneven, tuple(notes))


def to_steps(binning: Binning, values: Floats, energy: bool, adds: bool, notes: list[str]) -> Steps:
    """`values` are an `energy` in each row, or a mean over it. Power `adds`; prices do not."""
    if energy:
        values = values * (60 / binning.step_minutes if binning.plain else 60 / binning.lengths)
    if binning.plain:
        return Steps(binning.first_minute, binning.step_minutes, values)
    index = binning.index
    skipped = (
        np.zeros(len(index), bool) if binning.placed.skipped is None else binning.placed.skipped
    )
    if (binning.spans > 1).any():
        rows = np.repeat(np.arange(len(index)), binning.spans)
        within = np.arange(len(rows)) - (np.cumsum(binning.spans) - binning.spans)[rows]
        index, values, skipped = index[rows] + within, values[rows], skipped[rows]
    means = np.full(index.max() + 1, np.nan)
    real = ~skipped
    if binning.uneven:
        _pool(means, index[real], values[real], energy)
    else:
        _put(means, index[real], values[real], binning, notes)
    if skipped.any():
        _add_skipped(means, index[skipped], values[skipped], adds, notes)
    _share_repeated_hours(means, binning, adds, notes)
    return Steps(binning.first_minute, binning.step_minutes, means)


def padded(steps: Steps, margins: tuple[int, int]) -> Steps:
    """With gaps for blank rows at each end, unless they last over a day."""
    before, after = (part // steps.step_minutes * (part <= MINUTES_PER_DAY) for part in margins)
    if not (before or after):
        return steps
    values = np.pad(steps.values, (before, after), constant_values=np.nan)
    return Steps(steps.first_minute - before * steps.step_minutes, steps.step_minutes, values)


def written(minute: int) -> str:
    return str(np.datetime64(minute, "m")).replace("T", " ")


def _put(means: Floats, index: Ints, values: Floats, binning: Binning, notes: list[str]) -> None:
    means[index] = values
    if not (repeats := len(index) - np.count_nonzero(np.bincount(index))):
        return
    clashes = np.unique(index[np.abs(means[index] - values) > 1e-9])
    if not len(clashes):
        notes.append(Note("repeats_dropped", repeats=repeats))
        return
    minutes = binning.first_minute + clashes * binning.step_minutes
    first = written(int(minutes[0]))
    if binning.spans.min() > 1 and binning.step_minutes >= MINUTES_PER_DAY:
        raise InputError(Note("periods_overlap", first=first[:10]))
    if len(clashes) > _CONFLICTS * len(index) and len(clashes) * binning.step_minutes > 120:
        raise InputError(Note("times_clash", count=len(clashes), first=first))
    small_hours = (minutes - _SUNDAY * MINUTES_PER_DAY + 120) % (7 * MINUTES_PER_DAY) < 360
    if small_hours.any():
        raise InputError(Note("hour_twice", minutes=written(int(minutes[small_hours][0]))))
    means[clashes] = np.nan
    notes.append(Note("clashes_are_gaps", count=len(clashes), first=first))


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
        notes.append(Note("skipped_times", count=len(index), done=done))


def _share_repeated_hours(means: Floats, binning: Binning, adds: bool, notes: list[str]) -> None:
    """An hour that the clock showed twice, and the file once, stands for both."""
    count = 60 // binning.step_minutes
    for minute in binning.placed.setbacks:
        index = (minute - binning.first_minute) // binning.step_minutes
        if count and count <= index < len(means) - count:
            once, again = means[index - count : index], means[index : index + count]
            if np.isnan(again).all() and not np.isnan([*once, means[index + count]]).any():
                once[:] = again[:] = once / 2 if adds else once
                notes.append(Note("repeated_hour_shared", minute=written(minute)[:10]))
