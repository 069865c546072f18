"""Running totals: which channels are a register's readings, and the energy between them."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from firmsun.model import MINUTES_PER_DAY, Bools, Floats, InputError, Ints, Note
from firmsun.readers import advice, limits
from firmsun.readers.channels import Channel, Meaning, Standing
from firmsun.readers.layouts.roles import Role
from firmsun.readers.regular import Steps, written
from firmsun.readers.units import unit_name

_FALLS = 0.2  # for each rise, restarts aside. Readings of intervals fall as often as they rise.
_MOST_KW = 50  # more than a home's connection carries
_SURE_MINUTES = 14 * 60  # neither load nor sun rises for this long
_RISES_A_DAY = 3  # of a counter that restarts daily
_GLANCE = 200
_Verdict = Literal["running", "never falls", "unclear", "interval"]


def running_totals(channels: Sequence[Channel]) -> list[Channel]:
    """Those that climb, and beside them any that rest. A short climb alone is asked about."""
    verdicts = {channel: _verdict(channel) for channel in channels}
    sure = [channel for channel in channels if verdicts[channel] == "running"]
    for channel in channels:
        if verdicts[channel] == "unclear" and not sure and not channel.meaning.is_stranger:
            raise _running_or_not(channels, verdicts)
    return [channel for channel in channels if sure and verdicts[channel] != "interval"]


def climbs(channel: Channel) -> bool:
    return _verdict(channel) == "running"


def _verdict(channel: Channel) -> _Verdict:
    meaning, unit = channel.meaning, channel.meaning.unit
    if meaning.role.running is not None:
        return "running" if meaning.role.running else "interval"
    if unit and unit.of not in ("power", "yield"):
        return "interval"
    minutes, values = channel.stamps.minutes, channel.values
    if len(values) > _GLANCE and _wanders(minutes[:_GLANCE], values[:_GLANCE]):
        return "interval"
    held = np.flatnonzero(~np.isnan(values))
    held = held[np.argsort(minutes[held], kind="stable")]
    if len(held) < 2:
        return "interval"
    values = values[held]
    values = -values if values.max() <= 0 else values  # export may count down
    return _by_climb(meaning, minutes[held], values) if values.any() else "never falls"


def _by_climb(meaning: Meaning, minutes: Ints, values: Floats) -> _Verdict:
    """From readings in the order of their times."""
    steps, restarts, unit = np.diff(values), _restarts(minutes, values), meaning.unit
    rises, falls = steps[steps > 0], np.count_nonzero((steps < 0) & ~restarts)
    apart, level = max(float(np.median(np.diff(minutes))), 1), float(np.median(values))
    uneven = len(rises) > 1 and np.ptp(rises) > 1e-6
    long = uneven and np.ptp(minutes) >= _SURE_MINUTES and len(rises) >= (8 if apart <= 60 else 12)
    if unit and not unit.energy:  # a register is sometimes headed kW
        return "running" if long and len(rises) >= 48 and not falls else "interval"
    too_much = level * (unit.scale if unit else 1) * 60 / apart > _MOST_KW
    if falls > _FALLS * len(rises):  # a register that drops out may also mostly rest
        dips = np.count_nonzero((steps < 0) & (values[1:] >= values[:-1] / 2))
        rests = dips <= len(rises) / 2 and values[-1] >= level
        is_net = meaning.quantity == "net"  # which turns both ways
        if is_net and meaning.is_register and _stands_high(steps, 10 * float(np.ptp(values))):
            return "running"
        if too_much and _stands_high(steps, level):
            return "running" if rests or is_net else "unclear"
        return "interval"
    if len(rises) < _RISES_A_DAY * restarts.sum():  # a heater on a timer also stops at one hour
        return "unclear" if np.mean(values > 0) > 1 / 3 and uneven else "interval"
    high = len(rises) > 0 and level > 50 * np.median(rises)
    if (
        long
        or (high and len(rises) + meaning.is_register >= 2)
        or (too_much and unit and not falls)
    ):
        return "running"
    if meaning.is_register and meaning.form != "whole" and len(values) > 3 and not falls:
        return "running"
    if uneven and len(rises) + meaning.is_register >= 4:
        return "unclear"
    return "interval" if falls else "never falls"


def _stands_high(steps: Floats, level: float) -> bool:
    return bool(np.quantile(np.abs(steps), 0.8) < level / 100)


def _wanders(minutes: Ints, values: Floats) -> bool:
    """A look at the first rows, which settles it for nearly all readings of intervals."""
    steps = values[1:] - values[:-1]
    falls, rises = np.count_nonzero(steps < 0), np.count_nonzero(steps > 0)
    in_order = not 0.05 < np.count_nonzero(minutes[1:] > minutes[:-1]) / len(steps) < 0.95
    return bool(in_order and min(falls, rises) > 20 and 0.6 * rises < falls < rises / 0.6)


def _restarts(minutes: Ints, values: Floats) -> Bools:
    """The falls with which a counter begins each day, at one time and from its day's most."""
    falls = (np.diff(values) < 0) & (values[1:] <= values[:-1] / 2)
    if not falls.any() or np.median(np.diff(minutes)) > 60:
        return np.zeros(len(falls), bool)
    clock = minutes[1:] % MINUTES_PER_DAY
    usual = np.bincount(clock[falls]).argmax()
    days = (minutes - usual) // MINUTES_PER_DAY
    near = np.abs((clock - usual + 720) % MINUTES_PER_DAY - 720) <= 60  # the clock may change
    found: Bools = (np.diff(values) < 0) & (near & falls | (np.diff(days) > 0))
    on_time = len(np.unique(days[1:][found & falls]))
    if on_time < max(1, np.ptp(days) / 2) or (on_time < 2 and min(usual, 1440 - usual) > 60):
        return np.zeros(len(falls), bool)
    return found


