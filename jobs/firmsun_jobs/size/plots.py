"""Plots of a sized fleet."""

from contextlib import suppress

import numpy as np
from matplotlib.figure import Figure

from firmsun.model import InfeasibleError, InputError
from firmsun.settings.sizing import SizingSettings
from firmsun.sizing.methods import method_of, size_chooser
from firmsun_jobs.output.plotting import (
    BLUE,
    INK,
    Source,
    as_store,
    from_zero,
    panels,
    results,
    with_legend,
)
from firmsun_jobs.size.site_results import group_records
from firmsun_jobs.size.stored import StoredSize, stored_curves, stored_settings
from firmsun_schemas.sites import GROUPS
from firmsun_schemas.sizing import CURVES, SIZES

SAMPLED_HOMES = 25
_CONFIDENCES = (0.5, 0.6, 0.7, 0.8, 0.85, 0.9, 0.93, 0.95, 0.97, 0.98, 0.99)


def fleet_sizes(store: Source) -> Figure:
    """Each sized home's array against its battery.

    Parameters
    ----------
    store : str or pathlib.Path
        A store that holds the job's results.

    Returns
    -------
    matplotlib.figure.Figure
    """
    sizes = results(store, SIZES, "size")
    figure, [axes] = panels()
    crowd = max(1, sizes.sizes["home"] / 50) ** -0.3
    axes.scatter(sizes["battery_kwh"], sizes["pv_kw"], 36 * crowd, BLUE, alpha=0.8 * crowd, lw=0)
    axes.set(xlabel="Battery (kWh)", ylabel="Array (kW)")
    from_zero(axes, both=True)
    return figure


def cost_against_confidence(store: Source) -> Figure:
    """The mean cost of a home at other confidences, over a sample of the sized homes.

    A confidence is left out where a limit, or the number of scenarios, rules it out for any.

    Parameters
    ----------
    store : str or pathlib.Path
        A store that holds the job's results.

    Returns
    -------
    matplotlib.figure.Figure
    """
    sizes, store = results(store, SIZES, "size"), as_store(store)
    settings, sized = stored_settings(store), np.flatnonzero(sizes["status"].values == "ok")
    if not (len(sized) and has_other_confidences(settings)):
        raise InputError(f"{store.address}: has no sizes that could be made at other confidences")
    levels = sorted({*_CONFIDENCES, settings.confidence})
    places = sized[:: -(-len(sized) // SAMPLED_HOMES)]
    cost = np.mean([_costs(StoredSize(store, int(place)), levels) for place in places], axis=0)
    figure, [axes] = panels()
    axes.plot(100 * np.array(levels), cost, color=BLUE, marker=".", label="other confidences")
    chosen = cost[levels.index(settings.confidence)]
    axes.plot(100 * settings.confidence, chosen, "o", color=INK, markersize=8, label="chosen")
    axes.set(xlabel="Confidence (%)", ylabel="Mean cost of a home (currency)")
    from_zero(axes)
    return with_legend(figure)


def has_other_confidences(settings: SizingSettings) -> bool:
    return method_of(settings).takes_any_confidence


def _costs(stored: StoredSize, confidences: list[float]) -> list[float]:
    choose = size_chooser(stored_curves(stored.values(CURVES)), stored.site, stored.settings)
    costs = dict.fromkeys(confidences, np.nan)
    for confidence in confidences:
        with suppress(InfeasibleError, InputError):
            costs[confidence] = choose(
                stored.settings.model_copy(update={"confidence": confidence})
            ).cost
    return list(costs.values())


def group_savings(store: Source) -> Figure:
    """What each group saves over its members alone, against its number of homes.

    Parameters
    ----------
    store : str or pathlib.Path
        A store that holds the job's results.

    Returns
    -------
    matplotlib.figure.Figure
    """
    results(store, GROUPS, "size --groups FILE")
    groups = [g for g in group_records(as_store(store), GROUPS) if g["saving"] is not None]
    figure, [axes] = panels()
    homes = [group["homes"] for group in groups]
    axes.plot(homes, [100 * group["saving"] for group in groups], "o", color=BLUE, alpha=0.6)
    axes.set(xlabel="Homes in the group", ylabel="Cost saved (%)")
    axes.locator_params(axis="x", integer=True)
    from_zero(axes, both=True)
    return figure
