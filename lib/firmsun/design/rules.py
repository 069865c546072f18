"""What a battery may do under a tariff, and what its wear costs."""

import numpy as np

from firmsun.bills.marginal import first_tier_prices
from firmsun.design.catalogue import Part
from firmsun.design.dispatch import Rules
from firmsun.finance import annuity
from firmsun.model import DAYS_PER_YEAR, Home, sized_battery
from firmsun.settings.design import DesignSettings

# Charging from the grid is spread over this share of a day's cheapest hours, and at most so many.
_CHEAP_SHARE, _MOST_CHARGING_H = 0.8, 5.0


def suited_rule(home: Home, settings: DesignSettings) -> str:
    """Whether the battery charges from the grid or exports, as utilities rarely allow both.

    The tariff alone decides. Exporting suits if a kWh sold in each day's best hour, rather than in
    its worst, earns more than a kWh bought in the cheapest hour, rather than in the dearest, saves.
    """
    billing, battery = home.grid.billing, settings.battery
    if settings.battery_rule != "auto":
        return settings.battery_rule
    if billing.is_net_metering or len(billing.demand_prices):
        return "no-export"
    round_trip = battery.charge_efficiency / battery.discharge_factor
    by_day = first_tier_prices(billing).reshape(-1, home.steps_per_day, 2)
    buying, selling = np.maximum(round_trip * by_day.max(axis=1) - by_day.min(axis=1), 0).sum(
        axis=0
    )
    return "solar-only" if selling > buying else "no-export"


def limit_grid_charge_rate(rules: Rules, charging_h: float) -> Rules:
    """Make a full charge from the grid take so long, lest a fleet draw all its power at once."""
    most_kw = rules.battery.usable_kwh / charging_h if charging_h else np.inf
    return rules._replace(max_grid_charge_kw=min(rules.max_grid_charge_kw, most_kw))


def grid_charging_hours(home: Home) -> float:
    """The hours that a charge from the grid may take: most of a usual day's cheapest ones.

    It is 0, for no limit, under a demand charge, as the cap on import spreads the charging there.
    """
    if len(home.grid.billing.demand_prices):
        return 0.0
    prices = first_tier_prices(home.grid.billing)[:, 0].reshape(-1, home.steps_per_day)
    cheapest_h = np.median((prices == prices.min(axis=1, keepdims=True)).sum(axis=1)) * home.step_h
    return min(_CHEAP_SHARE * float(cheapest_h), _MOST_CHARGING_H)


def max_export_kw(settings: DesignSettings) -> float:
    limit_kw = settings.connection_kw if settings.max_export_kw is None else settings.max_export_kw
    return float(min(limit_kw, settings.connection_kw))


def rules_for(
    battery: Part, health: float, reserve: float, rule: str, step_h: float, settings: DesignSettings
) -> Rules:
    """The rules for a battery with `health` of its capacity left, and a share of that in reserve.

    Cycles are free while age would end the battery's life first, which allows
    ``capacity * cycle life / life`` kWh. Each kWh beyond that brings the replacement forward, and
    costs the battery's price over its lifetime throughput, discounted by its mean wait.
    """
    line = battery.line
    sized = sized_battery(line.battery, health * battery.size, step_h)
    discount = 1 / (line.life_years * annuity(settings.discount_rate, line.life_years))
    return Rules(
        battery=sized,
        reserve_kwh=reserve * sized.usable_kwh,
        max_grid_charge_kw=0.0 if rule == "solar-only" else np.inf,
        may_export=rule != "no-export",
        max_import_kw=float(settings.connection_kw),
        max_export_kw=max_export_kw(settings),
        wear_price=discount * battery.cost / (battery.size * line.cycle_life),
        free_kwh_a_day=battery.size * line.cycle_life / (line.life_years * DAYS_PER_YEAR),
    )
