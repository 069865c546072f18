"""Independent answers: the battery and the sizing curve in plain float64, from the paper."""

from dataclasses import dataclass

import numpy as np

from firmsun import Battery
from firmsun.hub.model import Problem
from firmsun.model import Grid, Home


def reference_metrics(*arguments, **options):
    """EUE and LOLP of one period for arrays of systems."""
    unmet = reference_unmet_kw(*arguments, **options)
    return {
        "eue": unmet.sum(axis=0) / arguments[0].sum(axis=0, dtype=float),
        "lolp": (unmet > 1e-9).mean(axis=0),
    }


def running_metrics(load_kw, pv_kw_per_kw, pv_kw, battery_kwh, period_days, battery=None):
    """Both as `(window, system)`, in the third lap of an hourly year."""
    laps = np.tile(load_kw, 3), np.tile(pv_kw_per_kw, 3)
    unmet = reference_unmet_kw(*laps, np.atleast_1d(pv_kw), battery_kwh, battery=battery)
    unmet = unmet[-len(load_kw) :].reshape(365, 24, -1)
    windows = (np.arange(365)[:, None] + np.arange(period_days)) % 365
    load = load_kw.reshape(365, 24).sum(axis=1, dtype=float)[windows].sum(axis=1)
    return {
        "eue": unmet.sum(axis=1)[windows].sum(axis=1) / load[:, None],
        "lolp": (unmet > 1e-9).mean(axis=1)[windows].mean(axis=1),
    }


def reference_unmet_kw(load_kw, pv_kw_per_kw, pv_kw, battery_kwh, step_h=1.0, battery=None):
    cell = battery or Battery()
    pv_kw, capacity = np.broadcast_arrays(np.asarray(pv_kw, float), np.asarray(battery_kwh, float))
    energy = cell.initial_share * capacity
    unmet = []
    for load, sun in zip(load_kw.astype(float), pv_kw_per_kw.astype(float), strict=True):
        surplus, deficit = np.maximum(sun * pv_kw - load, 0), np.maximum(load - sun * pv_kw, 0)
        room = (cell.ceiling_share * capacity - energy) / (
            cell.charge_efficiency * step_h - cell.ceiling_slope_h
        )
        stock = (energy - cell.floor_share * capacity) / (
            cell.discharge_factor * step_h + cell.floor_slope_h
        )
        charge = np.minimum(np.minimum(surplus, room), cell.charge_rate_per_h * capacity)
        discharge = np.minimum(np.minimum(deficit, stock), cell.discharge_rate_per_h * capacity)
        energy = energy + step_h * (
            cell.charge_efficiency * charge - cell.discharge_factor * discharge
        )
        unmet.append(deficit - discharge)
    return np.array(unmet)


def cost_errors(load_kw, pv_kw_per_kw, pv_kw, battery_kwh, settings):
    """How much more each system costs than the least multiple of it that meets the target.

    Brute force over multiples 0.05% apart; errors beyond -1% and +2% are cut off there.
    """
    multiples = np.arange(0.98, 1.0101, 0.0005)[:, None]
    metrics = reference_metrics(
        load_kw, pv_kw_per_kw, multiples * pv_kw, multiples * battery_kwh, battery=settings.battery
    )
    meets = metrics[settings.metric] <= settings.target + 1e-12
    meets[-1] = True
    return 1 / multiples[meets.argmax(axis=0), 0] - 1


def hub_problem(load_kw, pv_kw_per_kw, step_h, prices, settings, exporting=False):
    """The hub on a few steps, which `prepare_home` would refuse as less than a year."""
    grid = Grid(prices, None, None, np.arange(len(load_kw)))
    home = _Steps("", None, load_kw, pv_kw_per_kw, laid_tariff=grid, step_h=step_h)
    return Problem(home, settings, exporting)


@dataclass(frozen=True, eq=False)
class _Steps(Home):
    step_h: float = 1.0
