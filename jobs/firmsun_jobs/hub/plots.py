"""Plots of the energy hub."""

import numpy as np
from matplotlib.figure import Figure

from firmsun_jobs.report.stored import Source, results, stored_home
from firmsun_jobs.report.style import BLUE, INK, from_zero, panels, with_legend
from firmsun_schemas.hub import FRONTS

_FRONT = {
    "annual_cost": "Cost\n(currency/year)",
    "pv_kw": "Array (kW)",
    "battery_kwh": "Battery (kWh)",
}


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
