"""The plot of a sweep."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.figure import Figure

from firmsun.model import InputError
from firmsun_jobs.output.plotting import (
    Source,
    as_store,
    from_zero,
    line,
    mark,
    panels,
    results,
    with_legend,
)
from firmsun_jobs.sweep.result import stored_totals
from firmsun_schemas.sweep import SWEEP

if TYPE_CHECKING:
    import xarray as xr

_MAX_LINES = 6


def sweep(store: Source, along: str | None = None) -> Figure:
    """The fleet's cost along one swept setting, the first unless it is named.

    Each line is a value of the next setting, and any others stay at their first value. A point
    that sizes fewer homes than another is left out, as its total would look too low.

    Parameters
    ----------
    store : str or pathlib.Path
        A store that holds the job's results.
    along : str, optional
        The swept setting on the horizontal axis.

    Returns
    -------
    matplotlib.figure.Figure
    """
    results(store, SWEEP, "sweep")
    return totals_plot(stored_totals(as_store(store)), along)


def totals_plot(totals: "xr.Dataset", along: str | None) -> Figure:
    dims = [str(dim) for dim in totals["cost"].dims]
    if (along := along or dims[0]) not in dims:
        raise InputError(f"{along} was not swept; choose one of {', '.join(dims)}")
    others = [dim for dim in dims if dim != along]
    cost = totals["cost"].where(totals["sized"] == totals["sized"].max())
    cost = cost.isel(dict.fromkeys(others[1:], 0))
    is_text = isinstance(cost[along].values.tolist()[0], str)
    cost = cost if is_text else cost.sortby(along)
    lines = {"": cost}
    if others:
        count = cost.sizes[others[0]]
        shown = np.unique(np.linspace(0, count - 1, _MAX_LINES).round().astype(int))
        lines = {_at(part, others[0]): part for part in (cost.isel({others[0]: i}) for i in shown)}
    figure, [axes] = panels()
    places = np.arange(cost.sizes[along]) if is_text else cost[along].values
    for index, (label, values) in enumerate(lines.items()):
        style = line(index) | mark(index) | ({"linestyle": ""} if is_text else {})
        axes.plot(places, values, label=label, markersize=5, **style)
    if is_text:
        axes.set_xticks(places, cost[along].values.tolist())
    else:
        axes.locator_params(axis="x", nbins=6)
    units = cost[along].attrs.get("units", "1")
    axes.set(xlabel=along if units == "1" else f"{along} ({units})", ylabel="Fleet cost (currency)")
    axes.set_title(
        ", ".join(_at(cost, dim) for dim in others[1:]), fontsize=9, loc="left", wrap=True
    )
    from_zero(axes)
    return with_legend(figure, 2) if others else figure


def _at(cost: "xr.DataArray", dim: str) -> str:
    value = cost[dim].values.item()
    return f"{dim} {value if isinstance(value, str) else format(value, ',g')}"
