"""Plots of the energy hub."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.figure import Figure

from firmsun.finance import Finance
from firmsun.model import Floats, restored
from firmsun.settings.hub import HubSettings
from firmsun_jobs.output.plotting import (
    BLUE,
    INK,
    ORANGE,
    Source,
    as_store,
    from_zero,
    panels,
    results,
    with_legend,
)
from firmsun_jobs.runtime.records import made_with
from firmsun_jobs.runtime.stored_home import StoredHome
from firmsun_schemas.hub import FRONTS, YEAR_PAIRS

if TYPE_CHECKING:
    import xarray as xr

_MAX_HOMES = 60
_FRONT = {
    "annual_cost": "Cost\n(currency/year)",
    "pv_kw": "Array (kW)",
    "battery_kwh": "Battery (kWh)",
}


def sizes_against_carbon(store: Source) -> Figure:
    """Each home's array and battery against the CO2 that it still causes, along its front.

    Parameters
    ----------
    store : str or pathlib.Path
        A store that holds the job's results.

    Returns
    -------
    matplotlib.figure.Figure
    """
    fronts = results(store, FRONTS, "hub")
    done = np.flatnonzero(fronts["status"].values == "ok")
    some = fronts.isel(home=done[:: -(-len(done) // _MAX_HOMES) or 1])
    figure, stacked = panels(2)
    for axes, name in zip(stacked, ("pv_kw", "battery_kwh"), strict=True):
        axes.plot(some["carbon_kg"].T, some[name].T, color=BLUE, marker=".", lw=0.8, alpha=0.6)
        axes.set_ylabel(_FRONT[name])
        from_zero(axes)
    stacked[-1].set_xlabel("Carbon (kg of CO2 a year)")
    return figure


def year_spread(store: Source) -> Figure:
    """How cost and sizes vary with the weather year, as shares of each load year's mean.

    The bands hold all pairs of all homes, and the middle half of them.

    Parameters
    ----------
    store : str or pathlib.Path
        A store that holds the job's results.

    Returns
    -------
    matplotlib.figure.Figure
    """
    pairs = results(store, YEAR_PAIRS, "hub --years")
    mean = pairs["sized"].mean("weather_year")
    sized, typical = (
        100 * (pairs[name] / mean.where(mean > 0) - 1) for name in ("sized", "typical")
    )
    percent = 100 * pairs["carbon_reduction"].values
    figure, stacked = panels(len(_FRONT))
    for axes, (name, label) in zip(stacked, _FRONT.items(), strict=True):
        quantity = sized.sel(quantity=name)
        lowest, low, _, high, highest = _quartiles(quantity)
        axes.vlines(percent, lowest, highest, color=BLUE, linewidth=1, label="all years")
        axes.vlines(percent, low, high, color=BLUE, linewidth=7, alpha=0.5, label="middle half")
        matched = _quartiles(quantity.where(pairs["matched"] == 1))[2]
        axes.plot(percent, matched, "o", color=INK, markersize=4, label="matched, median")
        usual = _quartiles(typical.sel(quantity=name))[2]
        axes.plot(percent, usual, "D", color=ORANGE, markersize=4, label="typical year, median")
        axes.set_ylabel(f"{label.split()[0]} (%)")
    stacked[-1].set_xlabel("Carbon cut from the lowest-cost system (%)")
    return with_legend(figure, 2)


def _quartiles(values: "xr.DataArray") -> Floats:
    """The least value, the quartiles and the most, at each carbon cut."""
    by_level = (
        level.values[np.isfinite(level.values)]
        for level in values.transpose("carbon_reduction", ...)
    )
    shares = np.linspace(0, 1, 5)
    return np.transpose([np.quantile(v, shares) if len(v) else shares * np.nan for v in by_level])


def carbon_front(store: Source, home: str | None = None) -> Figure:
    """Annual cost and sizes against the carbon avoided, for one home or summed over the fleet.

    The fleet's front ends at the first limit that some home cannot meet.

    Parameters
    ----------
    store : str or pathlib.Path
        A store that holds the job's results.
    home : str, optional
        A home's id; else the fleet.

    Returns
    -------
    matplotlib.figure.Figure
    """
    fronts = results(store, FRONTS, "hub")
    if home is None:
        values = {name: fronts[name].values[fronts["status"].values == "ok"] for name in fronts}
    else:
        values = {
            name: np.array([v])
            for name, v in StoredHome.named(as_store(store), home).values(FRONTS).items()
        }
    percent = 100 * np.fmax.reduce(values["carbon_reduction"], initial=0)
    figure, stacked = panels(len(_FRONT))
    for axes, (name, label) in zip(stacked, _FRONT.items(), strict=True):
        axes.plot(percent, values[name].sum(axis=0), color=BLUE, marker="o", label="with a system")
        axes.set_ylabel(label)
        from_zero(axes)
    finance = Finance(restored(HubSettings, made_with(as_store(store), FRONTS)))
    bill = values["bill_without_system"].sum() * finance.mean_price_level
    stacked[0].axhline(bill, color=INK, linestyle=":", label="bill without one")
    stacked[-1].set_xlabel("Carbon cut from the lowest-cost system (%)")
    return with_legend(figure)
