"""A backtest as a result: what each controller earned, by month, and for a fleet by home."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from typing import Any

import numpy as np

from firmsun.model import Floats
from firmsun_jobs.output.homes import home_records, number_or_none, with_homes
from firmsun_jobs.output.notes import Noted, repair_lines
from firmsun_jobs.output.result import (
    HOME,
    REASON,
    STATUS,
    Column,
    DataTable,
    Record,
    Result,
    Show,
    among,
    money_column,
)
from firmsun_jobs.output.units import money
from firmsun_jobs.runtime.records import made_with
from firmsun_schemas import Store
from firmsun_schemas.arbitrage import FLEET_BACKTEST, HOME_PROFITS, RESERVES
from firmsun_schemas.table import Table

_RESERVE_COLUMNS = (
    Column("capacity_kwh", "Battery (kWh)", "kWh", ",.1f"),
    Column("reserve_kwh", "Reserve (kWh)", "reserve", ",.1f"),
    Column("outage_need_kwh"),
)


def backtest_result(store: Store, table: Table, notes: Sequence[str]) -> Result:
    """`table` is one battery's backtest or the fleet's. `notes` are the repairs to the prices."""
    is_fleet, record = table is FLEET_BACKTEST, made_with(store, table)
    results = _controller_records(store, table)
    style = ",.2f" if abs(results["perfect"]["profit"]) >= 10 else ".4f"
    before_wear = money_column("profit_before_wear", "Profit before wear", "before wear", style)
    columns = (
        Column("controller", "Controller", "controller"),
        *[before_wear] * bool(record["wear_cost_per_kwh"]),
        money_column("profit", "Profit", "profit", style),
        Column("regret", "Regret", "regret", ".3f"),
        Column("cycles", "Cycles", "cycles", ",.1f"),
        Column("end_kwh", "End charge (kWh)", "end kWh", ",.2f"),
    )
    profits = [money_column(name, name, name, style) for name in results]
    rows = [{"controller": name, **found} for name, found in results.items()]
    tables = [
        DataTable("Over the whole test", columns, rows, most=None),
        DataTable(
            "Profit by month",
            (Column("month", "Month", "month"), *profits),
            _month_records(results),
            "" if is_fleet else "arbitrage.csv",
            show=Show.DETAIL,
        ),
    ]
    homes = _home_records(store, list(results)) if is_fleet else []
    tables += [_homes_table(homes, profits)] * is_fleet
    result = Result(
        answer=_answer(record, results, is_fleet),
        card="Arbitrage",
        sections={"Fleet arbitrage" if is_fleet else "Battery arbitrage": tables},
        attention=[repair_lines([Noted("", note) for note in notes], "the prices")],
        data={"controllers": results, "settings": record, "notes": list(notes)},
    )
    if not is_fleet:
        return result
    return with_homes(replace(result, data={**result.data, "homes": homes}), homes)


def _answer(record: Mapping[str, Any], results: dict[str, Record], is_fleet: bool) -> str:
    first, last = (datetime.fromisoformat(record[end]) for end in ("test_from", "test_until"))
    whose = "the batteries sized for life off the grid" if is_fleet else "the battery"
    said = f"In {(last - first) / timedelta(days=1):,.0f} days of trading, {whose}"
    profits = {name: found["profit"] for name, found in results.items()}
    perfect = money(profits.pop("perfect"))
    if not profits:
        return f"{said} would earn {perfect} after wear with perfect foresight."
    best = max(profits, key=profits.__getitem__)
    return (
        f"{said} earned {money(profits[best])} after wear with the controller that did best "
        f"({best}); perfect foresight would earn {perfect}."
    )


def _homes_table(homes: Sequence[Record], profits: Sequence[Column]) -> DataTable:
    before = {f"{column.key}_before_wear": column.key for column in profits}
    rows = [
        home
        | home["profit"]
        | {key: home["profit_before_wear"][name] for key, name in before.items()}
        for home in homes
    ]
    power = Column("power_kw", "Power (kW)", "kW", ",.1f")
    columns = (HOME, STATUS, *_RESERVE_COLUMNS, *profits, REASON, power, *among(before))
    return DataTable("Arbitrage profit by home", columns, rows, "fleet_arbitrage.csv")


def _wear_costs(store: Store, table: Table) -> Floats:
    """What each controller's cycles cost, which its profit is net of."""
    record = made_with(store, table)
    capacity_kwh = record.get("capacity_kwh") or np.nansum(store.column(RESERVES, "capacity_kwh"))
    wear: Floats = record["wear_cost_per_kwh"] * capacity_kwh * store.column(table, "cycles")
    return wear


def _controller_records(store: Store, table: Table) -> dict[str, Record]:
    names = ("controller", "month", "profit", "regret", "cycles", "monthly_profit", "stored_kwh")
    held = {name: store.column(table, name) for name in names}
    wear = _wear_costs(store, table)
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
    homes = home_records(store, RESERVES, (*(c.key for c in _RESERVE_COLUMNS), "power_kw"))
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
