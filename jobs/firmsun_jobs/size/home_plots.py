"""Plots of one home's sizing."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from firmsun.finance import capital_cost
from firmsun.model import InputError, prepare_home, with_home_limits
from firmsun.scenarios.periods import recorded
from firmsun.settings.sizing import GrowthSettings
from firmsun.sizing import methods
from firmsun.sizing.flows import simulate
from firmsun.sizing.roofs import priced
from firmsun_jobs.output.plotting import (
    BLUE,
    GREEN,
    GREY,
    INK,
    METRIC_LABELS,
    ORANGE,
    RED,
    Source,
    as_store,
    dated,
    panels,
    with_legend,
)
from firmsun_jobs.size.fit import stored_model
from firmsun_jobs.size.stored import StoredSize, stored_curves
from firmsun_schemas.sizing import CURVES, SIZES

if TYPE_CHECKING:
    import xarray as xr

_MAX_CURVES = 200
_SHOWN_DAYS = 7
_BOUNDS: dict[str, dict[str, Any]] = {
    "envelope": {"label": "envelope", "color": GREEN, "linewidth": 5, "alpha": 0.45},
    "pv_bound": {"label": "Chebyshev on array", "color": BLUE, "linestyle": "--"},
    "battery_bound": {"label": "Chebyshev on battery", "color": RED, "linestyle": ":"},
}


def sizing_curves(store: Source, home: str) -> Figure:
    """The scenarios' curves, the method's bounds, the limits, the choice and any alternative.

    Parameters
    ----------
    store : str or pathlib.Path
        A store that holds the job's results.
    home : str
        A home's id.

    Returns
    -------
    matplotlib.figure.Figure
    """
    return curves_figure(StoredSize.named(as_store(store), home))


def curves_figure(stored: StoredSize) -> Figure:
    curves, sized = stored_curves(stored.values(CURVES)), stored.row(SIZES)
    points = np.stack([curves.battery_kwh, curves.pv_kw], axis=-1)
    figure, [axes] = panels()
    some = list(points[:: -(-len(points) // _MAX_CURVES)])
    kind = "scenarios" if methods.method_of(stored.settings).fit else "recorded periods"
    alpha = max(0.3, 1 / len(some) ** 0.3)
    axes.add_collection(LineCollection(some, color=GREY, lw=0.6, alpha=alpha, label=kind))
    if sized.status == "ok":
        level = {"label": f"{100 * stored.settings.confidence:g}% confidence", "color": GREEN}
        runs_on = methods.method_of(stored.settings).runs_on
        for name, style in ({"pv_bound": level} if runs_on else _BOUNDS).items():
            if np.isfinite(pv_kw := sized.values[f"{name}_pv_kw"]).any():
                axes.plot(sized.values[f"{name}_battery_kwh"], pv_kw, **style)
        centre = stored.system[::-1]
        axes.plot(*centre, "o", color=INK, markersize=8, markeredgecolor="white", label="chosen")
    else:  # the hardest scenario's cheapest point
        cost = capital_cost(stored.settings, curves.pv_kw, curves.battery_kwh)
        hardest = cost.min(axis=1).argmax()
        centre = points[hardest, cost[hardest].argmin()]
    other = [sized.values[f"alternative_{part}"] for part in ("battery_kwh", "pv_kw")]
    if np.isfinite(other).all():
        axes.plot(
            *other, "D", color=RED, markersize=7, markeredgecolor="white", label="alternative"
        )
        centre = np.maximum(centre, np.array(other) / 2)
    limits = with_home_limits(
        priced(stored.site.roofs, curves.roof_shares, stored.settings)[0], stored.site
    )
    for limit, draw in ((limits.max_pv_kw, axes.axhline), (limits.max_battery_kwh, axes.axvline)):
        if limit:
            draw(limit, color=ORANGE, linestyle="-.", label="limit")
    right, top = np.maximum(centre, 1e-3) * 2.3
    axes.set(xlim=(0, right), ylim=(0, top), xlabel="Battery (kWh)", ylabel="Array (kW)")
    return with_legend(figure)


def worst_window(store: Source, home: str, *, days: int | None = None) -> Figure:
    """The chosen system, step by step, in the recorded period that it serves worst.

    Parameters
    ----------
    store : str or pathlib.Path
        A store that holds the job's results.
    home : str
        A home's id.
    days : int, optional
        Show only so many days of the period: those with the most unmet energy.

    Returns
    -------
    matplotlib.figure.Figure
    """
    flows = worst_flows(StoredSize.named(as_store(store), home))
    if days is not None:
        flows = _hardest_days(flows, days)
    time = flows["time"].values
    figure, [power, charge] = panels(2, wide=days is None)
    width = 0.6 if days is None else 1.2
    power.fill_between(time, flows["solar_kw"], color=ORANGE, alpha=0.55, lw=0, label="solar")
    power.plot(time, flows["load_kw"], color=INK, linewidth=width, label="load")
    power.fill_between(time, flows["unmet_kw"], color=RED, lw=0, zorder=3, label="unmet load")
    power.set(ylabel="Power (kW)", ylim=(0, None))
    charge.plot(time, flows["stored_kwh"], color=BLUE, linewidth=width, label="battery")
    charge.set(ylabel="Charge (kWh)", ylim=(0, None))
    dated(charge, "Standard time")
    return with_legend(figure, 4)


def worst_flows(stored: StoredSize) -> "xr.Dataset":
    """The simulation of the worst period. Its clock runs on where the history's ends are joined.

    The system has run for two years before it, so that no free charge is left.
    """
    history, period_days = prepare_home(stored.trace), stored.settings.period_days
    starts = [(year, day) for year in history.cyclic_years() for day in range(len(year))]
    year, first = starts[int(stored.scores(np.ones(1))[0].argmax())]
    days = year[np.arange(first - 2 * len(year), first + period_days) % len(year)]
    trace = replace(
        stored.trace,
        start=history.dates[year[first]] - 2 * len(year),
        load_kw=history.load_kw[days].ravel(),
        pv_kw_per_kw=history.pv_kw_per_kw[days].ravel(),
    )
    pv_kw, battery_kwh = stored.system
    flows = simulate(
        trace,
        pv_kw=pv_kw,
        battery_kwh=battery_kwh,
        settings=stored.settings.model_copy(update=dict(GrowthSettings())),
    )
    return flows.drop_vars(["eue", "lolp"]).isel(
        time=slice(-period_days * history.steps_per_day, None)
    )


def _hardest_days(flows: "xr.Dataset", days: int) -> "xr.Dataset":
    if days < 1:
        raise InputError("days must be 1 or more")
    # Where nothing goes unmet, the lowest charge decides.
    stress = (flows["unmet_kw"] - 1e-6 * flows["stored_kwh"]).resample(time="1D").sum()
    days = min(days, len(stress))
    first = int(np.convolve(stress, np.ones(days), "valid").argmax())
    steps = flows.sizes["time"] // len(stress)
    return flows.isel(time=slice(first * steps, (first + days) * steps))


def cost_against_reliability(store: Source, home: str) -> Figure:
    """How the recorded periods fare as the chosen array and battery shrink or grow together.

    Parameters
    ----------
    store : str or pathlib.Path
        A store that holds the job's results.
    home : str
        A home's id.

    Returns
    -------
    matplotlib.figure.Figure
    """
    stored = StoredSize.named(as_store(store), home)
    multiples = np.linspace(0.4, 1.4, 26)
    percent, cost = 100 * stored.scores(multiples), stored.values(SIZES)["cost"]
    figure, [axes] = panels()
    axes.plot(cost * multiples, percent.max(axis=1), color=RED, label="worst period")
    axes.plot(cost * multiples, np.median(percent, axis=1), "--", color=BLUE, label="median period")
    axes.axhline(100 * stored.settings.target, color=GREEN, linestyle=":", label="target")
    axes.axvline(cost, color=INK, linewidth=1, label="chosen")
    axes.set(xlabel="Capital cost (currency)", ylabel=METRIC_LABELS[stored.settings.metric])
    axes.locator_params(axis="x", nbins=5)
    return with_legend(figure, 4)


def real_and_generated(store: Source, home: str) -> Figure:
    """A week of one generated scenario over the same recorded days.

    Parameters
    ----------
    store : str or pathlib.Path
        A store that holds the job's results.
    home : str
        A home's id.

    Returns
    -------
    matplotlib.figure.Figure
    """
    return generated_figure(StoredSize.named(as_store(store), home))


def generated_figure(stored: StoredSize) -> Figure:
    if methods.METHODS[stored.settings.method].fit is None:
        raise InputError(f"the method {stored.settings.method} uses the recorded ones")
    days = min(_SHOWN_DAYS, stored.settings.period_days)
    settings = stored.settings.model_copy(update={"period_days": days, "scenarios": 2})
    model = stored_model(stored.store, settings.method, stored.place, stored.models_group)
    made = methods.make_scenarios(model, stored.prepared, settings)
    periods, _ = methods.scenario_days(stored.prepared, settings)
    real = recorded(stored.prepared, periods)
    step = np.timedelta64(stored.trace.step_minutes, "m")
    time = stored.prepared.dates[periods[0, 0]] + np.arange(len(real.load_kw)) * step
    figure, both = panels(2)
    labels = {"load_kw": "Load (kW)", "pv_kw_per_kw": "Yield (kW/kW)"}
    for axes, (name, label) in zip(both, labels.items(), strict=True):
        axes.plot(time, getattr(real, name)[:, 0], color=INK, linewidth=1.1, label="recorded")
        axes.plot(time, getattr(made, name)[:, 0], "--", color=ORANGE, label=settings.method)
        axes.set(ylabel=label, ylim=(0, None))
    dated(both[-1], "Standard time")
    return with_legend(figure)
