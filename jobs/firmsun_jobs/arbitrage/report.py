"""The job's part of the report."""

from collections.abc import Iterator

import xarray as xr

from firmsun_jobs.arbitrage import plots
from firmsun_jobs.arbitrage.summary import wear_costs
from firmsun_jobs.report.page import HOME_COLUMN, Block, Column, Pictures, Text, dataset_table
from firmsun_jobs.report.stored import StoredHome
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
    money = ",.2f" if float(abs(backtest["profit"]).max()) >= 10 else ".4f"
    columns = (
        Column("controller", "Controller"),
        Column("profit_before_wear", "Profit before wear", money),
        Column("profit", "Profit", money),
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

    profits = [Column(name, name, money) for name in names]
    months = (Column("month", "Month"), *profits)
    yield dataset_table("Profit by month", by_controller("monthly_profit"), months)
    if is_fleet and store.is_finished(HOME_PROFITS):
        battery = Column("capacity_kwh", "Battery (kWh)", ",.1f")
        homes = (HOME_COLUMN, battery, Column("reserve_kwh", "Reserve (kWh)", ",.1f"), *profits)
        yield dataset_table("Profit by home", by_controller("home_profit"), homes)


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
        f"the test: {', '.join(f'{name} {profit:,.2f}' for name, profit in profits)}."
    )


SECTIONS = (
    ("Fleet arbitrage", FLEET_BACKTEST, _arbitrage),
    ("Battery arbitrage", BACKTEST, _arbitrage),
    ("Price forecasts", FORECAST_SAMPLE, _forecasts),
)
