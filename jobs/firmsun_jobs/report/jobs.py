"""A section for each job beside sizing."""

from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from firmsun_jobs import plots
from firmsun_jobs.hub.findings import fleet_findings
from firmsun_jobs.plots.sweeps import totals_plot
from firmsun_jobs.report.page import Block, Column, Grid, Lines, Pictures, Section, Text, Tiles
from firmsun_jobs.summary import Record
from firmsun_jobs.sweep.summary import stored_totals
from firmsun_schemas import Store
from firmsun_schemas.arbitrage import BACKTEST, FLEET_BACKTEST, HOME_PROFITS
from firmsun_schemas.hub import FRONTS, YEAR_PAIRS
from firmsun_schemas.matching import MATCHING
from firmsun_schemas.smooth import BATTERIES, DECOMPOSITION
from firmsun_schemas.sweep import SWEEP
from firmsun_schemas.table import Table
from firmsun_schemas.validation import COMPARISON

if TYPE_CHECKING:
    import xarray as xr

HOME_COLUMN = Column("home", "Home")
SIZE_COLUMNS = (
    Column("pv_kw", "Array (kW)", ",.1f"),
    Column("battery_kwh", "Battery (kWh)", ",.1f"),
    Column("cost", "Cost", ",.0f"),
)
FRONT_COLUMNS = (
    Column("carbon_reduction", "Carbon cut", ".0%"),
    Column("annual_cost", "Cost a year", ",.0f"),
    *SIZE_COLUMNS[:2],
    Column("annual_saving", "Saving a year", ",.0f"),
    Column("payback_years", "Payback (years)", ",.1f"),
    Column("net_present_value", "Net present value", ",.0f"),
)


def sections(store: Store) -> Iterator[Section]:
    """Each job's results, then the sentences that it kept with them."""
    for title, table, blocks in _JOBS:
        if store.is_finished(table):
            assumed = Lines("What this rests on", store.assumptions(table))
            yield Section(title, [*blocks(store, store.open(table.group)), assumed])


def _grid(caption: str, data: "xr.Dataset", columns: Sequence[Column]) -> Grid:
    """A row for each place along the dimension that the columns' variables share."""
    keys = [column.key for column in columns]
    rows = zip(*(data[key].values.tolist() for key in keys), strict=True)
    records: list[Record] = [dict(zip(keys, row, strict=True)) for row in rows]
    return Grid(caption, columns, records, of_homes=columns[0] == HOME_COLUMN)


def _validation(store: Store, compared: "xr.Dataset") -> Iterator[Block]:
    columns = (
        Column("method_name", "Method"),
        Column("failed_window_share", "Failed windows", ".1%"),
        Column("failed_window_low", "95% interval from", ".1%"),
        Column("failed_window_high", "to", ".1%"),
        Column("cost_vs_hindsight", "Cost over hindsight", ".3f"),
    )
    yield _grid("Sized from one year, tested on the others", compared, columns)
    if np.isfinite(compared["failed_window_share"]).any():
        caption = "Lower and further left is better. Bars are 95% intervals, by home."
        yield Pictures.of({caption: plots.validation(store)})
        yield Pictures.of(
            {
                "Load in the scenarios against the recorded year.": plots.fidelity(store, "load"),
                "Solar in the scenarios against the recorded year.": plots.fidelity(store, "pv"),
            }
        )


def _sweep(store: Store, _: "xr.Dataset") -> Iterator[Block]:
    totals = stored_totals(store)
    dims = [str(dim) for dim in totals["cost"].dims]
    yield Pictures.of({f"The fleet's cost against {d}.": totals_plot(totals, d) for d in dims})
    columns = (
        *(Column(dim, dim, ",g" if totals[dim].dtype.kind in "if" else "") for dim in dims),
        Column("sized", "Homes sized", ","),
        *SIZE_COLUMNS,
    )
    yield _grid("The fleet at each point", totals.stack(row=dims), columns)


def _matching(store: Store, matching: "xr.Dataset") -> Iterator[Block]:
    admitted = matching["admitted"].values
    sold = float(matching["solar_kw"].sum() / matching["mean_kw"].sum())
    yield Tiles(
        {
            "consumers admitted": f"{admitted.sum():,} of {len(admitted):,}",
            "of the solar in the slots is sold": f"{sold:.0%}",
            "contracts": f"{matching.sizes['contract']:,}",
        }
    )
    caption = (
        "History is these contracts on the days that they were made from. Folds and forward test "
        "months that their contracts have not seen. A month without a contract covers no day."
    )
    yield Pictures.of({caption: plots.achieved_alpha(store)})
    figures = (
        Column("scheme", "Test"),
        Column("admitted_share", "Months with a contract", ".0%"),
        Column("mean_alpha", "Mean alpha", ".3f"),
        Column("reached_share", "Consumers who reach alpha", ".0%"),
        Column("solar_vs_oracle", "Solar over the oracle's", ".2f"),
        Column("solar_vs_hindsight", "Solar over hindsight's", ".2f"),
    )
    yield _grid("How the contracts fare", matching, figures)
    achieved = {
        name: matching["overall_alpha"].sel(scheme=name, drop=True)
        for name in matching["scheme"].values
    }
    consumers = (
        Column("consumer", "Consumer"),
        Column("solar_kw", "Solar (kW)", ",.2f"),
        Column("alpha", "Alpha asked", "g"),
        *(Column(name, f"Alpha, {name}", ".3f") for name in achieved),
        Column("reason", "Refusal or warning"),
    )
    yield _grid("Every consumer", matching.assign(achieved), consumers)
    yield Lines("Notes on the data", matching["notes"].values.item().splitlines())


