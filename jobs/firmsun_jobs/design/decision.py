"""Designs in the words of a decision, for the fleet and for one home."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from firmsun.finance import payback_years
from firmsun.model import kind_of
from firmsun_jobs.design.trial import fleet_survival
from firmsun_jobs.report.decision import DEFAULT_PRICES, left_out
from firmsun_jobs.report.page import Card
from firmsun_jobs.report.stored import StoredHome
from firmsun_jobs.report.units import count_of, has_default_prices, money, scaled, system_words
from firmsun_jobs.spelling import words
from firmsun_jobs.stored_notes import notes_column, stored_notes, stored_reason
from firmsun_jobs.summary import grouped_notes, home_records
from firmsun_schemas import Store
from firmsun_schemas.design import DESIGNS, SURVIVAL_TRIALS

_TITLE = "On the grid"
_WORRIES = ("survival_missed", "array_at_usual_limit", "battery_at_usual_limit")
_SIZES = ("pv_kw", "battery_kwh", "generator_kw")
_MONEY = ("capital_cost", "incentives", "net_present_value", "outage_cost", "cash_flows")
_SUMS = (*_SIZES, *_MONEY, "saving_p50", "saving_p90")


def fleet_card(store: Store) -> Card:
    homes = home_records(store, DESIGNS)
    noted = [
        home | {"notes": _worrying(notes)}
        for home, notes in zip(homes, notes_column(store, DESIGNS), strict=True)
    ]
    worries = [
        *_price_worries(store),
        *left_out(homes, "ride out the outages"),
        *grouped_notes(noted),
    ]
    if not (done := store.column(DESIGNS, DESIGNS.status) == "ok").any():
        return Card(_TITLE, "No home has a design.", {}, [], worries)
    columns = {name: store.column(DESIGNS, name)[done] for name in (*_SUMS, "unseen_survival")}
    total = {name: values.sum(axis=0) for name, values in columns.items()}
    total["unseen_survival"] /= done.sum()
    buying = int(np.sum(columns["capital_cost"] > 0))
    lines = list(_sureness(store, total, "If every home has a poor year"))
    if store.is_finished(SURVIVAL_TRIALS) and (tested := fleet_survival(store))["homes"]:
        lines[-1] += f" Tested on these homes' other years, it was {tested['achieved']:.1%}."
    lead = _lead(store, total, f" for {count_of(buying, len(homes))}")
    return Card(_TITLE, lead, _tiles(store, total), lines, worries)


def home_card(stored: StoredHome) -> Card | None:
    if not (store := stored.store).is_finished(DESIGNS):
        return None
    if (row := stored.row(DESIGNS)).status != "ok":
        reason = words(stored_reason(row.reason, row.reason_json))
        return Card(_TITLE, "No system can be proposed.", {}, [], [reason])
    design = row.values
    lines = [*[f"That is {design['products']}."] * bool(design["products"])]
    faces = zip(stored.site.roofs, np.atleast_1d(design["roof_pv_kw"]), strict=False)
    used = ", ".join(f"{scaled(kw, 'W')} on {roof.name}" for roof, kw in faces if kw)
    lines += [f"The array is {used}."] * bool(used)
    worries = _worrying(stored_notes(design["notes"], design["notes_json"]))
    lines += _sureness(store, design, "If it has a poor year")
    lead = _lead(store, design, "")
    return Card(_TITLE, lead, _tiles(store, design), lines, [*_price_worries(store), *worries])


def _asked(store: Store) -> Mapping[str, Any]:
    return store.settings(DESIGNS) or {}


def _worrying(notes: Sequence[str]) -> list[str]:
    return [words(note) for note in notes if kind_of(note) in _WORRIES]


def _price_worries(store: Store) -> Iterator[str]:
    asked = _asked(store)
    if has_default_prices(store, DESIGNS) and not (asked["equipment"] or asked["quoted_cost"]):
        yield DEFAULT_PRICES
    if len(named := {asked[k].upper() for k in ("currency", "tariff_currency")} - {""}) > 1:
        yield f"The prices are in {' and '.join(sorted(named))}, and are added as if in one."


def _lead(store: Store, design: Mapping[str, Any], whom: str) -> str:
    system, asked = system_words(*(design[name] for name in _SIZES)), _asked(store)
    if not design["capital_cost"]:
        return "Buy nothing: no system pays at these prices."
    if None in (asked["pv_kw"], asked["battery_kwh"]):
        is_for_outages = design["outage_cost"] and design["net_present_value"] < 0
        return f"{'To ride out outages, buy' if is_for_outages else 'Buy'} {system}{whom}."
    verdict = "pays" if design["net_present_value"] > 0 else "does not pay"
    return f"The given system, {system}{whom}, {verdict} for itself."


def _tiles(store: Store, design: Mapping[str, Any]) -> dict[str, str]:
    value, years = (
        design["net_present_value"],
        payback_years(np.array(design["cash_flows"]), design["capital_cost"]),
    )
    tiles = {"to buy": money(design["capital_cost"])}
    if not design["capital_cost"]:
        return tiles
    if design["incentives"]:
        tiles = {f"to buy, of which {money(design['incentives'])} comes back": tiles["to buy"]}
    life = f"over {_asked(store)['pv_life_years']:g} years, in today's money"
    return tiles | {
        "off the bills each year": money(design["saving_p50"]),
        f"{'gained' if value >= 0 else 'lost'} {life}": money(abs(value)),
        "to pay back": f"{years:.1f} years" if np.isfinite(years) else "Never",
    }


def _sureness(store: Store, design: Mapping[str, Any], case: str) -> Iterator[str]:
    asked = _asked(store)
    if design["capital_cost"]:
        yield (
            f"{case}, as about one in ten is, the bills fall by {money(design['saving_p90'])}. "
            "The tariff is taken to stay as it is."
        )
    load = (
        "the critical load"
        if asked["critical_load"]
        else f"{asked['critical_share']:.0%} of the load"
    )
    line = (
        f"In years to come, {load} is met through {design['unseen_survival']:.1%} of outages of "
        f"{asked['outage_hours']:g} hours."
    )
    extra = money(design["outage_cost"])
    yield line + (f" That gives up {extra} against what pays best." * bool(design["outage_cost"]))
