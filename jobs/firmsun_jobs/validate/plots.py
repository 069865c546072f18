"""Plots of a validation."""

from typing import Literal

import numpy as np
from matplotlib.figure import Figure

from firmsun_jobs.output.plotting import (
    INK,
    METRIC_LABELS,
    Source,
    as_store,
    from_zero,
    line,
    mark,
    panels,
    results,
    with_legend,
)
from firmsun_schemas.validation import COMPARISON, GROUP

_STATISTICS = {
    "quantiles": ("quantile", "Share of hours below", "Power (x mean)"),
    "hourly_autocorrelation": ("lag_hours", "Lag (hours)", "Autocorrelation"),
    "daily_autocorrelation": ("lag_days", "Lag of daily means (days)", "Autocorrelation"),
}


def validation(store: Source) -> Figure:
    """Each method's failed windows in unseen years, with their 95% interval, against its cost.

    Parameters
    ----------
    store : str or pathlib.Path
        A store that holds the job's results.

    Returns
    -------
    matplotlib.figure.Figure
    """
    compared, store = results(store, COMPARISON, "validate"), as_store(store)
    figure, [axes] = panels()
    for index, name in enumerate(compared["method_name"].values):
        one = compared.isel(method_name=index)
        share, low, high = (100 * one[f"failed_window_{end}"] for end in ("share", "low", "high"))
        cost = one["cost_vs_hindsight"]
        axes.vlines(cost, low, high, color=mark(index)["color"])
        axes.plot(cost, share, linestyle="", markersize=8, label=name, **mark(index))
    asked = 100 * (1 - (store.settings(COMPARISON) or {})["confidence"])
    axes.axhline(asked, color=INK, linestyle=":", label="asked for")
    axes.set(xlabel="Cost (x the cheapest in hindsight)", ylabel="Failed windows (%)")
    axes.margins(x=0.15)
    axes.locator_params(axis="x", nbins=6)
    from_zero(axes)
    return with_legend(figure)


def unmet_load(store: Source) -> Figure:
    """The distribution of each method's unmet load over the tested windows of all homes.

    Parameters
    ----------
    store : str or pathlib.Path
        A store that holds the job's results.

    Returns
    -------
    matplotlib.figure.Figure
    """
    names, store = results(store, COMPARISON, "validate")["method_name"].values, as_store(store)
    asked = store.settings(COMPARISON) or {}
    figure, [axes] = panels()
    most = max(3 * asked["target"], 0.03)
    shares = np.linspace(0, most, 151)
    for index, name in enumerate(names):
        trial = store.open(f"{GROUP}/{name}")
        # Each size's quantiles stand for equal shares of its windows.
        if len(scores := np.sort((found := trial["score"].values)[np.isfinite(found)])):
            below = np.searchsorted(scores, shares + 1e-9) / len(scores)
            axes.plot(100 * shares, 100 * below, label=name, **line(index))
    point = 100 * asked["target"], 100 * asked["confidence"]
    axes.plot(*point, "+", color=INK, markersize=14, markeredgewidth=2, label="asked for")
    axes.set(xlabel=METRIC_LABELS[asked["metric"]], ylabel="Windows with no more (%)")
    axes.set(xlim=(0, 100 * most), ylim=(None, 101))
    return with_legend(figure)


def fidelity(store: Source, series: Literal["load", "pv"] = "load") -> Figure:
    """The distribution and autocorrelation of each method's scenarios, as means over the homes.

    Parameters
    ----------
    store : str or pathlib.Path
        A store that holds the job's results.
    series : {'load', 'pv'}, default 'load'
        Which series.

    Returns
    -------
    matplotlib.figure.Figure
    """
    names, store = results(store, COMPARISON, "validate")["method_name"].values, as_store(store)
    figure, stacked = panels(len(_STATISTICS), sharex=False)
    for index, name in enumerate(names):
        trial = store.open(f"{GROUP}/{name}").sel(series=series)
        done = np.flatnonzero(trial["status"].values == "ok")
        for axes, (statistic, (dim, x, y)) in zip(stacked, _STATISTICS.items(), strict=True):
            axes.set(xlabel=x, ylabel=y)
            if not len(done):
                continue
            real, made = (trial[f"{k}_{statistic}"].values[done].mean(0) for k in ("real", "made"))
            if not axes.lines:
                axes.plot(trial[dim], real, color=INK, linewidth=4, alpha=0.3, label="recorded")
            axes.plot(trial[dim], made, label=name, **line(index))
    return with_legend(figure)
