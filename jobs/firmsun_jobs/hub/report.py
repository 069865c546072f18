"""The job's part of the report."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from firmsun_jobs.hub import plots
from firmsun_jobs.hub.findings import fleet_findings
from firmsun_jobs.report.page import (
    HOME_COLUMN,
    SIZE_COLUMNS,
    Block,
    Card,
    Column,
    DataTable,
    Lines,
    Pictures,
    Text,
    dataset_table,
    money_column,
)
from firmsun_jobs.report.stored import StoredHome
from firmsun_jobs.report.units import money
from firmsun_schemas import Store
from firmsun_schemas.hub import FRONTS, YEAR_PAIRS

FRONT_COLUMNS = (
    Column("carbon_reduction", "Carbon cut", ".0%"),
    money_column("annual_cost", "Cost a year"),
    *SIZE_COLUMNS[:2],
    money_column("annual_saving", "Saving a year"),
    Column("payback_years", "Payback (years)", ",.1f"),
    money_column("net_present_value", "Net present value"),
)


def _hub(store: Store, fronts: xr.Dataset) -> Iterator[Block]:
    done = fronts["status"].values == "ok"
    if not done.all():
        text = f"{np.sum(~done):,} of {len(done):,} homes have no front; their pages say why."
        yield Text(text, is_warning=True)
    if done.any():
        caption = "All homes together, as far as every one can meet the limit."
        by_home = "The same, a line for each home, against the carbon that is left."
        yield Pictures.of(
            {caption: plots.carbon_front(store), by_home: plots.sizes_against_carbon(store)}
        )
    columns = (
        HOME_COLUMN,
        money_column("bill_without_system", "Bill without"),
        *FRONT_COLUMNS[1:],
    )
    yield dataset_table("Lowest-cost system with perfect foresight", fronts.isel(level=0), columns)


def _hub_years(store: Store, pairs: xr.Dataset) -> Iterator[Block]:
    measures = [Column(name, name.replace("_", " "), ".1%") for name in pairs["measure"].values]
    columns = (FRONT_COLUMNS[0], Column("quantity", "Quantity"), *measures)
    caption = "How far the weather year moves each answer from its mean over all weather years."
    yield Pictures.of({caption: plots.year_spread(store)})
    yield DataTable("Means over the homes", columns, fleet_findings(store))


def home_blocks(stored: StoredHome) -> Iterator[Block]:
    if not (stored.store.is_finished(FRONTS) and stored.row(FRONTS).status == "ok"):
        return
    front = stored.values(FRONTS)
    records = [
        {column.key: front[column.key][level] for column in FRONT_COLUMNS}
        for level in range(len(front["level_reason"]))
    ]
    yield DataTable("On the grid: the cheapest system for each carbon cut", FRONT_COLUMNS, records)
    unmet = list(dict.fromkeys(filter(None, front["level_reason"])))
    yield Lines("Carbon limits that cannot be met", unmet)
    yield Pictures.of(
        {"Cost against carbon, on the grid.": plots.carbon_front(stored.store, stored.site.home)}
    )


def answer(store: Store) -> Card | None:
    if not store.is_finished(FRONTS):
        return None
    fronts = store.open(FRONTS.group)
    costs = fronts["annual_cost"].values[fronts["status"].values == "ok"].sum(axis=0)
    cuts = np.fmax.reduce(fronts["carbon_reduction"].values, initial=0)
    if len(reached := np.flatnonzero(np.isfinite(costs) & (costs != 0))) < 2:
        return None
    first, last = reached[[0, -1]]
    return Card(
        VIEW,
        f"With perfect foresight, power costs {money(costs[first])} a year with carbon cut by "
        f"{cuts[first]:.0%}, and {money(costs[last])} with it cut by {cuts[last]:.0%}.",
    )


VIEW = "Carbon"
SECTIONS = (
    ("Cost against carbon", FRONTS, _hub),
    ("Load years against weather years", YEAR_PAIRS, _hub_years),
)