def _arbitrage(store: Store, backtest: "xr.Dataset") -> Iterator[Block]:
    is_fleet = "home" in backtest.dims
    money = ",.2f" if float(abs(backtest["profit"]).max()) >= 10 else ".4f"
    columns = (
        Column("controller", "Controller"),
        Column("profit", "Profit", money),
        Column("regret", "Regret", ".3f"),
        Column("cycles", "Cycles", ",.1f"),
    )
    yield _grid("Over the whole test", backtest, columns)
    caption = "Perfect knows every price in advance, so no real controller can reach it."
    yield Pictures.of({caption: plots.cumulative_profit(store, fleet=is_fleet)})
    names = backtest["controller"].values.tolist()

    def by_controller(variable: str) -> "xr.Dataset":
        return backtest.assign(backtest[variable].to_dataset("controller"))

    profits = [Column(name, name, money) for name in names]
    months = (Column("month", "Month"), *profits)
    yield _grid("Profit by month", by_controller("monthly_profit"), months)
    if is_fleet and store.is_finished(HOME_PROFITS):
        battery = Column("capacity_kwh", "Battery (kWh)", ",.1f")
        homes = (HOME_COLUMN, battery, Column("reserve_kwh", "Reserve (kWh)", ",.1f"), *profits)
        yield _grid("Profit by home", by_controller("home_profit"), homes)


def _hub(store: Store, fronts: "xr.Dataset") -> Iterator[Block]:
    done = fronts["status"].values == "ok"
    if not done.all():
        text = f"{np.sum(~done):,} of {len(done):,} homes have no front; their pages say why."
        yield Text(text, is_warning=True)
    if done.any():
        caption = "All homes together, as far as every one can meet the limit."
        yield Pictures.of({caption: plots.carbon_front(store)})
    columns = (
        HOME_COLUMN,
        Column("bill_without_system", "Bill without", ",.0f"),
        *FRONT_COLUMNS[1:],
    )
    yield _grid("Each home's lowest-cost system", fronts.isel(level=0), columns)


def _hub_years(store: Store, pairs: "xr.Dataset") -> Iterator[Block]:
    measures = [Column(name, name.replace("_", " "), ".1%") for name in pairs["measure"].values]
    columns = (FRONT_COLUMNS[0], Column("quantity", "Quantity"), *measures)
    yield Grid("Means over the homes", columns, fleet_findings(store))


def _smoothing(store: Store, study: "xr.Dataset") -> Iterator[Block]:
    figures = {"The plant's last days, decomposed by STL.": plots.decomposition(store)}
    objections = zip(study["decomposition"].values, study["objection"].values, strict=True)
    yield from (Text(f"{name}: {text}", is_warning=True) for name, text in objections if text)
    if not store.is_finished(BATTERIES):
        yield Pictures.of(figures)
        return
    caption = "The battery for each window. STL looks ahead; causal uses only the past."
    yield Pictures.of({**figures, caption: plots.smoothing_sizes(store)})
    columns = (
        Column("decomposition", "Decomposition"),
        Column("window_minutes", "Window (minutes)", ",d"),
        Column("energy_kwh", "Energy (kWh)", ",.2f"),
        Column("unadjusted_energy_kwh", "Without adjustment (kWh)", ",.2f"),
        Column("power_kw", "Power (kW)", ",.2f"),
        Column("life_years", "Life (years)", ",.1f"),
    )
    batteries = study[[column.key for column in columns]]
    yield _grid("Batteries", batteries.stack(row=("decomposition", "window_minutes")), columns)


_JOBS: tuple[tuple[str, Table, Callable[[Store, "xr.Dataset"], Iterator[Block]]], ...] = (
    ("Validation", COMPARISON, _validation),
    ("Sweep", SWEEP, _sweep),
    ("Matching", MATCHING, _matching),
    ("Fleet arbitrage", FLEET_BACKTEST, _arbitrage),
    ("Battery arbitrage", BACKTEST, _arbitrage),
    ("Cost against carbon", FRONTS, _hub),
    ("Load years against weather years", YEAR_PAIRS, _hub_years),
    ("Smoothing", DECOMPOSITION, _smoothing),
)
