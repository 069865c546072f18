"""What a battery may do under a tariff, and what its wear costs."""

import numpy as np

from firmsun.bills.marginal import first_tier_prices
from firmsun.design.catalogue import Part
from firmsun.design.dispatch import Rules
from firmsun.design.home import Home
from firmsun.model import DAYS_PER_YEAR, annuity, sized_battery
from firmsun.settings.design import DesignSettings

_CHEAP_SHARE, _MOST_FILLING_H = 0.8, 5.0


def suited_rule(home: Home, settings: DesignSettings) -> str:
    """Utilities let a battery charge from the grid or export, not both. The tariff alone chooses.

    Exporting suits where it earns more in a day, per kWh, than buying cheaply saves.
    """
    billing, battery = home.billing, settings.battery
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


def gentle(rules: Rules, filling_h: float) -> Rules:
    """Filling from the grid takes so long, or a fleet would draw all its power at one moment."""
    most_kw = rules.battery.usable_kwh / filling_h if filling_h else np.inf
    return rules._replace(max_grid_charge_kw=min(rules.max_grid_charge_kw, most_kw))


def filling_hours(home: Home) -> float:
    """Most of a usual day's cheapest hours. Under a demand charge, its cap spreads the charging."""
    if len(home.billing.demand_prices):
        return 0.0
    prices = first_tier_prices(home.billing)[:, 0].reshape(-1, home.steps_per_day)
    cheapest_h = np.median((prices == prices.min(axis=1, keepdims=True)).sum(axis=1)) * home.step_h
    return min(_CHEAP_SHARE * float(cheapest_h), _MOST_FILLING_H)


def max_export_kw(settings: DesignSettings) -> float:
    limit_kw = settings.connection_kw if settings.max_export_kw is None else settings.max_export_kw
    return float(min(limit_kw, settings.connection_kw))


def rules_for(
    battery: Part, health: float, reserve: float, rule: str, step_h: float, settings: DesignSettings
) -> Rules:
    """For a battery with a share of its capacity left, of which it keeps a share in reserve."""
    line = battery.line
    sized = sized_battery(line.battery, health * battery.size, step_h)
    # Wear is paid for when it brings the replacement forward, some years from now.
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
