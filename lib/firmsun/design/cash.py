"""A system's cash flows, year by year over the array's life, in real money."""

import numpy as np

from firmsun.design.catalogue import System
from firmsun.model import Floats
from firmsun.settings.design import DesignSettings


def year_count(settings: DesignSettings) -> int:
    return round(settings.pv_life_years)


def discounts(settings: DesignSettings) -> Floats:
    """Of the purchase and of each year's end."""
    return (1 + settings.discount_rate) ** -np.arange(year_count(settings) + 1.0)


def price_levels(settings: DesignSettings) -> Floats:
    """Of the tariff in each year, against the first."""
    return (1 + settings.price_growth) ** np.arange(float(year_count(settings)))


def saving_weights(settings: DesignSettings) -> Floats:
    """Each year's share of the present value of a saving that stays the same."""
    weights = discounts(settings)[1:] * price_levels(settings)
    shares: Floats = weights / weights.sum()
    return shares


def array_health(settings: DesignSettings) -> Floats:
    """The share of its first yield that an array has in each year."""
    return (1 - settings.pv_fade_per_year) ** np.arange(float(year_count(settings)))


def battery_health(settings: DesignSettings, life_years: float, end_of_life_share: float) -> Floats:
    """The share of its capacity that the battery of the day starts each year with."""
    health: Floats = 1 - (1 - end_of_life_share) * (
        np.arange(year_count(settings)) / life_years % 1
    )
    return health


def capital_cost(system: System, settings: DesignSettings) -> float:
    return settings.quoted_cost or system.cost


def incentives(system: System, settings: DesignSettings) -> float:
    """Paid at the purchase, and never more than the array and the battery cost."""
    cost = _quoted(system, settings) * (system.cost - system.generator.cost)
    rebates = settings.pv_rebate_per_kw * sum(system.arrays_kw)
    rebates += settings.battery_rebate_per_kwh * system.battery.size
    return min(settings.incentive_share * cost + rebates, cost)


def cash_flows(
    system: System, settings: DesignSettings, savings: Floats, battery_years: float, fuel_gal: float
) -> Floats:
    """The purchase, and then each year's net. `savings` are the bills', at today's tariff."""
    generator = settings.generator
    upkeep = settings.pv_upkeep_per_kw * sum(system.arrays_kw)
    upkeep += settings.battery_upkeep_per_kwh * system.battery.size
    upkeep += generator.upkeep_per_kw * system.generator.size + generator.fuel_price * fuel_gal
    flows = np.empty(len(savings) + 1)
    flows[0] = incentives(system, settings) - capital_cost(system, settings)
    flows[1:] = savings * price_levels(settings) - upkeep
    lives = (system.battery, battery_years), (system.generator, system.generator.line.life_years)
    for part, life_years in lives:
        if part.units:
            flows += _quoted(system, settings) * part.cost * _renewals(life_years, len(savings))
    return flows


def payback_years(flows: Floats) -> float:
    """When the purchase has first come back, undiscounted; NaN if the whole life makes a loss."""
    balance = np.cumsum(flows)
    if flows[0] >= 0 or balance[-1] < 0:
        return np.nan
    year = int(np.argmax(balance >= 0))
    return float(year - balance[year] / flows[year])


def _quoted(system: System, settings: DesignSettings) -> float:
    """A quote is shared out among the parts by their list prices."""
    return capital_cost(system, settings) / system.cost if system.cost else 1.0


def _renewals(life_years: float, years: int) -> Floats:
    """Per unit of price: each replacement, and at the end the life that the last has left.

    One that falls within a year is shared between its ends, so that no size gains by the rounding.
    """
    flows, times = np.zeros(years + 1), np.arange(life_years, years - 1e-9, life_years)
    within, year = np.modf(times)
    np.subtract.at(flows, year.astype(int), 1 - within)
    np.subtract.at(flows, year.astype(int) + 1, within)
    flows[-1] += len(times) + 1 - years / life_years
    return flows
