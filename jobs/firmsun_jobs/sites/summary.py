"""What is said of roofs, cars and groups: their records, tables and assumptions."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from firmsun.model import CAR_ROUND_TRIP
from firmsun.settings.sizing import GrowthSettings
from firmsun_jobs.outcome import Part
from firmsun_jobs.run import Run
from firmsun_jobs.sites.stored import CHARGINGS, site_tables
from firmsun_jobs.stage import Values
from firmsun_jobs.summary import Record, money
from firmsun_jobs.terminal import listed, table
from firmsun_jobs.traces import number_or_none
from firmsun_schemas import Store
from firmsun_schemas.sites import CHOICES, SITES
from firmsun_schemas.table import Table

_SIZE = ("pv_kw", "battery_kwh", "cost")
_STYLES = dict(zip(_SIZE, (",.1f", ",.1f", ",.0f"), strict=True))
_CHARGING = {
    "at-once": "at full power from when it arrives",
    "solar": "from the array's surplus, and else as late as will do",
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
        answer = [dict(zip(CHOICES, own, strict=True)) for own in zip(*columns, strict=True)]
    for home, names, own in zip(homes, store.column(SITES, "roof_name"), answer, strict=True):
        home |= site_record(names, own)


def site_record(roof_names: Iterable[str], choices: Values) -> Record:
    arrays_kw = zip(roof_names, np.atleast_1d(np.array(choices["roof_pv_kw"], float)), strict=False)
    roofs = [{"roof": name, "pv_kw": float(kw)} for name, kw in arrays_kw if kw >= 0]
    return {"roofs": roofs, "charging": list(_by_charging(choices))}


def _by_charging(own: Values) -> Iterator[Record]:
    if own["charging_cost"] is None:
        return
    at_once_kwh = own["charging_battery_kwh"][0]
    for place, name in enumerate(CHARGINGS):
        size = {part: float(own[f"charging_{part}"][place]) for part in _SIZE}
        if size["cost"] >= 0:
            saved_kwh = number_or_none(at_once_kwh - size["battery_kwh"])
            yield {"charging": name, **size, "battery_saved_kwh": saved_kwh}


def roof_rows(homes: Sequence[Record]) -> list[Record]:
    return [{"home": home["home"], **roof} for home in homes for roof in home.get("roofs", ())]


def charging_totals(homes: Sequence[Record]) -> list[Record]:
    """Over the homes that have a size under every way."""
    whole = [own for home in homes if len(own := home.get("charging", ())) == len(CHARGINGS)]
    return [
        {"charging": name, "homes": len(whole)}
        | {key: sum(own[place][key] for own in whole) for key in (*_SIZE, "battery_saved_kwh")}
        for place, name in enumerate(CHARGINGS)
        if whole
    ]


def site_lines(homes: Sequence[Record]) -> list[Part]:
    shown: list[Part] = []
    if rows := roof_rows(homes):
        shown += ["The array on each roof:", table(rows, {"home": "", "roof": "", "pv_kw": ",.1f"})]
    if rows := charging_totals(homes):
        columns = {"charging": "", **_STYLES, "battery_saved_kwh": ",.1f"}
        shown += [
            f"The {rows[0]['homes']:,} homes with a car, by how it charges:",
            table(rows, columns),
        ]
    return shown


def write_site_csvs(run: Run, homes: Sequence[Record], prefix: str = "") -> list[str]:
    """Returns their names."""
    by_charging = [
        {"home": home["home"], **own} for home in homes for own in home.get("charging", ())
    ]
    files = {f"{prefix}roofs.csv": roof_rows(homes), f"{prefix}charging.csv": by_charging}
    for name in (names := [name for name in files if files[name]]):
        run.write_csv(name, files[name], list(files[name][0]))
    return names


def site_assumptions(store: Store, growth: GrowthSettings) -> Iterator[str]:
    site = store.settings(SITES) or {}
    if growth.load_scale != 1:
        yield f"Growth: each home's own load is {growth.load_scale:g} times the recorded one."
    if site.get("added_load"):
        yield f"Growth: {growth.added_load_scale:g} times the file's load is added."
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
            **{key: number_or_none(columns[key][place]) for key in (*_SIZE, "cost_alone")},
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


def group_faults(groups: Sequence[Record]) -> list[str]:
    return [
        *(f"{g['group']} ({g['status']}): {g['reason']}" for g in groups if g["status"] != "ok"),
        *(
            f"{g['group']}: {h} is left out: {why}"
            for g in groups
            for h, why in g["left_out"].items()
        ),
        *(f"{g['group']}: {note}" for g in groups for note in g["notes"]),
    ]


def group_total(groups: Sequence[Record], currency: str = "") -> str:
    both = [group for group in groups if group["saving"] is not None]
    sized = f"{sum(g['status'] == 'ok' for g in groups):,} of {len(groups):,} groups sized"
    if not both:
        return f"{sized}."
    cost, alone = (sum(group[key] for group in both) for key in ("cost", "cost_alone"))
    saved = f"{1 - cost / alone:.0%} is saved"
    return f"{sized}, costing {money(cost, currency)} for {alone:,.0f} alone: {saved}."


def group_lines(groups: Sequence[Record], currency: str) -> list[Part]:
    columns = {"group": "", "homes": ",d", **_STYLES, "cost_alone": ",.0f", "saving": ".0%"}
    return [group_total(groups, currency), table(groups, columns)]


def group_attention(groups: Sequence[Record]) -> list[Part]:
    return listed("Groups that need attention", group_faults(groups))


def member_rows(groups: Sequence[Record]) -> list[Record]:
    return [
        {"home": home, "group": group["group"], "cost_share": share, "cost": share * group["cost"]}
        for group in groups
        for home, share in group["cost_shares"].items()
    ]


def write_group_csvs(run: Run, groups: Sequence[Record]) -> list[str]:
    run.write_csv(
        "groups.csv", groups, ("group", "status", "homes", *_SIZE, "cost_alone", "saving", "reason")
    )
    run.write_csv("shares.csv", member_rows(groups), ("home", "group", "cost_share", "cost"))
    return ["groups.csv", "shares.csv"]
