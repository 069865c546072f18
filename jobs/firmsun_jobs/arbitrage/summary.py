"""What a backtest says: each controller's result, the assumptions, and the CSV files."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from firmsun.arbitrage.backtesting import Trial
from firmsun.arbitrage.battery import lattice
from firmsun.model import Floats, stamp
from firmsun.settings.sizing import SizingSettings
from firmsun_jobs.kinds import Noted, Worded, repair_lines
from firmsun_jobs.outcome import Outcome, Salient
from firmsun_jobs.recorded import made_with
from firmsun_jobs.run import Run
from firmsun_jobs.summary import (
    Record,
    home_records,
    homes_outcome,
    money,
    whose_defaults,
)
from firmsun_jobs.terminal import if_verbose, table
from firmsun_jobs.traces import number_or_none
from firmsun_schemas import Store
from firmsun_schemas.arbitrage import BACKTEST, FLEET_BACKTEST, HOME_PROFITS, RESERVES
from firmsun_schemas.table import Table

_BATTERY_CSV, _FLEET_CSV = "arbitrage.csv", "fleet_arbitrage.csv"
_RESERVE_NUMBERS = ("capacity_kwh", "reserve_kwh", "outage_need_kwh")


def battery_outcome(run: Run, trial: Trial) -> Outcome:
    """Report the stored backtest of one battery, and write its profit by month as CSV."""
    battery, results = trial.settings, _controller_records(run.store, BACKTEST)
    end = "free" if battery.end_share is None else f"at least {battery.end_share:.0%}"
    out_kw = f" ({battery.discharge_power_kw:g} kW out)" if battery.discharge_power_kw else ""
    described = Salient(
        f"Battery: {battery.capacity_kwh:g} kWh and {battery.power_kw:g} kW{out_kw}, kept between "
        f"{battery.floor_share:.0%} and {battery.ceiling_share:.0%}, "
        f"{battery.charge_efficiency * battery.discharge_efficiency:.0%} round trip. It starts "
        f"{battery.start_share:.0%} full, and its end charge is {end}."
    )
    run.write_csv(_BATTERY_CSV, _month_records(results), ("month", *results))
    papers = whose_defaults(
        battery, ("capacity_kwh", "power_kw", "wear_cost_per_kwh"), "Chen et al."
    )
    outcome = _report(run, BACKTEST, trial, results, [described, *_rounded_power(trial), *papers])
    return replace(outcome, where=[run.stored_line(_BATTERY_CSV)])


def _rounded_power(trial: Trial) -> Iterator[str]:
    battery, step_h = trial.settings, trial.prices.step_h
    levels = lattice(battery, step_h)
    asked_kw = np.array([battery.power_kw, battery.discharge_power_kw or battery.power_kw])
    used_kwh = np.array([levels.rise_kwh, levels.fall_kwh])
    if (used_kwh < np.minimum(asked_kw * step_h, np.ptp(levels.levels_kwh)) * (1 - 1e-6)).any():
        charge_kw, discharge_kw = used_kwh / step_h
        yield f"Power: rounded down to {charge_kw:.6g} kW in and {discharge_kw:.6g} kW out."


def fleet_outcome(run: Run, trial: Trial, sizing: SizingSettings) -> Outcome:
    """Report the stored backtest of a fleet, and write its homes as CSV."""
    results = _controller_records(run.store, FLEET_BACKTEST)
    homes = _home_records(run.store, list(results))
    rows = [home | home["profit"] for home in homes]
    before = {f"{name}_before_wear": name for name in results}
    for row in rows:
        row |= {key: row["profit_before_wear"][name] for key, name in before.items()}
    columns = ("home", "status", *_RESERVE_NUMBERS, *results, "reason", "power_kw", *before)
    run.write_csv(_FLEET_CSV, rows, columns)
    traded = _report(run, FLEET_BACKTEST, trial, results, _fleet_assumptions(trial, sizing, homes))
    styles = {"home": "", "capacity_kwh": ",.1f", "reserve_kwh": ",.1f", "power_kw": ",.1f"}
    by_home = table(rows, styles | dict.fromkeys(results, ",.2f"))
    return homes_outcome(
        run,
        homes,
        answer=traded.answer,
        data={**traded.data, "homes": homes},
        shown=[*traded.shown, by_home],
        attention=traded.attention,
        assumed=traded.assumed,
        files=[_FLEET_CSV],
    )


def _report(
    run: Run, held_in: Table, trial: Trial, results: dict[str, Record], batteries: Sequence[str]
) -> Outcome:
    assumed = [*batteries, *_assumptions(trial)]
    notes = list(map(Worded.of, trial.prices.notes))
    run.store.set_assumptions(held_in, [*assumed, *notes])
    data = {
        "controllers": results,
        "settings": run.store.settings(held_in),
        "assumptions": assumed,
        "notes": notes,
        "store": run.out,
    }
    style = ",.2f" if abs(results["perfect"]["profit"]) >= 10 else ".4f"
    columns = {
        "controller": "",
        **({"profit_before_wear": style} if trial.settings.wear_cost_per_kwh else {}),
        "profit": style,
        "regret": ".3f",
        "cycles": ",.1f",
        "end_kwh": ",.2f",
    }
    by_controller = [{"controller": name, **result} for name, result in results.items()]
    by_month = table(_month_records(results), {"month": ""} | dict.fromkeys(results, style))
    return Outcome(
        data,
        [table(by_controller, columns, most=None), *if_verbose(by_month)],
        answer=_answer(trial, results, run.currency, style),
        attention=repair_lines([Noted("", note) for note in notes], "the prices"),
        assumed=assumed,
    )


def _answer(trial: Trial, results: dict[str, Record], currency: str, style: str) -> str:
    profits = {name: result["profit"] for name, result in results.items()}
    days = (len(trial.prices.times()) - trial.first) / trial.prices.steps_per_day
    perfect = f"perfect foresight would earn {money(profits.pop('perfect'), currency, style)}"
    if not profits:
        return f"In {days:,.0f} days, {perfect}."
    best = max(profits, key=profits.__getitem__)
    earned = money(profits[best], currency, style)
    return f"In {days:,.0f} days the controller {best!r} earns most, {earned}; {perfect}."


def wear_costs(store: Store, held_in: Table) -> Floats:
    """What each controller's cycles cost, which its profit is net of."""
    record = made_with(store, held_in)
    capacity_kwh = record.get("capacity_kwh") or np.nansum(store.column(RESERVES, "capacity_kwh"))
    wear: Floats = record["wear_cost_per_kwh"] * capacity_kwh * store.column(held_in, "cycles")
    return wear


