"""Plots of matching, arbitrage, the energy hub and smoothing."""

from typing import Literal

import numpy as np
from matplotlib.figure import Figure

from firmsun_jobs.plots.stored import Source, as_store, results, stored_home
from firmsun_jobs.plots.style import BLUE, INK, dated, from_zero, line, mark, panels, with_legend
from firmsun_schemas.arbitrage import BACKTEST, FLEET_BACKTEST
from firmsun_schemas.hub import FRONTS
from firmsun_schemas.matching import MATCHING
from firmsun_schemas.smooth import BATTERIES, DECOMPOSITION

_FRONT = {
    "annual_cost": "Cost\n(currency/year)",
    "pv_kw": "Array (kW)",
    "battery_kwh": "Battery (kWh)",
}
_PARTS = {
    "output_kw": "Output",
    "trend_kw": "Trend",
    "seasonal_kw": "Seasonal",
    "remainder_kw": "Remainder",
}
_SHOWN_PERIODS = 10


def achieved_alpha(store: Source) -> Figure:
    """The share of days on which each Priority I consumer was covered, from worst to best."""
    matching = results(store, MATCHING, "match")
    first = matching["priority"].values == 1
    figure, [axes] = panels()
    for index, scheme in enumerate(matching["scheme"].values):
        achieved = matching["overall_alpha"].values[index, first]
        achieved = np.sort(achieved[np.isfinite(achieved)])
        edges = np.linspace(0, 100, len(achieved) + 1)
        axes.stairs(achieved, edges, baseline=None, linewidth=1.8, label=scheme, **line(index))
    if len(asked := matching["alpha"].values[first]):
        axes.axhspan(asked.min(), asked.max(), fill=False, color=INK, ls=":", label="asked for")
    axes.set(xlabel="Consumers, worst first (%)", ylabel="Achieved alpha (share of days)")
    axes.update_datalim([(0, 0.5), (100, 1)])
    axes.autoscale_view()
    axes.set_xlim(0, 100)
    return with_legend(figure, 4)


def cumulative_profit(store: Source, *, fleet: bool | None = None) -> Figure:
    """Each controller's profit over the test: the fleet's if there is one, else one battery's."""
    fleet = as_store(store).is_finished(FLEET_BACKTEST) if fleet is None else fleet
    backtest = results(store, FLEET_BACKTEST if fleet else BACKTEST, "arbitrage")
    figure, [axes] = panels()
    for index, name in enumerate(backtest["controller"].values):
        axes.plot(backtest["time"], backtest["cumulative_profit"][index], label=name, **line(index))
    axes.set_ylabel("Cumulative profit (currency)")
    dated(axes, "Date")
    return with_legend(figure)


def carbon_front(store: Source, home: str | None = None) -> Figure:
    """Annual cost and sizes against the carbon avoided, for one home or summed over the fleet.

    The fleet's front ends at the first limit that some home cannot meet.
    """
    fronts = results(store, FRONTS, "hub")
    if home is None:
        values = {name: fronts[name].values[fronts["status"].values == "ok"] for name in fronts}
    else:
        values = {
            name: np.array([v]) for name, v in stored_home(store, home).values(FRONTS).items()
        }
    percent = 100 * np.fmax.reduce(values["carbon_reduction"], initial=0)
    figure, stacked = panels(len(_FRONT))
    for axes, (name, label) in zip(stacked, _FRONT.items(), strict=True):
        axes.plot(percent, values[name].sum(axis=0), color=BLUE, marker="o", label="with a system")
        axes.set_ylabel(label)
        from_zero(axes)
    bill = values["bill_without_system"].sum()
    stacked[0].axhline(bill, color=INK, linestyle=":", label="bill without one")
    stacked[-1].set_xlabel("Carbon cut from the lowest-cost system (%)")
    return with_legend(figure)


def decomposition(store: Source, method: Literal["stl", "causal"] = "stl") -> Figure:
    """The plant's output and its three parts, over the last ten periods."""
    parts = results(store, DECOMPOSITION, "smooth").sel(decomposition=method)
    steps = np.arange(parts.sizes["step"])[-_SHOWN_PERIODS * int(parts["period_steps"]) :]
    time = parts["start"].values + steps * np.timedelta64(int(parts["step_minutes"]), "m")
    figure, stacked = panels(len(_PARTS))
    for axes, (name, label) in zip(stacked, _PARTS.items(), strict=True):
        axes.plot(time, parts[name].values[steps], color=BLUE, linewidth=0.8)
        axes.set_ylabel(f"{label} (kW)")
    dated(stacked[-1], "Standard time")
    return figure


def smoothing_sizes(store: Source) -> Figure:
    """The battery that each smoothing window needs."""
    sizes = results(store, BATTERIES, "smooth").sortby("window_minutes")
    figure, stacked = panels(2)
    labels = {"energy_kwh": "Energy (kWh)", "power_kw": "Power (kW)"}
    for axes, (name, label) in zip(stacked, labels.items(), strict=True):
        for index, method in enumerate(sizes["decomposition"].values):
            axes.plot(sizes["window_minutes"], sizes[name][index], label=method, **mark(index))
        axes.set_ylabel(label)
        from_zero(axes)
    stacked[-1].set_xlabel("Window (minutes)")
    return with_legend(figure)
