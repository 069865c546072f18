"""Money and outages worked out in plain loops, with nothing of Firmsun's."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

_Approx = type(pytest.approx(0)) | type(pytest.approx([0]))


def assert_every_figure(found, expected, rel=1e-5):
    """Each number of a JSON object has an expected value, so that a new figure needs a new check.

    An expected value may be a `pytest.approx` of its own.
    """
    assert {key for key, value in found.items() if _has_numbers(value)} <= expected.keys()
    for key, value in expected.items():
        if isinstance(value, dict):
            assert_every_figure(found[key], value, rel)
        elif isinstance(value, list) and value and isinstance(value[0], dict):
            for each, own in zip(found[key], value, strict=True):
                assert_every_figure(each, own, rel)
        elif value is None or isinstance(value, bool | str | _Approx):
            assert found[key] == value, key
        else:
            assert found[key] == pytest.approx(np.asarray(value).tolist(), rel, abs=1e-6), key


def _has_numbers(value):
    if isinstance(value, list | dict):
        return any(map(_has_numbers, value.values() if isinstance(value, dict) else value))
    return isinstance(value, int | float)


def read_home(path):
    """The hours of a plain table, their load, and their solar yield."""
    table = pd.read_csv(path)
    return pd.DatetimeIndex(table.iloc[:, 0]), *table[["load_kw", "pv_kw_per_kw"]].to_numpy().T


def monthly_bills(times, grid_kw, price, export_price, fixed=0, per_peak_kw=0):
    grid = pd.Series(grid_kw, times.month)
    energy = grid.clip(lower=0) * price + grid.clip(upper=0) * export_price
    peaks = grid.groupby(level=0).max().clip(lower=0)
    return (energy.groupby(level=0).sum() + fixed + per_peak_kw * peaks).to_numpy()


def peaks(before_kw, after_kw):
    return {
        "peak_kw_before": before_kw.max(),
        "peak_kw_after": after_kw.max(),
        "highest_hours_kw_before": pd.Series(before_kw).nlargest(20).mean(),
        "highest_hours_kw_after": pd.Series(after_kw).nlargest(20).mean(),
        "peak_export_kw": -after_kw.min(),
    }


def self_consumption(net_kw, capacity_kwh, reserve_kwh, stored=1.0, drawn=1.0):
    """The grid's power, the charge as each hour begins, and all kWh drawn from the cells."""
    charge, grid_kw, charges, drawn_kwh = reserve_kwh, [], [], 0
    for net in net_kw:
        charges.append(charge)
        taken = min(max(-net, 0), (capacity_kwh - charge) / stored)
        given = min(max(net, 0), (charge - reserve_kwh) / drawn)
        charge, drawn_kwh = charge + taken * stored - given * drawn, drawn_kwh + given * drawn
        grid_kw.append(net + taken - given)
    return np.array(grid_kw), np.array(charges), drawn_kwh


def ridden_out(critical_kw, solar_kw, charge_kwh, capacity_kwh, hours, stored=1.0, drawn=1.0):
    """Whether the outage from each hour is survived by a battery alone."""
    charge, is_lost = np.array(charge_kwh, float), np.zeros(len(critical_kw), bool)
    for hour in range(hours):
        surplus = np.roll(solar_kw - critical_kw, -hour)
        charge = np.minimum(charge + np.minimum(surplus * stored, surplus * drawn), capacity_kwh)
        is_lost |= charge < -1e-9
    return ~is_lost


def load_factors(spread, count):
    """Equally likely multiples of a household's load: Student's t of 2, cut at a factor of 5."""
    lowest = stats.t.cdf(-np.log(5) / spread, 2)
    levels = lowest + (1 - 2 * lowest) * (np.arange(count) + 0.5) / count
    return np.exp(spread * stats.t.ppf(levels, 2))


def present_value(flows, rate):
    return sum(flow / (1 + rate) ** year for year, flow in enumerate(flows))


def payback(flows):
    owed = -flows[0]
    for year, flow in enumerate(flows[1:]):
        if flow >= owed:
            return year + owed / flow
        owed -= flow
    return None


def share_interval(shares, trials_each):
    """Korn and Graubard's 95% interval for the mean of some homes' shares."""
    share, homes = np.mean(shares), len(shares)
    trials = share * (1 - share) / (np.var(shares, ddof=1) / homes)
    trials *= (stats.norm.ppf(0.975) / stats.t.ppf(0.975, homes - 1)) ** 2
    hits = share * (trials := min(trials, homes * trials_each))
    return stats.beta.ppf([0.025, 0.975], [hits, hits + 1], [trials - hits + 1, trials - hits])
