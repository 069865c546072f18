"""What is said of roofs, cars and groups: their records, tables and assumptions."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from firmsun.model import CAR_ROUND_TRIP
from firmsun.settings.sizing import ExistingSettings, GrowthSettings
from firmsun_jobs.ingest.stored import site_tables
from firmsun_jobs.output.homes import number_or_none
from firmsun_jobs.output.result import (
    ARRAY,
    HOME,
    REASON,
    SIZE_COLUMNS,
    STATUS,
    Block,
    Column,
    DataTable,
    Lines,
    Record,
    Show,
    money_column,
)
from firmsun_jobs.output.units import money, system_words
from firmsun_jobs.runtime.stages import Values
from firmsun_jobs.runtime.stored_home import StoredHome
from firmsun_jobs.size.stored import CHARGINGS, NUMBERS
from firmsun_schemas import Store
from firmsun_schemas.sites import CHOICES, SITES
from firmsun_schemas.table import Table

_GROUP, _HOMES = Column("group", "Group", "group"), Column("homes", "Homes", "homes", ",d")
_CHARGING = {
    "at-once": "at full power from when it arrives",
    "solar": "from the array's surplus, and else as late as will do",
    "cheapest": "by a timer, in the tariff's cheapest hours (off the grid, as for solar)",
    "two-way": "from the array's surplus, and else as late as will do; what it stores beyond its "
    f"due, it gives back to the home at {CAR_ROUND_TRIP:.0%}",
}
GROUP_ASSUMPTION = (
    "A group has its members' summed load and mean yield, and the sum of their limits. Its margin "
    "is smaller than a home's, as households' changes average out and the weather's do not. A "
    "share is what a member's load adds to the size. Cars in it charge at once, and it uses all "
    "of its members' roofs. Wires between the homes cost nothing and lose nothing."
)


def with_sites(store: Store, homes: Sequence[Record], answer: Table | Sequence[Record]) -> None:
    """Give each home its `roofs` and `charging`, from a table's `CHOICES` or from rows of them."""
    if SITES not in site_tables(store):
        return
    if isinstance(answer, Table):
        columns = [store.column(answer, name) for name in CHOICES]
        answer = [
            dict(zip(CHOICES, choices, strict=True)) for choices in zip(*columns, strict=True)
        ]
    for home, names, choices in zip(homes, store.column(SITES, "roof_name"), answer, strict=True):
        home |= site_record(names, choices)


def site_record(roof_names: Iterable[str], choices: Values) -> Record:
    arrays_kw = zip(roof_names, np.atleast_1d(np.array(choices["roof_pv_kw"], float)), strict=False)
    roofs = [{"roof": name, "pv_kw": float(kw)} for name, kw in arrays_kw if kw >= 0]
    return {"roofs": roofs, "charging": list(_by_charging(choices))}


def _by_charging(choices: Values) -> Iterator[Record]:
    if choices["charging_cost"] is None:
        return
    at_once_kwh = choices["charging_battery_kwh"][0]
    for place, name in enumerate(CHARGINGS[: len(choices["charging_cost"])]):
        size = {part: float(choices[f"charging_{part}"][place]) for part in NUMBERS}
        if size["cost"] >= 0:
            saved_kwh = number_or_none(at_once_kwh - size["battery_kwh"])
            yield {"charging": name, **size, "battery_saved_kwh": saved_kwh}


def charging_totals(homes: Sequence[Record]) -> list[Record]:
    """Over the homes that have a size under every way that any has."""
    by_home = [{way["charging"]: way for way in home.get("charging", ())} for home in homes]
    names = [name for name in CHARGINGS if any(name in ways for ways in by_home)]
    whole = [ways for ways in by_home if len(ways) == len(names) and "at-once" in ways]
    return [
        {"charging": name, "homes": len(whole)}
        | {key: sum(ways[name][key] for ways in whole) for key in (*NUMBERS, "battery_saved_kwh")}
        for name in names
        if whole
    ]


def site_tables_of(homes: Sequence[Record], file_prefix: str = "") -> list[Block]:
    """The array on each roof, and the sizes by how cars charge. Empty if the homes have neither."""
    roofs = [{"home": home["home"], **roof} for home in homes for roof in home.get("roofs", ())]
    cars = [{"home": home["home"], **way} for home in homes for way in home.get("charging", ())]
    by_way = (
        Column("charging", "Charging", "charging"),
        *SIZE_COLUMNS,
        Column("battery_saved_kwh", "Battery saved (kWh)", "kWh saved", ",.1f"),
    )
    totals = charging_totals(homes)
    is_telling = len({way["cost"] for way in totals}) > 1  # as it is not for a fixed system
    tables = (
        DataTable(
            "The array on each roof",
            (HOME, Column("roof", "Roof", "roof"), ARRAY),
            roofs,
            f"{file_prefix}roofs.csv",
        ),
        DataTable("By how the cars charge, in all", (*by_way, _HOMES), totals * is_telling),
        DataTable("", (HOME, *by_way), cars, f"{file_prefix}charging.csv", show=Show.NOWHERE),
    )
    return [table for table in tables if table.records]


