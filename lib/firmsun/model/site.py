"""What a site may have beside its load and its sun: several roofs, and a car."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np

from firmsun.model.arrays import Dates, Floats
from firmsun.model.calendar import Calendar
from firmsun.model.results import short_repr

PRICES_PUBLISHED_H = 16  # when the next day's hourly import prices are known
Charging = Literal["at-once", "solar", "two-way", "cheapest"]
# Of a kWh that goes into a car and comes back to the home, and of its battery that may be filled.
CAR_ROUND_TRIP, _CAR_USABLE_SHARE = 0.85, 0.8


@dataclass(frozen=True, eq=False, kw_only=True)
class Roof:
    """One face that panels may go on.

    Parameters
    ----------
    name : str
    pv_kw_per_kw : numpy.ndarray
        AC output of 1 kW of array on it, in each of the home's steps. [kW/kW]
    max_kw : float
        The most that fits. [kW]
    fixed_cost : float, default 0
        The price of using it at all.
    pv_cost : float, optional
        Its own price per kW; else the study's.
    """

    name: str
    pv_kw_per_kw: Floats
    max_kw: float
    fixed_cost: float = 0.0
    pv_cost: float | None = None

    __repr__ = short_repr


def roof_price(roof: Roof, usual_pv_cost: float) -> float:
    """The price of a kW of array on a roof. Its own price may be zero."""
    return usual_pv_cost if roof.pv_cost is None else roof.pv_cost


@dataclass(frozen=True, eq=False, kw_only=True)
class Car:
    """The sessions at a home's charger, in order. None overlaps, or asks more than it can get.

    Parameters
    ----------
    arrivals, departures : numpy.ndarray of numpy.datetime64
        When each begins and ends, in the home's standard time.
    kwh : numpy.ndarray
        What each takes from the charger. [kWh]
    charger_kw : float, default 7.2
        The charger's power, either way. [kW]
    battery_kwh : float, default 60
        The car's battery. [kWh]
    charging : {"at-once", "solar", "two-way", "cheapest"}, default "at-once"
        At full power from the arrival; from the array's surplus, and else as late as will do;
        also storing solar that would be lost, and serving the home with it; or by a timer, in the
        tariff's cheapest hours. Off the grid the cheapest energy is the sun's, as for ``solar``.
    """

    arrivals: Dates
    departures: Dates
    kwh: Floats
    charger_kw: float = 7.2
    battery_kwh: float = 60.0
    charging: Charging = "at-once"

    __repr__ = short_repr


class CarSteps(NamedTuple):
    """A car in each step, all as mean kW over a step. Its *balance* is its charge less its due.

    `at_once` is its load if it charges at once, and `plug` the charger's limit. The balance falls
    by `asked` as a session begins, and must end a step between `floor` and `room`.
    """

    at_once: Any
    plug: Any
    asked: Any
    floor: Any
    room: Any


def car_steps(car: Car, calendar: Calendar) -> CarSteps:
    step, power = np.timedelta64(calendar.step_minutes, "m"), car.charger_kw
    first, stop = ((times - calendar.start) / step for times in (car.arrivals, car.departures))
    due, edges = car.kwh / calendar.step_h, np.arange(calendar.steps + 1.0)

    def between(starts: Floats, stops: Floats) -> Floats:
        """The charger's power for as much of each step as lies within such spans."""
        totals = np.cumsum(stops - starts)
        knots = np.c_[starts, stops].ravel(), np.c_[totals - (stops - starts), totals].ravel()
        return (
            power * np.diff(np.interp(edges, *knots)) if len(starts) else np.zeros(calendar.steps)
        )

    done = np.minimum(first + due / power, stop)
    left = power * (done - first.clip(0)).clip(0)  # of a session that began before the first step
    is_within = first < calendar.steps
    asked = np.bincount(first[is_within].clip(0).astype(int), left[is_within], calendar.steps)
    # The session that has begun last by each step's end; before the first, one that has ended.
    latest = np.searchsorted(first, edges[1:])
    stop, left, kwh = (np.r_[0.0, values][latest] for values in (stop, left, car.kwh))
    floor = -np.minimum(left, power * (stop - edges[1:]).clip(0))
    room = (_CAR_USABLE_SHARE * car.battery_kwh - kwh).clip(0) * (car.charging == "two-way")
    plug = between(first, (car.departures - calendar.start) / step)
    return CarSteps(between(first, done), plug, asked, floor, room / calendar.step_h)


