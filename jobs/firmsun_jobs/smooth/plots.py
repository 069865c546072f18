"""Plots of smoothing."""

from typing import Literal

import numpy as np
from matplotlib.figure import Figure

from firmsun_jobs.output.plotting import (
    BLUE,
    Source,
    dated,
    from_zero,
    mark,
    panels,
    results,
    with_legend,
)
from firmsun_schemas.smooth import BATTERIES, CONTROL_STUDY, DECOMPOSITION

_PARTS = {
    "output_kw": "Output",
    "trend_kw": "Trend",
    "seasonal_kw": "Seasonal",
    "remainder_kw": "Remainder",
}
_SHOWN_PERIODS = 10


def decomposition(store: Source, method: Literal["stl", "causal"] = "stl") -> Figure:
    """The plant's output and its three parts, over the last ten periods.

    Parameters
    ----------
    store : str or pathlib.Path
        A store that holds the job's results.
    method : {'stl', 'causal'}, default 'stl'
        Which decomposition.

    Returns
    -------
    matplotlib.figure.Figure
    """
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
    """The battery that each smoothing window needs.

    Parameters
    ----------
    store : str or pathlib.Path
        A store that holds the job's results.

    Returns
    -------
    matplotlib.figure.Figure
    """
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


def smoothing_control(store: Source) -> Figure:
    """The battery and the random walk's error when the output is filtered as it is, or decomposed.

    Parameters
    ----------
    store : str or pathlib.Path
        A store that holds the job's results.

    Returns
    -------
    matplotlib.figure.Figure
    """
    study = results(store, CONTROL_STUDY, "smooth --experiment").sel(forecaster="random_walk")
    study = study.isel(horizon=-1).sortby("window_minutes")
    figure, stacked = panels(2)
    labels = {
        "energy_kwh": "Energy (kWh)",
        "rmse_kw": f"Error {int(study['horizon'])} steps\nahead (kW)",
    }
    for axes, (name, label) in zip(stacked, labels.items(), strict=True):
        lines = dict(zip(study["decomposition"].values, study[name].values, strict=True))
        for index, (kind, values) in enumerate(
            (lines | {"as it is": study[f"raw_{name}"]}).items()
        ):
            axes.plot(study["window_minutes"], values, label=kind, **mark(index))
        axes.set_ylabel(label)
        from_zero(axes)
    stacked[-1].set_xlabel("Window (minutes)")
    return with_legend(figure)
