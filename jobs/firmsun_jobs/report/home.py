"""One home's page: its result in every job of the store."""

from collections.abc import Iterator

import numpy as np

from firmsun.errors import InputError
from firmsun_jobs import plots
from firmsun_jobs.plots.home import worst_flows
from firmsun_jobs.plots.stored import StoredHome
from firmsun_jobs.report.jobs import FRONT_COLUMNS, SIZE_COLUMNS
from firmsun_jobs.report.page import Block, Column, Grid, HomePage, Lines, Pictures, Text
from firmsun_jobs.size.summary import NUMBERS
from firmsun_schemas import Store
from firmsun_schemas.arbitrage import FLEET_BACKTEST, HOME_PROFITS, RESERVES
from firmsun_schemas.hub import FRONTS
from firmsun_schemas.sizing import CURVES, SIZES, TRACES
from firmsun_schemas.validation import COMPARISON, GROUP, TRIALS, YEARS

_WEEK_DAYS = 7
_TRIAL_COLUMNS = (
    Column("method", "Method"),
    Column("year", "Year from"),
    *SIZE_COLUMNS,
    Column("failed_windows", "Failed windows", ",.0f"),
    Column("tested_windows", "Tested windows", ",.0f"),
)


def featured_homes(store: Store) -> list[StoredHome]:
    """The median, costliest and cheapest home, and the first that a limit rules out."""
    if not store.is_finished(SIZES):
        return []
    status = store.column(SIZES, SIZES.status)
    by_cost = np.argsort(store.column(SIZES, "cost"))[: np.sum(status == "ok")]
    places = [*by_cost[len(by_cost) // 2 :][:1], *by_cost[-1:], *by_cost[:1]]
    places += list(np.flatnonzero(status == "infeasible")[:1])
    return [StoredHome(store, int(place)) for place in dict.fromkeys(places)]


def home_page(at: StoredHome) -> HomePage:
    store = at.store
    read = at.row(TRACES)
    result = at.row(SIZES) if store.is_finished(SIZES) else read
    summary: str = result.status
    blocks: list[Block] = [Text(result.reason, is_warning=True)] if result.reason else []
    if "cost" in result.values and result.status == "ok":
        summary = "{pv_kw:,.1f} kW, {battery_kwh:,.1f} kWh, costing {cost:,.0f}".format_map(
            result.values
        )
        blocks += _sizing(at)
    elif store.is_finished(SIZES) and at.row(CURVES).status == "ok":
        caption = "The smallest systems that meet the target in each scenario, and the limits."
        blocks.append(Pictures.of({caption: plots.sizing_curves(store, read.home)}))
    if read.status == "ok":
        blocks += [*_validation(at), *_arbitrage(at), *_hub(at, read.home)]
    blocks.append(Lines("Repairs and assumptions in reading", read.values["notes"].splitlines()))
    return HomePage(read.home, summary, blocks)


def _sizing(at: StoredHome) -> Iterator[Block]:
    store, home, settings, flows = at.store, at.trace.home, at.settings, worst_flows(at)
    worst = (
        f"The worst recorded period, from {np.datetime_as_string(flows['time'].values[0], 'D')}: "
        f"{float(flows[settings.metric]):.1%} of the "
        f"{'energy goes unmet' if settings.metric == 'eue' else 'steps fall short'}, against a "
        f"target of {settings.target:.1%}. A period that passes the end of the data goes on with "
        "the same season from its start."
    )
    figures = {
        "Each grey curve is the smallest systems that meet the target in one scenario.": (
            plots.sizing_curves(store, home)
        ),
        "Smaller and larger systems of the same mix, on the data that the home was sized from. "
        "Unseen years can be worse.": plots.cost_against_reliability(store, home),
        worst: plots.worst_window(store, home),
        "The hardest days of that period.": plots.worst_window(store, home, days=_WEEK_DAYS),
    }
    missing = []
    try:
        caption = "Generated days over the recorded ones: alike in kind, not hour for hour."
        figures[caption] = plots.real_and_generated(store, home)
    except InputError as error:  # the method generates nothing, or torch is absent
        missing.append(Text(f"No generated days are shown: {error}."))
    yield Pictures.of(figures)
    yield from missing


def _validation(at: StoredHome) -> Iterator[Block]:
    """The paper's Table 2."""
    if not at.store.is_finished(COMPARISON):
        return
    starts, records = at.row(YEARS).values["year_start"], []
    for name in at.store.column(COMPARISON, "method_name"):
        trial = at.row(TRIALS.under(f"{GROUP}/{name}")).values
        records += [
            {"method": name, "year": str(np.datetime64(int(starts[year]), "m"))[:10]}
            | {key: trial[key][year] for key in (*NUMBERS, "failed_windows", "tested_windows")}
            for year in np.flatnonzero(np.isfinite(starts))
        ]
    yield Grid("Sized from one year, tested on the others", _TRIAL_COLUMNS, records)


def _arbitrage(at: StoredHome) -> Iterator[Block]:
    if not (at.store.is_finished(HOME_PROFITS) and at.row(HOME_PROFITS).status == "ok"):
        return
    names = at.store.column(FLEET_BACKTEST, "controller")
    profits = zip(names, at.values(HOME_PROFITS)["home_profit"], strict=True)
    yield Text(
        f"Arbitrage, above a reserve of {at.values(RESERVES)['reserve_kwh']:,.1f} kWh, earns over "
        f"the test: {', '.join(f'{name} {profit:,.2f}' for name, profit in profits)}."
    )


def _hub(at: StoredHome, home: str) -> Iterator[Block]:
    if not (at.store.is_finished(FRONTS) and at.row(FRONTS).status == "ok"):
        return
    front = at.values(FRONTS)
    records = [
        {column.key: front[column.key][level] for column in FRONT_COLUMNS}
        for level in range(len(front["level_reason"]))
    ]
    yield Grid("On the grid: the cheapest system for each carbon cut", FRONT_COLUMNS, records)
    unmet = list(dict.fromkeys(filter(None, front["level_reason"])))
    yield Lines("Carbon limits that cannot be met", unmet)
    yield Pictures.of({"Cost against carbon, on the grid.": plots.carbon_front(at.store, home)})