def timer_kw(
    car: Car, calendar: Calendar, costs: Floats, *, are_hourly: bool, evenly: bool
) -> Floats:
    """The car's load, if each session takes its steps of least cost.

    Where costs `are_hourly` prices, it knows those published by its arrival, and takes later days
    to be as the last of them. Steps that cost the same are used at full power from the first, or
    else `evenly`. The last night runs on into the calendar's first morning, so that every year has
    all its sessions.
    """
    step, per_day = np.timedelta64(calendar.step_minutes, "m"), calendar.steps_per_day
    first, stop = ((times - calendar.start) / step for times in (car.arrivals, car.departures))
    is_within = (first >= 0) & (first < calendar.steps)
    first, stop, due_kw = first[is_within], stop[is_within], car.kwh[is_within] / calendar.step_h
    counts = (np.ceil(stop) - np.floor(first)).astype(int)
    session = np.repeat(np.arange(len(counts)), counts)
    steps = np.arange(len(session)) + (first.astype(int) - np.cumsum(counts) + counts)[session]
    most_kw = car.charger_kw * (
        np.minimum(stop[session], steps + 1) - np.maximum(first[session], steps)
    )
    known = steps
    if are_hourly:
        into_day = int((calendar.start - calendar.start.astype("datetime64[D]")) / step)
        ahead = (24 - PRICES_PUBLISHED_H) * per_day // 24
        last_day = (first[session].astype(int) + into_day + ahead) // per_day
        known = steps - per_day * ((steps + into_day) // per_day - last_day).clip(0)
    ranks = np.array([steps, costs[known % calendar.steps], session])
    order = np.lexsort(ranks)
    is_new = (ranks[int(evenly) :, order[1:]] != ranks[int(evenly) :, order[:-1]]).any(axis=0)
    # A block is the steps that a session takes together. It gets what the cheaper ones left.
    block = np.cumsum(np.r_[True, is_new][: len(order)]) - 1
    session, steps, most_kw = session[order], steps[order], most_kw[order]
    block_kw, session_kw = np.bincount(block, most_kw), np.bincount(session, most_kw, len(counts))
    before_kw = (np.cumsum(block_kw) - block_kw)[block] - (np.cumsum(session_kw) - session_kw)[
        session
    ]
    shares = (due_kw[session] - before_kw) / np.maximum(block_kw[block], 1e-12)
    taken_kw = most_kw * shares.clip(0, 1)
    return np.bincount(steps % calendar.steps, taken_kw, calendar.steps).astype(float)


def car_step(minimum: Any, maximum: Any) -> tuple[Callable[..., Any], Callable[..., Any]]:
    """A car's two moves in a step, before and after the home's battery, for any kind of array.

    Both take the step's `CarSteps`, the balance and the surplus, and give the new balance and the
    car's power, positive on charge. Only what is above its due is ever given back.
    """

    def before(car: Any, balance: Any, surplus: Any) -> tuple[Any, Any]:
        _, plug, asked, floor, _ = car
        balance = balance - asked
        owed = minimum(maximum(surplus, floor - balance), 0.0 - balance)
        taken = minimum(maximum(owed, 0.0), plug)
        given = maximum(minimum(minimum(0.0 - surplus, balance * CAR_ROUND_TRIP), plug), 0.0)
        return balance + taken - given * (1 / CAR_ROUND_TRIP), taken - given

    def after(car: Any, balance: Any, surplus: Any, power: Any) -> tuple[Any, Any]:
        _, plug, _, _, room = car
        more = maximum(minimum(minimum(surplus, plug - power), room - balance), 0.0)
        return balance + more, power + more

    return before, after
