"""Give a home roofs, a car or more load. Its load and yield stay those of the whole site."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from firmsun.model import (
    Car,
    Charging,
    Floats,
    InputError,
    Note,
    Roof,
    Trace,
    car_steps,
    check_ids,
    typed,
)

MAX_ROOFS = 5


@typed
def with_roofs(trace: Trace, roofs: Sequence[Roof]) -> Trace:
    """The home with faces to choose among.

    Parameters
    ----------
    trace : Trace
    roofs : list of Roof
        One to five.

    Returns
    -------
    Trace
        For jobs that choose no faces, its yield is that of all faces filled alike.
    """
    if not 0 < len(roofs) <= MAX_ROOFS:
        raise InputError(Note("roof_count", count=len(roofs), most=MAX_ROOFS))
    check_ids([roof.name for roof in roofs], "roof")
    for roof in roofs:
        _check_steps(trace, f"roof {roof.name}", roof.pv_kw_per_kw)
        if not (0 < roof.max_kw < np.inf and np.nansum(roof.pv_kw_per_kw) > 0):
            raise InputError(Note("useless_roof", name=roof.name))
    roofs = [replace(r, pv_kw_per_kw=np.asarray(r.pv_kw_per_kw, np.float32)) for r in roofs]
    total_kw = sum(roof.max_kw for roof in roofs)
    mean = sum(roof.max_kw / total_kw * roof.pv_kw_per_kw for roof in roofs)
    limit_kw = min(total_kw, trace.max_pv_kw or np.inf)
    own = trace.pv_kw_per_kw if trace.own_pv_kw_per_kw is None else trace.own_pv_kw_per_kw
    return replace(
        trace,
        roofs=tuple(roofs),
        pv_kw_per_kw=np.asarray(mean),
        own_pv_kw_per_kw=own,
        max_pv_kw=limit_kw,
    )


@typed
def with_car(trace: Trace, car: Car) -> Trace:
    """The home with a car that its readings do not hold yet.

    Parameters
    ----------
    trace : Trace
    car : Car

    Returns
    -------
    Trace
        Its load includes the car's, as if that charged at once.
    """
    times = np.c_[car.arrivals, car.departures].astype("datetime64[m]")
    hours, kwh = np.diff(times)[:, 0] / np.timedelta64(1, "h"), np.asarray(car.kwh, np.float64)
    is_sound = (np.diff(times.ravel()) >= np.timedelta64(0)).all() and (kwh >= 0).all()
    if trace.car or not is_sound or not (kwh <= car.charger_kw * hours + 1e-9).all():
        raise InputError(Note("odd_car"))
    car = replace(car, arrivals=times[:, 0], departures=times[:, 1], kwh=kwh)
    return replace(trace, car=car, load_kw=trace.load_kw + car_steps(car, trace.calendar).at_once)


@typed
def with_added_load(trace: Trace, added_kw: Floats) -> Trace:
    """The home with a load that is to come, such as a heat pump's.

    Parameters
    ----------
    trace : Trace
    added_kw : numpy.ndarray
        In each of its steps. [kW]

    Returns
    -------
    Trace
        Its load includes the added one, which `added_load_scale` multiplies.
    """
    _check_steps(trace, "the added load", added_kw)
    added_kw = np.asarray(added_kw, np.float32)
    total_kw = added_kw if trace.added_kw is None else trace.added_kw + added_kw
    return replace(trace, load_kw=trace.load_kw + added_kw, added_kw=total_kw)


def with_charging(trace: Trace, charging: Charging) -> Trace:
    return replace(trace, car=trace.car and replace(trace.car, charging=charging))


def _check_steps(trace: Trace, name: str, values: Floats) -> None:
    if np.shape(values) != trace.load_kw.shape:
        raise InputError(Note("wrong_length", name=name, count=len(trace.load_kw)))
    if (np.asarray(values) < 0).any():
        raise InputError(Note("negative_part", name=name))
