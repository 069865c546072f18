"""A channel's rows to means over regular steps, with all their energy."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from firmsun.model import MINUTES_PER_DAY, Bools, Floats, InputError, Ints, Note
from firmsun.readers import limits
from firmsun.readers.clocks import Placed
from firmsun.readers.intervals import Intervals, commonest

_CONFLICTS = 0.005  # up to this share of times may come with two values, and become gaps
_SUNDAY = 3  # in days since a Thursday, as 1970 began on
_USUAL_SILENCES = 10  # a state may last this many times as long as nine in ten of them do
_IDLE = 0.005  # of a sensor's highest power
_SAMPLED = 4  # rows in a minute, from which on they are samples of it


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
    until_next: Ints | None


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
    return Binning(
        placed, lengths, first, step, index, spans, plain, uneven, tuple(notes), rows.until_next
    )


def to_steps(binning: Binning, values: Floats, energy: bool, adds: bool, notes: list[str]) -> Steps:
    """`values` are an `energy` in each row, or a mean over it. Power `adds`; prices do not."""
    if adds and not energy and binning.until_next is not None and binning.until_next.any():
        return _held(binning, binning.until_next, values, notes)
    notes += binning.notes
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


def in_small_hours(minutes: Ints) -> Bools:
    """From 22:00 on a Saturday to 04:00, when clocks change."""
    return (minutes - _SUNDAY * MINUTES_PER_DAY + 120) % (7 * MINUTES_PER_DAY) < 360


def _held(binning: Binning, until_next: Ints, kw: Floats, notes: list[str]) -> Steps:
    """A state history's powers, each of which holds until the next row."""
    first = int(binning.placed.starts.min())
    minutes = binning.placed.starts - first
    last = np.flatnonzero(until_next)  # the last row of each minute
    last = last[np.argsort(minutes[last], kind="stable")]
    begins, silences = minutes[last], until_next[last]
    lengths = _lengths_held(begins + first, silences, kw[last])
    step = int(np.gcd.reduce(np.append(begins, lengths)))
    step = step if step == binning.step_minutes else 1
    limits.check((begins[-1] + lengths[-1]) // step, limits.STEPS, "steps in one series")
    steps = np.arange(0, begins[-1] + lengths[-1], step)
    row = np.searchsorted(begins, steps, "right") - 1
    means = np.where((row >= 0) & (steps < (begins + lengths)[row]), kw[last][row], np.nan)
    if step == 1:
        counts = np.bincount(minutes, minlength=len(means))[: len(means)]
        sums = np.bincount(minutes, kw, len(means))[: len(means)]
        np.divide(sums, counts, out=means, where=counts >= _SAMPLED)
    notes.append(Note("states_held", step=step))
    if len(lapsed := np.flatnonzero(lengths < silences)):
        when = written(first + int((begins + lengths)[lapsed[0]]))
        notes.append(Note("states_lapsed", count=len(lapsed), first=when))
    return Steps(first, step, means)


def _lengths_held(starts: Ints, silences: Ints, kw: Floats) -> Ints:
    """The minutes that each state holds. A sensor is silent when steady, and also when down.

    Hourly statistics are written whether or not the power changes, so an absent hour is a gap.
    Other silences are gaps if they last over an hour and far longer than the sensor's usual ones.
    Only idle equipment, such as panels at night, may rest for up to a day.
    """
    spaced = silences == 60
    hourly = (spaced | np.append(False, spaced[:-1])) & (starts % 15 == 0)
    others = silences[~hourly] if not hourly.all() else silences
    usual = int(np.quantile(others, 0.9, method="lower")) if len(others) > _USUAL_SILENCES else 1
    longest = np.where(hourly, 119, np.clip(_USUAL_SILENCES * usual, 60, MINUTES_PER_DAY))
    longest[np.abs(kw) <= _IDLE * np.quantile(np.abs(kw), 0.99)] = MINUTES_PER_DAY
    own = np.where(hourly, 60, min(int(np.quantile(others, 0.5, method="lower")), 60))
    return np.where(silences <= longest, silences, own)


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
    if (small_hours := in_small_hours(minutes)).any():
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
