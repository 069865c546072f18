"""Plots of arbitrage."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.figure import Figure

from firmsun_jobs.output.plotting import (
    GREY,
    INK,
    ORANGE,
    Source,
    as_store,
    dated,
    line,
    mark,
    panels,
    results,
    with_legend,
)
from firmsun_schemas.arbitrage import BACKTEST, FLEET_BACKTEST, FORECAST_SAMPLE

if TYPE_CHECKING:
    import xarray as xr

_PRICE = "Price\n(currency/MWh)"


def cumulative_profit(store: Source, *, fleet: bool | None = None) -> Figure:
    """Each controller's profit over the test: the fleet's if there is one, else one battery's.

    Parameters
    ----------
    store : str or pathlib.Path
        A store that holds the job's results.
    fleet : bool, optional
        Choose the fleet's backtest, or one battery's.

    Returns
    -------
    matplotlib.figure.Figure
    """
    backtest = _backtest(store, fleet)
    figure, [axes] = panels()
    for index, name in enumerate(backtest["controller"].values):
        axes.plot(backtest["time"], backtest["cumulative_profit"][index], label=name, **line(index))
    axes.set_ylabel("Cumulative profit (currency)")
    dated(axes, "Date")
    return with_legend(figure)


def dispatch(store: Source, *, fleet: bool | None = None) -> Figure:
    """The price and each controller's charge over the test's first week.

    Parameters
    ----------
    store : str or pathlib.Path
        A store that holds the job's results.
    fleet : bool, optional
        Choose the fleet's backtest, or one battery's.

    Returns
    -------
    matplotlib.figure.Figure
    """
    backtest = _backtest(store, fleet)
    time = backtest["time"].values
    week = backtest.isel(time=slice(np.searchsorted(time, time[0] + np.timedelta64(7, "D"))))
    names = week["controller"].values
    figure, [price, *charges] = panels(1 + len(names), wide=True)
    price.plot(week["time"], week["price"], color=INK, linewidth=0.8)
    price.set_ylabel(_PRICE)
    for index, (axes, name) in enumerate(zip(charges, names, strict=True)):
        axes.plot(week["time"], week["stored_kwh"][index], linewidth=1, color=mark(index)["color"])
        axes.set_ylabel(f"{name}\n(kWh)")
    dated(charges[-1], "Date")
    return figure


def forecast_errors(store: Source) -> Figure:
    """The distribution and autocorrelation of ARIMA's errors, and of the generated ones.

    Parameters
    ----------
    store : str or pathlib.Path
        A store that holds the job's results.

    Returns
    -------
    matplotlib.figure.Figure
    """
    sample = results(store, FORECAST_SAMPLE, "arbitrage --experiment")
    figure, [spread, memory] = panels(2, sharex=False)
    low, high = np.quantile(sample["real_error"], [0.01, 0.99])
    edges = np.linspace(low - 1, high + 1, 60)
    for index, (name, label) in enumerate(
        {"real_error": "real", "made_error": "generated"}.items()
    ):
        errors = sample[name].values.astype(float)
        spread.stairs(
            100 * np.histogram(errors, edges)[0] / errors.size, edges, label=label, **line(index)
        )
        errors, leads = errors - errors.mean(), errors.shape[1]
        products = [
            np.mean(errors[:, lag:] * errors[:, : leads - lag]) for lag in range(leads // 2)
        ]
        memory.plot(np.array(products) / (products[0] or 1), **line(index))
    spread.set(xlabel="Error (currency/MWh)", ylabel="Steps (%)")
    memory.set(xlabel="Lag (steps)", ylabel="Autocorrelation")
    return with_legend(figure)


def price_scenarios(store: Source) -> Figure:
    """The real price, ARIMA's forecast and scenarios around it, over the test's first week.

    Parameters
    ----------
    store : str or pathlib.Path
        A store that holds the job's results.

    Returns
    -------
    matplotlib.figure.Figure
    """
    sample = results(store, FORECAST_SAMPLE, "arbitrage --experiment")
    time, scenarios = sample["sample_time"], sample["scenario_price"].values
    figure, [axes] = panels(wide=True)
    axes.plot(time, scenarios.T, color=GREY, linewidth=0.4, alpha=0.5, label="scenarios")
    axes.plot(time, sample["actual"], color=INK, linewidth=1, label="real")
    axes.plot(time, sample["arima"], "--", color=ORANGE, linewidth=1.2, label="ARIMA")
    low, high = np.quantile(np.vstack([scenarios, sample["actual"]]), [0.003, 0.997])
    axes.set(ylabel=_PRICE, ylim=(low - 1, high + 1))  # a spike would flatten all else
    dated(axes, "Date")
    return with_legend(figure)


def _backtest(store: Source, fleet: bool | None) -> "xr.Dataset":
    fleet = as_store(store).is_finished(FLEET_BACKTEST) if fleet is None else fleet
    return results(store, FLEET_BACKTEST if fleet else BACKTEST, "arbitrage")
