"""The job's part of the report."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from firmsun_jobs.arbitrage import plots
from firmsun_jobs.arbitrage.summary import wear_costs
from firmsun_jobs.report.page import (
    HOME_COLUMN,
    Block,
    Card,
    Column,
    Pictures,
    Text,
    dataset_table,
    money_column,
)
from firmsun_jobs.report.stored import StoredHome
from firmsun_jobs.report.units import money
from firmsun_schemas import Store
from firmsun_schemas.arbitrage import (
    BACKTEST,
    FLEET_BACKTEST,
    FORECAST_SAMPLE,
    HOME_PROFITS,
    RESERVES,
)


def _arbitrage(store: Store, backtest: xr.Dataset) -> Iterator[Block]:
    is_fleet = "home" in backtest.dims
    style = ",.2f" if float(abs(backtest["profit"]).max()) >= 10 else ".4f"
    columns = (
        Column("controller", "Controller"),
        money_column("profit_before_wear", "Profit before wear", style),
        money_column("profit", "Profit", style),
        Column("regret", "Regret", ".3f"),
        Column("cycles", "Cycles", ",.1f"),
    )
    before = backtest["profit"] + wear_costs(store, FLEET_BACKTEST if is_fleet else BACKTEST)
    yield dataset_table("Over the whole test", backtest.assign(profit_before_wear=before), columns)
    caption = "Perfect knows every price in advance, so no real controller can reach it."
    week = "The test's first week: the price, and what each controller kept in the battery."
    yield Pictures.of(
        {
            caption: plots.cumulative_profit(store, fleet=is_fleet),
            week: plots.dispatch(store, fleet=is_fleet),
        }
    )
    names = backtest["controller"].values.tolist()

    def by_controller(variable: str) -> xr.Dataset:
        return backtest.assign(backtest[variable].to_dataset("controller"))

    profits = [money_column(name, name, style) for name in names]
    months = (Column("month", "Month"), *profits)
    yield dataset_table("Profit by month", by_controller("monthly_profit"), months)
    if is_fleet and store.is_finished(HOME_PROFITS):
        battery = Column("capacity_kwh", "Battery (kWh)", ",.1f")
        homes = (HOME_COLUMN, battery, Column("reserve_kwh", "Reserve (kWh)", ",.1f"), *profits)
        yield dataset_table("Arbitrage profit by home", by_controller("home_profit"), homes)


def _forecasts(store: Store, _: xr.Dataset) -> Iterator[Block]:
    yield Pictures.of(
        {
            "ARIMA's errors, and those that the scenarios add to it.": plots.forecast_errors(store),
            "The test's first week, forecast a horizon at a time.": plots.price_scenarios(store),
        }
    )


def home_blocks(stored: StoredHome) -> Iterator[Block]:
    if not (stored.store.is_finished(HOME_PROFITS) and stored.row(HOME_PROFITS).status == "ok"):
        return
    names = stored.store.column(FLEET_BACKTEST, "controller")
    profits = zip(names, stored.values(HOME_PROFITS)["home_profit"], strict=True)
    reserve_kwh = stored.values(RESERVES)["reserve_kwh"]
    yield Text(
        f"Arbitrage, above a reserve of {reserve_kwh:,.1f} kWh, earns over "
        f"the test: {', '.join(f'{name} {money(profit)}' for name, profit in profits)}."
    )


def answer(store: Store) -> Card | None:
    if not (table := next(filter(store.is_finished, (FLEET_BACKTEST, BACKTEST)), None)):
        return None
    backtest = store.open(table.group)
    profits, time = backtest["profit"].to_series(), backtest["time"].values
    if (real := profits.drop("perfect", errors="ignore")).empty:
        return None
    whose = (
        "the batteries sized for life off the grid" if table is FLEET_BACKTEST else "the battery"
    )
    days = (time[-1] - time[0]) / np.timedelta64(1, "D")
    return Card(
        VIEW,
        f"Trading for {days:,.0f} days, {whose} earned {money(real.max())} after wear, with the "
        f"controller that did best ({real.idxmax()}).",
    )


VIEW = "Arbitrage"
SECTIONS = (
    ("Fleet arbitrage", FLEET_BACKTEST, _arbitrage),
    ("Battery arbitrage", BACKTEST, _arbitrage),
    ("Price forecasts", FORECAST_SAMPLE, _forecasts),
)
