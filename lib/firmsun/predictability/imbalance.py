"""Whether a smoothing battery pays: the imbalance that it avoids, against what it costs a year."""

from typing import NamedTuple

import numpy as np

from firmsun.finance import annuity
from firmsun.model import HOURS_PER_YEAR, Floats
from firmsun.predictability.battery import Size, follow, lifetime_throughput_per_kwh
from firmsun.predictability.costs import SCENARIOS, Scenario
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
    """For the paper's scenarios, and for the user's price as `own`.

    `cycle_years` is how long the settings' battery lasts by its cycles. A scenario's lasts longer
    in proportion to its lifetime throughput. The price is spread over that life as an annuity.
    """
    battery, scenarios = settings.battery, dict(SCENARIOS)
    if settings.battery_cost is not None:
        rating = battery.rated_depth, battery.rated_cycles
        scenarios["own"] = Scenario(*rating, settings.battery_cost, cost_per_kw=0)
    found = {}
    for name, scenario in scenarios.items():
        longer = lifetime_throughput_per_kwh(scenario.rated(battery)) / lifetime_throughput_per_kwh(
            battery
        )
        years = min(cycle_years * longer, settings.battery_life_years)
        capital = scenario.capital_cost(size.energy_kwh, size.power_kw)
        annual = capital * annuity(settings.discount_rate, years)
        per_mwh = annual / avoided_mwh if avoided_mwh > 0 else np.inf
        found[name] = Verdict(capital, years, annual, per_mwh)
    return found
