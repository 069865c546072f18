"""The hub's charts, and its part of a home's page."""

from collections.abc import Iterator

from matplotlib.figure import Figure

from firmsun_jobs.hub import plots
from firmsun_jobs.hub.result import POINT_COLUMNS
from firmsun_jobs.output.result import Block, DataTable, Lines, Pictures
from firmsun_jobs.runtime.stored_home import StoredHome
from firmsun_schemas import Store
from firmsun_schemas.hub import FRONTS, YEAR_PAIRS
from firmsun_schemas.table import Table


def fleet_pictures(store: Store, table: Table) -> dict[str, Figure]:
    if table is YEAR_PAIRS:
        caption = "How far the weather year moves each answer from its mean over all weather years."
        return {caption: plots.year_spread(store)}
    if "ok" not in store.column(FRONTS, FRONTS.status):
        return {}
    together = "All homes together, as far as every one can meet the limit."
    by_home = "The same, a line for each home, against the carbon that is left."
    return {together: plots.carbon_front(store), by_home: plots.sizes_against_carbon(store)}


def home_blocks(home: StoredHome) -> Iterator[Block]:
    if not home.has(FRONTS):
        return
    front = home.values(FRONTS)
    records = [
        {column.key: front[column.key][level] for column in POINT_COLUMNS}
        for level in range(len(front["level_reason"]))
    ]
    yield DataTable("On the grid: the cheapest system for each carbon cut", POINT_COLUMNS, records)
    unmet = list(dict.fromkeys(filter(None, front["level_reason"])))
    yield Lines("Carbon limits that cannot be met", unmet)
    yield Pictures({"Cost against carbon, on the grid.": plots.carbon_front(home.store, home.id)})
