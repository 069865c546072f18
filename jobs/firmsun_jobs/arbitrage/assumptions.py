"""What a backtest rests on, in sentences."""

from collections.abc import Iterator

import numpy as np

from firmsun.arbitrage.backtesting import Trial
from firmsun.arbitrage.battery import lattice
from firmsun.model import stamp
from firmsun.settings.sizing import SizingSettings
from firmsun_jobs.output.homes import whose_defaults
from firmsun_jobs.output.result import Salient
from firmsun_schemas import Store
from firmsun_schemas.arbitrage import RESERVES


def battery_assumptions(trial: Trial) -> list[str]:
    battery = trial.settings
    end = "free" if battery.end_share is None else f"at least {battery.end_share:.0%}"
    out_kw = f" ({battery.discharge_power_kw:g} kW out)" if battery.discharge_power_kw else ""
    described = Salient(
        f"Battery: {battery.capacity_kwh:g} kWh and {battery.power_kw:g} kW{out_kw}, kept between "
        f"{battery.floor_share:.0%} and {battery.ceiling_share:.0%}, "
        f"{battery.charge_efficiency * battery.discharge_efficiency:.0%} round trip. It starts "
        f"{battery.start_share:.0%} full, and its end charge is {end}."
    )
    papers = whose_defaults(
        battery, ("capacity_kwh", "power_kw", "wear_cost_per_kwh"), "Chen et al."
    )
    return [described, *_rounded_power(trial), *papers, *_trading(trial)]


def fleet_assumptions(store: Store, trial: Trial, sizing: SizingSettings) -> list[str]:
    settings, battery = trial.settings, sizing.battery
    least = battery.initial_share if settings.reserve_share is None else settings.reserve_share
    keeps = ", or more if the home needs that to keep its target" * (settings.reserve_share is None)
    connection = settings.connection_kw
    stops = f", up to a connection of {connection:g} kW," if connection else ""
    reserve_kwh, capacity_kwh = (store.column(RESERVES, n) for n in ("reserve_kwh", "capacity_kwh"))
    whole = np.sum(reserve_kwh >= battery.ceiling_share * capacity_kwh)
    return [
        f"Batteries: as sized, with {settings.power_kw:.3g} kW per kWh{stops} and "
        f"{settings.charge_efficiency * settings.discharge_efficiency:.0%} round trip. Each starts "
        "at its reserve, and its end charge is free. The home's own load and solar do not use it."
        + " Self-discharge is left out."
        * bool(battery.self_discharge_per_h),
        Salient(
            f"Reserve: enough for {sizing.confidence:.0%} of the {settings.outage_hours}-hour "
            f"outages in the home's own history, and at least {least:.0%} of the battery{keeps}. "
            f"{whole:,} of {np.isfinite(capacity_kwh).sum():,} homes have nothing left to trade."
        ),
        *_trading(trial),
    ]


def _rounded_power(trial: Trial) -> Iterator[str]:
    battery, step_h = trial.settings, trial.prices.step_h
    levels = lattice(battery, step_h)
    asked_kw = np.array([battery.power_kw, battery.discharge_power_kw or battery.power_kw])
    used_kwh = np.array([levels.rise_kwh, levels.fall_kwh])
    if (used_kwh < np.minimum(asked_kw * step_h, np.ptp(levels.levels_kwh)) * (1 - 1e-6)).any():
        charge_kw, discharge_kw = used_kwh / step_h
        yield f"Power: rounded down to {charge_kw:.6g} kW in and {discharge_kw:.6g} kW out."


def _trading(trial: Trial) -> list[str]:
    prices, settings, times = trial.prices, trial.settings, trial.prices.times(extra=1)
    ahead = f", and day-ahead prices from {settings.published_at:%H:%M} the day before"
    removed = f", {settings.keep_scenarios} kept by {settings.removal} removal"
    scenarios = (
        f"Scenarios: {settings.scenarios:,} from the {settings.scenario_source}"
        f"{removed if settings.keep_scenarios else ''}."
    )
    return [
        f"Test: {stamp(times[trial.first])} to {stamp(times[-1])} in {prices.step_minutes}-minute "
        f"steps, after {trial.first / prices.steps_per_day:,.0f} days of history.",
        f"Costs: {settings.wear_cost_per_kwh:g} of wear per kWh cycled, and a fee of "
        f"{settings.fee_per_mwh:g} per MWh bought or sold.",
        Salient("Price taker: every trade settles at the real-time price, and does not move it."),
        "Controllers see the current and earlier real-time prices"
        f"{'' if prices.day_ahead is None else ahead}. Only perfect sees the future; regret is "
        "the share of its profit that is missed.",
        *([scenarios] if "scenario" in settings.controller else []),
    ]
