"""Whether a smoothing battery pays: the imbalance that it avoids, against what it costs a year."""

from typing import NamedTuple

import numpy as np

from firmsun.model import HOURS_PER_YEAR, Costs, Floats, annuity
from firmsun.predictability.battery import Size, follow, lifetime_throughput_per_kwh
from firmsun.predictability.costs import SCENARIOS
from firmsun.settings.predictability import SmoothSettings


class Verdict(NamedTuple):
    """One scenario's battery. `cost_per_avoided_mwh` is infinite if it avoids none."""

    capital_cost: float
    service_years: float
    annual_cost: float
    cost_per_avoided_mwh: float


def imbalance_mwh_per_year(remainder_kw: Floats, lead_steps: int) -> float:
    """The plant states its trend and season, and the better of no remainder and the last known."""
    errors_kw = remainder_kw[lead_steps:] - remainder_kw[:-lead_steps], remainder_kw[lead_steps:]
    return min(float(np.abs(error).mean()) for error in errors_kw) * HOURS_PER_YEAR / 1000


def avoided_mwh_per_year(
    remainder_kw: Floats,
    battery_kw: Floats,
    size: Size,
    step_minutes: int,
    settings: SmoothSettings,
) -> float:
    lead_steps = min(-(-settings.lead_minutes // step_minutes), len(remainder_kw) - 1)
    taken_kw = follow(battery_kw, step_minutes / 60, size, settings.battery).battery_kw
    without, left = (
        imbalance_mwh_per_year(kw, lead_steps) for kw in (remainder_kw, remainder_kw - taken_kw)
    )
    return without - left


def verdicts(
    size: Size, cycle_years: float, avoided_mwh: float, settings: SmoothSettings
) -> dict[str, Verdict]:
    """For the paper's scenarios, and for `own` prices. `cycle_years` is the settings' battery's."""
    own = settings.battery
    cases = {
        name: (
            case.costs,
            own.model_copy(
                update={"rated_depth": case.rated_depth, "rated_cycles": case.rated_cycles}
            ),
        )
        for name, case in SCENARIOS.items()
    }
    if settings.battery_cost:
        cases["own"] = Costs(battery_per_kwh=settings.battery_cost), own
    found = {}
    for name, (costs, battery) in cases.items():
        longer = lifetime_throughput_per_kwh(battery) / lifetime_throughput_per_kwh(own)
        years = min(cycle_years * longer, settings.battery_life_years)
        capital = float(costs.capital(0, size.energy_kwh, size.power_kw))
        annual = capital * annuity(settings.discount_rate, years)
        found[name] = Verdict(
            capital, years, annual, annual / avoided_mwh if avoided_mwh > 0 else np.inf
        )
    return found