def _controller_records(store: Store, held_in: Table) -> dict[str, Record]:
    names = ("controller", "month", "profit", "regret", "cycles", "monthly_profit", "stored_kwh")
    held = {name: store.column(held_in, name) for name in names}
    wear = wear_costs(store, held_in)
    return {
        str(name): {
            **{key: number_or_none(held[key][index]) for key in ("profit", "regret", "cycles")},
            "wear_cost": float(wear[index]),
            "profit_before_wear": float(held["profit"][index] + wear[index]),
            "end_kwh": float(held["stored_kwh"][index, -1]),
            "profit_by_month": dict(
                zip(held["month"].tolist(), held["monthly_profit"][index].tolist(), strict=True)
            ),
        }
        for index, name in enumerate(held["controller"])
    }


def _month_records(results: dict[str, Record]) -> list[Record]:
    return [
        {"month": month}
        | {name: result["profit_by_month"][month] for name, result in results.items()}
        for month in results["perfect"]["profit_by_month"]
    ]


def _home_records(store: Store, controllers: Sequence[str]) -> list[Record]:
    homes = home_records(store, RESERVES, (*_RESERVE_NUMBERS, "power_kw"))
    for key in ("profit", "cycles"):
        for home, row in zip(homes, store.column(HOME_PROFITS, f"home_{key}"), strict=True):
            home[key] = dict(zip(controllers, map(number_or_none, row), strict=True))
    wear_per_kwh = made_with(store, FLEET_BACKTEST)["wear_cost_per_kwh"]
    for home in homes:
        home["profit_before_wear"] = {
            name: profit and profit + wear_per_kwh * home["capacity_kwh"] * home["cycles"][name]
            for name, profit in home["profit"].items()
        }
    return homes


def _fleet_assumptions(trial: Trial, sizing: SizingSettings, homes: Sequence[Record]) -> list[str]:
    settings, battery = trial.settings, sizing.battery
    least = battery.initial_share if settings.reserve_share is None else settings.reserve_share
    keeps = ", or more if the home needs that to keep its target" * (settings.reserve_share is None)
    connection = settings.connection_kw
    stops = f", up to a connection of {connection:g} kW," if connection else ""
    sized = [home for home in homes if home["status"] == "ok"]
    whole = sum(h["reserve_kwh"] >= battery.ceiling_share * h["capacity_kwh"] for h in sized)
    return [
        f"Batteries: as sized, with {settings.power_kw:.3g} kW per kWh{stops} and "
        f"{settings.charge_efficiency * settings.discharge_efficiency:.0%} round trip. Each starts "
        "at its reserve, and its end charge is free. The home's own load and solar do not use it."
        + " Self-discharge is left out."
        * bool(battery.self_discharge_per_h),
        Salient(
            f"Reserve: enough for {sizing.confidence:.0%} of the {settings.outage_hours}-hour "
            f"outages in the home's own history, and at least {least:.0%} of the battery{keeps}. "
            f"{whole:,} of {len(sized):,} homes have nothing left to trade."
        ),
    ]


def _assumptions(trial: Trial) -> list[str]:
    prices, settings, times = trial.prices, trial.settings, trial.prices.times(extra=1)
    ahead = f", and day-ahead prices from {settings.published_at:%H:%M} the day before"
    kept = f", {settings.keep_scenarios} kept by {settings.removal} removal"
    scenarios = (
        f"Scenarios: {settings.scenarios:,} from the {settings.scenario_source}"
        f"{kept if settings.keep_scenarios else ''}."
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