def home_site_record(home: StoredHome, choices: Values) -> Record:
    """One home's `roofs` and `charging`, from its row of a table with `CHOICES`."""
    if SITES not in site_tables(home.store):
        return {"roofs": [], "charging": []}
    return site_record(home.row(SITES).values["roof_name"], choices)


def home_site_tables(home: StoredHome, choices: Values) -> list[Block]:
    return site_tables_of([{"home": home.id, **home_site_record(home, choices)}])


def site_assumptions(store: Store, growth: GrowthSettings) -> Iterator[str]:
    site = store.settings(SITES) or {}
    if growth.load_scale != 1:
        yield f"Growth: each home's own load is {growth.load_scale:g} times the recorded one."
    if site.get("added_load"):
        yield f"Growth: {growth.added_load_scale:g} times the file's load is added."
    if isinstance(growth, ExistingSettings) and (
        growth.existing_pv_kw or growth.existing_battery_kwh
    ):
        has = system_words(growth.existing_pv_kw or 0, growth.existing_battery_kwh or 0)
        yield f"Each home has {has} already, at no price, unless its manifest says otherwise."
    if site.get("roofs"):
        yield "Roofs: each face has its own limit, price and fixed cost, and none shades another."
    if site.get("ev") or site.get("ev_pattern"):
        yield (
            f"A car comes on top of the metered load, and charges at up to "
            f"{site['ev_charger_kw']:g} kW, {_CHARGING[site['ev_charging']]}. It knows when it "
            "will leave, but no sun or load to come."
        )


def group_records(store: Store, stored: Table) -> list[Record]:
    """With the share of each member that is in, and the reason of each that is left out."""
    columns = {name: store.column(stored, name).tolist() for name in stored.variables}
    groups = {
        name: {
            "group": name,
            **{key: columns[key][place] for key in ("status", "reason")},
            **{key: number_or_none(columns[key][place]) for key in (*NUMBERS, "cost_alone")},
            "homes": 0,
            "cost_shares": {},
            "left_out": {},
            "notes": columns["notes"][place].splitlines(),
        }
        for place, name in enumerate(columns["group"])
    }
    members = (columns[key] for key in ("member", "member_group", "cost_share", "left_out"))
    for home, name, share, reason in zip(*members, strict=True):
        groups[name]["homes"] += not reason
        if reason or np.isfinite(share):
            groups[name]["left_out" if reason else "cost_shares"][home] = reason or share
    for group in groups.values():
        has_both = group["cost"] is not None and group["cost_alone"]
        group["saving"] = 1 - group["cost"] / group["cost_alone"] if has_both else None
    return list(groups.values())


def group_faults(groups: Sequence[Record]) -> Lines:
    faults = [
        *(f"{g['group']} ({g['status']}): {g['reason']}" for g in groups if g["status"] != "ok"),
        *(
            f"{g['group']}: {h} is left out: {why}"
            for g in groups
            for h, why in g["left_out"].items()
        ),
        *(f"{g['group']}: {note}" for g in groups for note in g["notes"]),
    ]
    return Lines("Groups that need attention", faults, is_warning=True)


def group_saving(groups: Sequence[Record]) -> str:
    """What sharing saves, over the groups whose members also have sizes of their own."""
    both = [group for group in groups if group["saving"] is not None]
    sized = f"{sum(g['status'] == 'ok' for g in groups):,} of {len(groups):,} groups sized"
    if not both:
        return f"{sized}."
    cost, alone = (sum(group[key] for group in both) for key in ("cost", "cost_alone"))
    return (
        f"{sized}: sharing a system costs {money(cost)}, against {money(alone)} with one for each "
        f"home. That saves {1 - cost / alone:.0%}."
    )


def group_table(groups: Sequence[Record], file: str = "") -> DataTable:
    alone = money_column("cost_alone", "Cost alone", "alone")
    columns = (
        _GROUP,
        STATUS,
        _HOMES,
        *SIZE_COLUMNS,
        alone,
        Column("saving", "Saved", "saved", ".0%"),
        REASON,
    )
    return DataTable("Every group", columns, groups, file)


def shares_table(groups: Sequence[Record]) -> DataTable:
    members = [
        {"home": home, "group": group["group"], "cost_share": share, "cost": share * group["cost"]}
        for group in groups
        for home, share in group["cost_shares"].items()
    ]
    columns = HOME, _GROUP, Column("cost_share", "Share", style=".1%"), SIZE_COLUMNS[2]
    return DataTable("Share of the group's cost", columns, members, "shares.csv", show=Show.REPORT)