def _running_or_not(channels: Sequence[Channel], verdicts: dict[Channel, _Verdict]) -> InputError:
    unclear = [channel.meaning for channel in channels if verdicts[channel] == "unclear"]

    def roles(running: bool) -> dict[str, Role]:
        """Only the reading of the doubtful is new, but all have to be named as they were."""
        return {
            name: Role(
                channel.meaning.quantity or "value" if channel.meaning.is_stated else "value",
                unit_name(channel.meaning.unit)
                if channel.meaning.standing is Standing.CHOSEN and channel.meaning.has_sure_unit
                else "",
                running if verdicts[channel] == "unclear" else channel.meaning.role.running,
                channel.meaning.role.reversed,
            )
            for channel in channels
            for name in (channel.meaning.name, *channel.meaning.others)
            if not channel.meaning.is_stranger
        }

    return advice.asked(
        Note("running_or_not", name=unclear[0].name),
        advice.reading(Note("is_running"), *advice.columns(roles(True))),
        advice.reading(Note("is_not_running"), *advice.columns(roles(False))),
    )


def from_totals(
    instants: Ints, totals: Floats, step: int, notes: list[str], *, crowded: bool, is_net: bool
) -> Steps:
    """Mean power between a register's readings at `instants`, which may be `crowded` into minutes.

    One that `is_net`, or that often falls by little, turns back while the home exports.
    """
    order = np.argsort(instants, kind="stable")
    instants, totals = instants[order], totals[order]
    totals = -totals if totals.max() <= 0 and not is_net else totals
    clashes = np.flatnonzero((np.diff(instants) == 0) & (np.abs(np.diff(totals)) > 1e-9))
    if len(clashes) > max(0.005 * len(totals), 120 / step) and not crowded:
        first = written(int(instants[clashes[0]]))
        raise InputError(Note("times_clash", count=len(clashes), first=first))
    steps = np.diff(totals)
    turns = (steps < 0) & (totals[1:] > totals[:-1] / 2)
    is_net = is_net or turns.sum() > max(np.count_nonzero(steps > 0) / 2, 3)
    false = totals == 0 if is_net else _false_readings(instants, totals)
    false &= not (is_net and abs(np.median(totals)) < 100 * np.median(np.abs(steps)))
    instants, totals = instants[~false], totals[~false]
    used, apart = np.diff(totals), np.diff(instants)
    leaps = _leaps(np.abs(used) if is_net else used, apart)
    most = used[~leaps].max(initial=0)
    restarts = _restarts(instants, totals) | ((used < 0) & (totals[1:] <= most))
    restarts &= not is_net
    used = np.where(restarts, totals[1:], used)
    step = min(step, MINUTES_PER_DAY)
    unread = (apart > MINUTES_PER_DAY) & (step < MINUTES_PER_DAY) & (used > 0)
    unknown = ((used < 0) & (not is_net)) | leaps | unread
    for count, what in (
        (false.sum(), "dips or drops out, and the reading was passed over"),
        (restarts.sum(), "starts again from zero"),
        (unknown.sum(), "falls, leaps or is unread for over a day, which leaves a gap"),
        (((apart > 2 * step) & (used > 0) & ~unknown).sum(), "is unread, and was spread evenly"),
    ):
        notes += [Note("running_total_repaired", what=what, count=count)] if count else []
    begin = instants[0] if step > 60 else -(-instants[0] // step) * step
    limits.check((instants[-1] - begin) / step, limits.STEPS, "steps in one series")
    edges = np.arange(begin, instants[-1] + 1, step)
    if len(edges) < 2:
        raise InputError("its readings span less than one step; export a longer period")

    def between_edges(amounts: Floats | Bools) -> Floats:
        return np.diff(np.interp(edges, instants, np.append(0, np.cumsum(amounts))))

    kw = between_edges(np.where(unknown, 0, used)) * 60 / step
    return Steps(int(begin), step, np.where(between_edges(unknown) > 0, np.nan, kw))


def _leaps(used: Floats, apart: Ints) -> Bools:
    """Rises far beyond the register's others and any home, as when a logger first finds it."""
    rates = used * 60 / np.maximum(apart, 1)
    rising = np.sort(rates[rates > 0])
    usual = rising[(len(rising) - 1) * 3 // 4] if len(rising) > 1 else 0
    return np.asarray(rates > max(20 * usual, 4 * _MOST_KW))


def _false_readings(instants: Ints, totals: Floats) -> Bools:
    """Readings that the later ones contradict: the register returns to where it was."""
    false = np.zeros(len(totals), bool)
    steps = np.diff(totals)
    restarts = _restarts(instants, totals)
    ends = np.append(np.flatnonzero(restarts) + 1, len(totals))
    leaps = _leaps(steps, np.diff(instants))
    for before in np.flatnonzero((steps < 0) & ~restarts).tolist():
        if false[before]:
            continue
        level, end = totals[before], ends[np.searchsorted(ends, before, "right")]
        if before and leaps[before - 1] and totals[before + 1] >= totals[before - 1] > 0:
            false[before] = True
            continue
        back = _first_at_least(totals, level, before + 1, end)
        low = totals[before + 1 : back]
        fall = level - low.min()
        # A new meter passes the old one's reading by degrees, and one that dropped out at once.
        sudden = back < end and np.diff(totals[before + 1 : back + 1]).max() >= fall / 2
        slight = fall < level / 10 and back < end and back - before <= 12
        if sudden or slight or (back == end and not low.any()):
            false[before + 1 : back] = True
    return false


def _first_at_least(values: Floats, level: float, first: int, stop: int) -> int:
    """Or `stop`. It is mostly near, so the search widens."""
    width = 16
    while first < stop:
        if (reached := values[first : min(first + width, stop)] >= level).any():
            return first + int(reached.argmax())
        first, width = first + width, 4 * width
    return stop
