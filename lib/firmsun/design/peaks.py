"""Shaving the month's peak under a demand charge, without knowing the load to come.

*The cap.* When import would pass the month's peak so far, the battery either discharges or lets the
peak rise to a cap c. That leaves it a charge E, with which a scenario (see `load_outlook`) can be
held to::

    f(E) = max over horizons k of (the net load within k, less E) / k

The rest of the month will bring a peak M whatever is done now. So the battery chooses the c with
the least mean of ``max(c, f(E), M)``, and spends no charge on a peak that will be passed anyway. M
is the highest of the remaining days' caps. As for Gumbel's distribution, it lies above a day's mean
cap by a multiple of their deviation that grows with the log of the number of days.

*The floor.* Energy is traded only above the charge that would hold that peak through a hard spell.
How hard grows with the log of the demand price over what it costs to hold a kWh back.
"""

from typing import NamedTuple

import numpy as np

from firmsun.design.dispatch import Rules, charge_after
from firmsun.design.load_outlook import PAST_DAYS, LoadOutlook, past_means_kw, shift_kw
from firmsun.kernels.compiler import folded, inlined, internal_loop
from firmsun.kernels.vectors import LANES, load, maximum, minimum, total
from firmsun.model import Floats, Ints

# A day's cap is what this share of a full battery could hold. Later days weigh more.
_USED_SHARE = 0.5
_RECENCY = np.maximum(1 - np.arange(LANES, dtype=np.float32) / PAST_DAYS, 0) ** 2
_RECENCY /= _RECENCY.sum()
# In deviations of a day's cap: M's rise with the log of the days, and its range below and above.
_RISE, _BELOW, _ABOVE = 0.65, 1.7, 1.6
_LOWER_CHANCE = 0.01  # that M is below that range
_WITH_PRESENT = 0.08  # M's rise with each kW by which the present step is above the usual
# f(E) is hindsight. It is raised by the power that would draw this share of the battery in a day.
_SLACK_SHARE = 0.75
# A hard spell's deviations: with the log of the price over the cost, with the log of its hours, and
# a constant. Then the deviations of a day's cap by which the floor aims below M.
_BY_PRICE, _BY_HOURS, _BASE_DEVIATIONS, _AIM_BELOW = 0.85, -0.35, -1.4, 0.4
_HALVINGS = 5


class Moment(NamedTuple):
    """A step of the day, the steps of a demand period that follow it, and that period's outlook.

    `above_kw` is how far the present lies above `LoadOutlook.usual`. `peak_kw` is the month's peak
    so far, `coming_kw` the middle of M, and `std_kw` the deviation of a day's cap.
    """

    step: int
    steps_left: int
    above_kw: tuple[float, float]
    peak_kw: float
    coming_kw: float
    std_kw: float


class Window(NamedTuple):
    """The meter's window of demand: its steps, those to come, its import so far and that expected.

    `so_far_kw` is the sum over its earlier steps, and `expected_kw` is for each later one.
    """

    steps: int
    steps_left: int
    so_far_kw: float
    expected_kw: float


@internal_loop
def daily_cap_kw(rules: Rules, outlook: LoadOutlook, rows: Ints, row: int) -> tuple[float, float]:
    """The mean and the deviation of the past days' lowest caps, in one of a day's demand `rows`."""
    steps, caps_kw = len(rows), maximum(0.0, 0.0)
    steps_left = steps * (rows[0] == row)  # a period may run on past midnight
    for step in range(steps - 1, -1, -1):
        steps_left = (steps_left + 1) * (rows[step] == row)
        for horizon in outlook.horizons:
            if horizon <= steps_left:
                given_kw = _USED_SHARE * _lasting_kw(rules, rules.battery.usable_kwh, horizon)
                caps_kw = maximum(caps_kw, past_means_kw(outlook, step, horizon) - given_kw)
    weights = load(_RECENCY, 0)
    mean_kw = total(caps_kw * weights)
    variance = total((caps_kw - mean_kw) * (caps_kw - mean_kw) * weights)
    return float(mean_kw), float(np.sqrt(variance))


@inlined
def month_deviations(days_left: int) -> float:
    """How many deviations M lies above a day's mean cap."""
    return float(_RISE * np.log(days_left))


@inlined
def _lasting_kw(rules: Rules, charge_kwh: float, steps: int) -> float:
    """The power that a charge can give through so many steps."""
    battery = rules.battery
    return min(
        (charge_kwh - rules.reserve_kwh) / (steps * battery.drawn_h), battery.max_discharge_kw
    )


@internal_loop
def fill_hardness(outlook: LoadOutlook, hardness: Floats) -> None:
    """By horizon: the deviations of a hard spell, before those that the prices add."""
    for place, horizon in enumerate(outlook.horizons):
        hardness[place] = _BY_HOURS * np.log(24 * horizon / len(outlook.usual)) + _BASE_DEVIATIONS


