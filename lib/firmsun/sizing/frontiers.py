"""A line of systems that just meet a target: its part within the limits, and its cheapest point."""

from collections.abc import Callable

import numpy as np

from firmsun.finance import capital_cost
from firmsun.model import Floats, InfeasibleError, Note
from firmsun.settings.sizing import CostSettings
from firmsun.sizing.result import Frontier, Sizing

NO_LIMITS = {"max_pv_kw": None, "max_battery_kwh": None}


def limits_of(settings: CostSettings) -> tuple[float, float]:
    return settings.max_pv_kw or np.inf, settings.max_battery_kwh or np.inf


def within(line: Frontier, max_kw: float, max_kwh: float) -> Frontier:
    """Points past a limit move along the line to it. The line is empty if the limits allow none."""
    at_roof_kwh = np.interp(max_kw, line.pv_kw[::-1], line.battery_kwh[::-1], left=np.inf)
    if np.isinf(at_roof_kwh) or at_roof_kwh > max_kwh:
        return Frontier(np.empty(0), np.empty(0))
    battery_kwh = np.clip(line.battery_kwh.astype(float), at_roof_kwh, max_kwh)
    return Frontier(battery_kwh, np.minimum(np.interp(battery_kwh, *line), max_kw))


def cheapest(line: Frontier, settings: CostSettings, **lines: Frontier) -> Sizing:
    cost = capital_cost(settings, line.pv_kw, line.battery_kwh)
    best = int(np.argmin(cost))
    return Sizing(
        pv_kw=float(line.pv_kw[best]),
        battery_kwh=float(line.battery_kwh[best]),
        cost=float(cost[best]),
        pv_bound=lines.get("pv_bound"),
        battery_bound=lines.get("battery_bound"),
        envelope=lines.get("envelope"),
    )


def cheapest_on_curve(pv_kw: Floats, battery_kwh: Floats, settings: CostSettings) -> Sizing:
    """The cheapest point of one sizing curve within the limits."""
    if not len((line := within(Frontier(battery_kwh, pv_kw), *limits_of(settings))).pv_kw):
        raise beyond_limits(settings)
    return cheapest(line, settings)


def beyond_limits(settings: CostSettings) -> InfeasibleError:
    given = (settings.max_pv_kw, settings.max_battery_kwh)
    limits = [name for name, limit in zip(_named(settings), given, strict=True) if limit]
    return InfeasibleError(Note("beyond_limits", limits=" and ".join(limits)))


def binding_limit(line_within: Callable[[float, float], Frontier], settings: CostSettings) -> Note:
    """Say which limit rules the home out, and what it would have to be."""
    (max_kw, max_kwh), (roof, battery) = limits_of(settings), _named(settings)
    any_roof, any_battery = line_within(np.inf, max_kwh), line_within(max_kw, np.inf)
    if not len(any_roof.pv_kw):
        least_kwh = line_within(np.inf, np.inf).battery_kwh[0]
        return Note("battery_limit_binds", battery=battery, battery_kwh=least_kwh)
    needs_kw = f"the target needs {any_roof.pv_kw[-1]:.1f} kW or more"
    if not len(any_battery.pv_kw):
        return Note("roof_limit_binds", roof=roof, needs_kw=needs_kw)
    return Note(
        "both_limits_bind",
        roof=roof,
        battery=battery,
        needs_kw=needs_kw,
        battery_kwh=any_battery.battery_kwh[0],
    )


def _named(settings: CostSettings) -> tuple[str, str]:
    max_kw, max_kwh = limits_of(settings)
    return (
        f"the roof limit of {max_kw:g} kW (max_pv_kw)",
        f"the battery limit of {max_kwh:g} kWh (max_battery_kwh)",
    )
