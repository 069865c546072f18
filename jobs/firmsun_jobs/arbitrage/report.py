"""A backtest's charts, and its part of a home's page."""

from collections.abc import Iterator

from matplotlib.figure import Figure

from firmsun_jobs.arbitrage import plots
from firmsun_jobs.output.result import Block, Text
from firmsun_jobs.output.units import money
from firmsun_jobs.runtime.stored_home import StoredHome
from firmsun_schemas import Store
from firmsun_schemas.arbitrage import FLEET_BACKTEST, FORECAST_SAMPLE, HOME_PROFITS, RESERVES
from firmsun_schemas.table import Table


def backtest_pictures(store: Store, table: Table) -> dict[str, Figure]:
    if table is FORECAST_SAMPLE:
        return {
            "ARIMA's errors, and those that the scenarios add to it.": plots.forecast_errors(store),
            "The test's first week, forecast a horizon at a time.": plots.price_scenarios(store),
        }
    is_fleet = table is FLEET_BACKTEST
    profit = "Perfect knows every price in advance, so no real controller can reach it."
    week = "The test's first week: the price, and what each controller kept in the battery."
    return {
        profit: plots.cumulative_profit(store, fleet=is_fleet),
        week: plots.dispatch(store, fleet=is_fleet),
    }


def home_blocks(home: StoredHome) -> Iterator[Block]:
    if not home.has(HOME_PROFITS):
        return
    names = home.store.column(FLEET_BACKTEST, "controller")
    profits = zip(names, home.values(HOME_PROFITS)["home_profit"], strict=True)
    yield Text(
        f"Arbitrage, above a reserve of {home.values(RESERVES)['reserve_kwh']:,.1f} kWh, earns "
        f"over the test: {', '.join(f'{name} {money(profit)}' for name, profit in profits)}."
    )