@folded
def floor_kwh(
    rules: Rules, outlook: LoadOutlook, moment: Moment, hardness: Floats, log_price_ratio: float
) -> float:
    """The charge that holds the month's peak through a hard spell in the rest of the period."""
    aim_kw, most = max(moment.peak_kw, moment.coming_kw) - _AIM_BELOW * moment.std_kw, 0.0
    for place in range(len(hardness)):
        deviations = max(_BY_PRICE * log_price_ratio + hardness[place], 0.0)
        mean_kw, std_kw = (
            outlook.moments[moment.step, place, 0],
            outlook.moments[moment.step, place, 1],
        )
        hard_kw = mean_kw + deviations * std_kw + shift_kw(outlook, place, moment.above_kw)
        most = max(most, min(outlook.horizons[place], moment.steps_left) * (hard_kw - aim_kw))
        if outlook.horizons[place] >= moment.steps_left:
            break
    return min(rules.reserve_kwh + most * rules.battery.drawn_h, rules.battery.usable_kwh)


@inlined
def import_limit_kw(window: Window, cap_kw: float) -> float:
    """The most that this step may import, for the window's mean to stay within a cap."""
    later_kw = window.steps_left * min(cap_kw, window.expected_kw)
    return window.steps * cap_kw - window.so_far_kw - later_kw


@inlined
def _cap_kw(window: Window, import_kw: float) -> float:
    """The inverse of `import_limit_kw`."""
    known_kw = window.so_far_kw + import_kw
    whole_kw = known_kw + window.steps_left * window.expected_kw
    return min(known_kw / (window.steps - window.steps_left), whole_kw / window.steps)


@internal_loop
def capped_kw(
    rules: Rules,
    outlook: LoadOutlook,
    moment: Moment,
    window: Window,
    charge_kwh: float,
    net_kw: float,
    powers_kw: tuple[float, float],
) -> float:
    """The battery's power, from its lowest to the one wanted, at which the expected peak is least.

    That peak is convex in the cap, so bisection on its slope finds it.
    """
    lowest_kw, wanted_kw = powers_kw
    low_kw = max(moment.peak_kw, _cap_kw(window, net_kw + lowest_kw))
    high_kw = _cap_kw(window, net_kw + wanted_kw)
    nudge_kw = (high_kw - low_kw) / 2**_HALVINGS
    for halving in range(_HALVINGS + 1):
        cap_kw, rise_kw = (low_kw + high_kw) / 2 if halving else low_kw, 0.0
        for side in range(2):
            tried_kw = cap_kw + side * nudge_kw
            left_kwh = charge_after(
                rules.battery, charge_kwh, import_limit_kw(window, tried_kw) - net_kw
            )
            rise_kw = _expected_peak_kw(rules, outlook, moment, tried_kw, left_kwh) - rise_kw
        if rise_kw < 0:
            low_kw = cap_kw + nudge_kw
        elif not halving:  # the lowest cap is the best, as it mostly is
            break
        else:
            high_kw = cap_kw
    return max(min(import_limit_kw(window, low_kw) - net_kw, wanted_kw), lowest_kw)


@inlined
def _expected_peak_kw(
    rules: Rules, outlook: LoadOutlook, moment: Moment, cap_kw: float, charge_kwh: float
) -> float:
    """The sum over the scenarios of max(c, f(E), M), less a constant. M is even over its range."""
    peaks_kw, first = maximum(cap_kw, cap_kw), moment.step * len(outlook.horizons)
    slack_kw = _SLACK_SHARE * rules.battery.usable_kwh / 24
    for place in range(len(outlook.horizons) if moment.steps_left else 0):
        steps = min(outlook.horizons[place], moment.steps_left)
        moved_kw = shift_kw(outlook, place, moment.above_kw) - _lasting_kw(rules, charge_kwh, steps)
        scenarios_kw = load(outlook.scenarios, (first + place) * LANES)
        peaks_kw = maximum(peaks_kw, scenarios_kw + (moved_kw + slack_kw))
        if steps == moment.steps_left:
            break
    width_kw = (_BELOW + _ABOVE) * moment.std_kw + 1e-3
    coming_kw = moment.coming_kw + _WITH_PRESENT * moment.above_kw[0]
    over_kw = peaks_kw - (coming_kw - _BELOW * moment.std_kw)
    within_kw = minimum(maximum(over_kw, 0.0), width_kw)
    rise_kw = within_kw * within_kw * (0.5 / width_kw) + maximum(over_kw - width_kw, 0.0)
    return float(total(rise_kw + over_kw * _LOWER_CHANCE))
