"""Roofs, cars and groups in the report."""

from collections.abc import Iterator, Sequence

from matplotlib.figure import Figure

from firmsun_jobs.report.page import (
    HOME_COLUMN,
    SIZE_COLUMNS,
    Block,
    Column,
    DataTable,
    Lines,
    Pictures,
    Text,
    money_column,
)
from firmsun_jobs.report.stored import Source, StoredHome, as_store, results
from firmsun_jobs.report.style import BLUE, from_zero, panels
from firmsun_jobs.report.units import currency
from firmsun_jobs.sites.summary import (
    charging_totals,
    group_faults,
    group_records,
    group_total,
    member_rows,
    roof_rows,
    site_record,
)
from firmsun_jobs.stage import Values
from firmsun_jobs.summary import Record
from firmsun_schemas import Store
from firmsun_schemas.sites import GROUPS
from firmsun_schemas.table import Table

_GROUP, _HOMES = Column("group", "Group"), Column("homes", "Homes", ",d")
_CHARGING = (
    Column("charging", "Charging"),
    *SIZE_COLUMNS,
    Column("battery_saved_kwh", "Battery saved (kWh)", ",.1f"),
)


def group_savings(store: Source) -> Figure:
    """What each group saves over its members alone, against its number of homes.

    Parameters
    ----------
    store : str or pathlib.Path
        A store that holds the job's results.

    Returns
    -------
    matplotlib.figure.Figure
    """
    results(store, GROUPS, "size --groups FILE")
    groups = [g for g in group_records(as_store(store), GROUPS) if g["saving"] is not None]
    figure, [axes] = panels()
    homes = [group["homes"] for group in groups]
    axes.plot(homes, [100 * group["saving"] for group in groups], "o", color=BLUE, alpha=0.6)
    axes.set(xlabel="Homes in the group", ylabel="Cost saved (%)")
    axes.locator_params(axis="x", integer=True)
    from_zero(axes, both=True)
    return figure


def site_blocks(homes: Sequence[Record]) -> Iterator[Block]:
    if rows := roof_rows(homes):
        columns = HOME_COLUMN, Column("roof", "Roof"), SIZE_COLUMNS[0]
        yield DataTable("The array on each roof", columns, rows, of_homes=len(homes) > 1)
    if rows := charging_totals(homes):
        yield DataTable("By how the cars charge, in all", (*_CHARGING, _HOMES), rows)


def home_site_blocks(stored: StoredHome, choices: Values) -> Iterator[Block]:
    if stored.site.roofs or stored.site.car:
        names = [roof.name for roof in stored.site.roofs]
        yield from site_blocks([{"home": stored.site.home, **site_record(names, choices)}])


def group_blocks(store: Store, table: Table) -> Iterator[Block]:
    if not store.is_finished(table):
        return
    groups = group_records(store, table)
    yield Text(group_total(groups, currency()))
    yield Lines("Groups that need attention", group_faults(groups))
    alone = money_column("cost_alone", "Cost alone"), Column("saving", "Saved", ".0%")
    yield DataTable("Every group", (_GROUP, _HOMES, *SIZE_COLUMNS, *alone), groups)
    if table is GROUPS and (members := member_rows(groups)):
        yield Pictures.of({"What sharing saves, by a group's size.": group_savings(store)})
        columns = HOME_COLUMN, _GROUP, Column("cost_share", "Share", ".1%"), SIZE_COLUMNS[2]
        yield DataTable("Share of the group's cost", columns, members, of_homes=True)
