"""What a battery may do under a tariff, and what its wear costs."""

from collections.abc import Sequence

import numpy as np

from firmsun.bills.marginal import first_tier_prices
from firmsun.design.catalogue import Part
from firmsun.design.dispatch import Rules
from firmsun.finance import annuity
from firmsun.model import DAYS_PER_YEAR, Bools, Home, SizedBattery, sized_battery
from firmsun.settings.design import DesignSettings

# Charging from the grid is spread over this share of a day's cheapest hours, and at most so many.
# Before a demand period it takes longer, as the homes' load is high by then.
_CHEAP_SHARE, _MOST_CHARGING_H, _MOST_BEFORE_DEMAND_H = 0.8, 5.0, 7.0
_LEAST_HOURLY_H = 3.0  # under hourly prices, of which only one a day is the cheapest
# The rules whose every move a rule also allows, beside self-consumption.
NARROWER_RULES = {"free": ("no-export", "solar-only")}


def suited_rule(home: Home, settings: DesignSettings) -> str:
    """Whether the battery charges from the grid or exports, as utilities rarely allow both.

    The tariff alone decides. Exporting suits if a kWh sold in each day's best hour, rather than in
    its worst, earns more than a kWh bought in the cheapest hour, rather than in the dearest, saves.
    """
    billing, battery = home.grid.billing, settings.battery
    if billing.sells_all and settings.battery_rule in ("free", "solar-only"):
        # The array is on another meter, which pays for its output alone.
        return "no-export" if settings.battery_rule == "free" else "self-consumption"
    if settings.battery_rule != "auto":
        return settings.battery_rule
    if billing.is_net_metering or billing.sells_all or len(billing.demand_prices):
        return "no-export"
    round_trip = battery.charge_efficiency / battery.discharge_factor
    by_day = first_tier_prices(billing).reshape(-1, home.steps_per_day, 2)
    buying, selling = np.maximum(round_trip * by_day.max(axis=1) - by_day.min(axis=1), 0).sum(
        axis=0
    )
    return "solar-only" if selling > buying else "no-export"


def grid_charging_hours(home: Home) -> float:
    """The hours that a full charge from the grid takes, lest a fleet draw all its power at once.

    They are most of a usual day's cheapest hours, or of those that a demand charge leaves free.
    """
    billing = home.grid.billing
    prices = first_tier_prices(billing)[:, 0].reshape(-1, home.steps_per_day)
    is_free: Bools = np.reshape((billing.demand_period < 0).all(axis=0), prices.shape)
    is_good, most_h = prices == prices.min(axis=1, keepdims=True), _MOST_CHARGING_H
    if len(billing.demand_prices) and is_free.any():
        is_good, most_h = is_free[~is_free.all(axis=1)], _MOST_BEFORE_DEMAND_H
    good_steps = float(np.median(is_good.sum(axis=1))) if len(is_good) else home.steps_per_day
    least_h = _LEAST_HOURLY_H if len(billing.import_prices) else 0.0
    return min(max(_CHEAP_SHARE * max(good_steps, 1) * home.step_h, least_h), most_h)


def max_export_kw(settings: DesignSettings) -> float:
    limit_kw = settings.connection_kw if settings.max_export_kw is None else settings.max_export_kw
    return float(min(limit_kw, settings.connection_kw))


def rules_for(
    batteries: Sequence[Part],
    sized: SizedBattery,
    reserve: float,
    rule: str,
    charging_h: float,
    settings: DesignSettings,
) -> Rules:
    """The rules for batteries that are run as the `sized` one, with a share of it in reserve.

    Cycles are free while age would end a battery's life first, which allows
    ``capacity * cycle life / life`` kWh. Each kWh beyond that brings the replacement forward, and
    costs the battery's price over its lifetime throughput, discounted by its mean wait.
    """
    total_kwh, wear_price, free_kwh_a_day = sum(battery.size for battery in batteries), 0.0, 0.0
    for battery in batteries:
        line = battery.line
        discount = 1 / (line.life_years * annuity(settings.discount_rate, line.life_years))
        wear_price += discount * battery.cost / (total_kwh * line.cycle_life)
        free_kwh_a_day += battery.size * line.cycle_life / (line.life_years * DAYS_PER_YEAR)
    max_grid_charge_kw = np.inf if rule in ("no-export", "free") else 0.0
    return Rules(
        battery=sized,
        reserve_kwh=reserve * sized.usable_kwh,
        follows_prices=rule != "self-consumption",
        max_grid_charge_kw=max_grid_charge_kw,
        spread_charge_kw=min(max_grid_charge_kw, sized.usable_kwh / charging_h),
        may_export=rule in ("solar-only", "free"),
        max_import_kw=float(settings.connection_kw),
        max_export_kw=max_export_kw(settings),
        wear_price=wear_price,
        free_kwh_a_day=free_kwh_a_day,
    )


def joined_battery(batteries: Sequence[Part], health: float, step_h: float) -> SizedBattery:
    """With `health` of their capacity left. Energy and power add up, and the rest is a mean."""
    each = [sized_battery(part.line.battery, health * part.size, step_h) for part in batteries]
    if len(each) == 1:
        return each[0]
    mean = SizedBattery(*np.average(each, axis=0, weights=[b.size for b in batteries]).tolist())
    added = ("usable_kwh", "max_charge_kw", "max_discharge_kw")
    return mean._replace(**{name: sum(getattr(one, name) for one in each) for name in added})
