"""Plots of the designs."""

import calendar
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.figure import Figure

from firmsun.finance import Finance
from firmsun.model import restored
from firmsun.settings.design import DesignSettings
from firmsun_jobs.output.plotting import (
    BLUE,
    GREY,
    INK,
    ORANGE,
    Source,
    as_store,
    from_zero,
    panels,
    results,
    with_legend,
)
from firmsun_jobs.runtime.stored_home import StoredHome
from firmsun_schemas.design import DESIGNS, FLEET_LOAD

if TYPE_CHECKING:
    import xarray as xr

_MONTHS = [name[0] for name in calendar.month_abbr[1:]]


def monthly_bills(store: Source, home: str | None = None) -> Figure:
    """Each month's bill with and without the design.

    Parameters
    ----------
    store : str or pathlib.Path
        A store that holds the job's results.
    home : str, optional
        One home's id; else the sum over the fleet.

    Returns
    -------
    matplotlib.figure.Figure
    """
    designs, (figure, [axes]) = _designs(store, home), panels()
    for name, label, colour, shift in (
        ("monthly_bills_without_system", "Without", GREY, -0.2),
        ("monthly_bills", "With the design", BLUE, 0.2),
    ):
        axes.bar(np.arange(12) + shift, designs[name].sum("home"), 0.4, color=colour, label=label)
    axes.set_xticks(range(12), _MONTHS)
    axes.set(xlabel="Month", ylabel="Bill (currency)")
    return with_legend(figure)


def cash_balance(store: Source, home: str | None = None) -> Figure:
    """The running sum of the cash flows, as they come and discounted.

    Parameters
    ----------
    store : str or pathlib.Path
        A store that holds the job's results.
    home : str, optional
        One home's id; else the sum over the fleet.

    Returns
    -------
    matplotlib.figure.Figure
    """
    designs, (figure, [axes]) = _designs(store, home), panels()
    flows, years = designs["cash_flows"].sum("home").values, designs["life_year"].values
    finance = Finance(restored(DesignSettings, designs.attrs["settings"][DESIGNS.name]))
    axes.plot(years, flows.cumsum(), color=BLUE, label="Undiscounted")
    axes.plot(
        years,
        (flows * finance.discount_factors).cumsum(),
        color=ORANGE,
        ls="--",
        label="Present value",
    )
    axes.axhline(0, color=INK, lw=0.8)
    axes.set(xlabel="Years after the purchase", ylabel="Balance (currency)")
    return with_legend(figure)


def outage_survival(store: Source, home: str | None = None) -> Figure:
    """The recorded years' survival, by an outage's length and by its month and hour of starting.

    Parameters
    ----------
    store : str or pathlib.Path
        A store that holds the job's results.
    home : str, optional
        One home's id; else the mean over the fleet.

    Returns
    -------
    matplotlib.figure.Figure
    """
    designs, (figure, stacked) = _designs(store, home), panels(3, sharex=False)
    hours = designs.attrs["settings"][DESIGNS.name]["outage_hours"]
    labels = {
        "survival_by_length": "Length of the outage (hours)",
        "survival_by_month": f"Month in which an outage of {hours:g} hours starts",
        "survival_by_hour": "Hour at which it starts",
    }
    for axes, (name, label) in zip(stacked, labels.items(), strict=True):
        percent = 100 * designs[name].mean("home")
        axes.plot(percent[percent.dims[0]], percent, color=BLUE, marker=".", clip_on=False)
        axes.set(xlabel=label, ylabel="Survived (%)", ylim=(0, 100))
    stacked[1].set_xticks(range(1, 13), _MONTHS)
    return figure


def load_shape(store: Source) -> Figure:
    """The fleet's load on the grid before and after the designs: a mean day, and each day's peak.

    Parameters
    ----------
    store : str or pathlib.Path
        A store that holds the job's results.

    Returns
    -------
    matplotlib.figure.Figure
    """
    fleet, (figure, (mean, peak)) = results(store, FLEET_LOAD, "design"), panels(2, sharex=False)
    for name, label, colour in (("load_kw", "Before", GREY), ("grid_kw", "After", BLUE)):
        days_kw = fleet[name].values.reshape(-1, 24)
        mean.stairs(days_kw.mean(axis=0), baseline=None, color=colour, lw=1.5, label=label)
        peak.plot(np.arange(1, 366), days_kw.max(axis=1), color=colour, lw=0.8)
    mean.set(xlabel="Hour of the day (standard time)", ylabel="Mean (kW)", xticks=range(0, 25, 6))
    peak.set(xlabel="Day of the year", ylabel="Peak (kW)")
    for axes in (mean, peak):
        from_zero(axes)
    return with_legend(figure)


def _designs(store: Source, home: str | None) -> "xr.Dataset":
    designs = results(store, DESIGNS, "design")
    if home is None:
        return designs
    (stored := StoredHome.named(as_store(store), home)).values(DESIGNS)
    return designs.isel(home=[stored.place])
