"""The designs as a result, for the fleet and for one home, in the same words."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from firmsun.finance import payback_years
from firmsun.model import Floats, kind_of, restored
from firmsun.settings.design import DesignSettings
from firmsun_jobs.design.assumptions import mixed_currencies
from firmsun_jobs.design.fleet_load import peak_figures, peaks_table
from firmsun_jobs.design.trial import fleet_survival
from firmsun_jobs.output.homes import home_records, job_notes, with_homes, with_notes
from firmsun_jobs.output.notes import by_kind
from firmsun_jobs.output.result import (
    ADDED_COLUMNS,
    ARRAY,
    BATTERY,
    HOME,
    NOTES,
    REASON,
    STATUS,
    Column,
    DataTable,
    Lines,
    Record,
    Result,
    Show,
    Text,
    among,
    money_column,
)
from firmsun_jobs.output.units import (
    added_words,
    count_of,
    has_default_prices,
    has_existing,
    money,
    system_words,
)
from firmsun_jobs.runtime.records import made_with
from firmsun_jobs.runtime.spelling import say, words
from firmsun_jobs.size.result import PAPER_PRICES
from firmsun_jobs.size.site_results import site_tables_of, with_sites
from firmsun_jobs.size.stored import with_added
from firmsun_schemas import Store
from firmsun_schemas.design import DESIGNS, NUMBERS, SURVIVAL_TRIALS
from firmsun_schemas.sites import ADDED

ON_GRID = "On the grid"
_SIZES = ("pv_kw", "battery_kwh", "generator_kw")
_TEXTS = ("products", "battery_rule", "tariff")
_CURVES = ("survival_by_length", "survival_by_month", "survival_by_hour")
_IN_JSON = (
    *_SIZES,
    *ADDED,
    "capital_cost",
    "net_present_value",
    "outage_cost",
    "bill_without_system",
    "carbon_avoided_kg",
)
# The notes that bear on whether to buy. The others say how the data were used.
_WORRIES = (
    *("survival_missed", "array_at_usual_limit", "battery_at_usual_limit"),
    *("array_past_limit", "battery_past_limit", "load_past_connection"),
    *(
        "existing_array",
        "existing_array_estimated",
        "existing_array_named",
        "existing_array_unknown",
    ),
    *("existing_battery_unknown", "array_below_existing", "battery_below_existing"),
    *("negative_year", "tariff_alone_saves", "charging_changes_answer"),
)
_EARLIER_DESIGNS = (
    "These designs were made by a release that took every roof as bare, and counted on an array "
    "without a battery in an outage. Run them again with `overwrite=true`."
)
_NO_INSTALLATION = (
    "Installation is not counted: each kW and kWh has one price, however few are bought, so small "
    "systems look better than they are. Give `costs=us-2025`, or `battery_fixed_cost` and "
    "`pv_fixed_cost`."
)


def design_columns(design: Mapping[str, Any]) -> list[Column]:
    """For one design or the fleet's sums. The short headings keep a home on one line."""
    return among(
        (*NUMBERS, *ADDED),
        ARRAY,
        BATTERY,
        *ADDED_COLUMNS * has_existing(design),
        *[Column("generator_kw", "Generator (kW)", "gen", ",.1f")] * bool(design["generator_kw"]),
        Column("reserve_share", "Reserve", "reserve", ".0%"),
        money_column("capital_cost", "Cost", "cost"),
        money_column("net_present_value", "Net present value", "NPV"),
        Column("payback_years", "Payback (years)", style=",.1f"),
        money_column("annual_saving", "Saving a year", "saving"),
        money_column("saving_p90", "In a poor year, P90", *["P90"] * (not has_existing(design))),
        Column("unseen_survival", "Survival", "survival", ".1%"),
        money_column("outage_cost", "Cost of the target"),
    )


def designs_result(store: Store) -> Result:
    homes, notes, fleet = _design_records(store), job_notes(store, DESIGNS), _fleet_figures(store)
    with_own_notes = with_notes(homes, notes)
    columns = (
        HOME,
        STATUS,
        *design_columns(fleet),
        *among(_TEXTS),
        REASON,
        NOTES,
    )
    bought = [f"{home['home']}: {home['products']}" for home in homes if home["products"]]
    decision = Result(answer="No home has a design.", card=ON_GRID, is_purchase=True)
    if fleet["homes"]:
        who = count_of(fleet["buying"], len(homes))
        poor_year = "If every home has one at once" if fleet["homes"] > 1 else "In such a year"
        decision = decision_for(store, _totals(store), who, poor_year)
    details = [
        *map(Text, _effects(fleet)),
        *[peaks_table(fleet)] * bool(fleet["years"] and fleet["buying"]),
        DataTable("Design on the grid", columns, with_own_notes, "design.csv"),
        Lines("Products", bought),
        *site_tables_of(homes, "design-"),
        by_kind("How the data were used", [n for n in notes if n.kind not in _WORRIES]),
    ]
    worries = by_kind(
        "Notes on the designs", [n for n in notes if n.kind in _WORRIES], is_warning=True
    )
    result = replace(
        decision,
        summary=[*decision.summary, *_tested_survival(store)],
        sections={"What to buy on the grid": details},
        attention=[*_earlier_release(store), *decision.attention, worries],
        data={
            "fleet": fleet,
            "homes": with_own_notes,
            "outage_hours": store.column(DESIGNS, "outage_hours").tolist(),
            "settings": restored(DesignSettings, made_with(store, DESIGNS)).model_dump(mode="json"),
        },
    )
    return with_homes(result, homes)


def decision_for(store: Store, design: Mapping[str, Any], who: str, poor_year: str) -> Result:
    """What to buy, its value, and how sure that is, from a home's row or the fleet's sums."""
    asked = made_with(store, DESIGNS)
    is_priced = asked["equipment"] or asked["quoted_cost"] or not has_default_prices(store, DESIGNS)
    mixed = mixed_currencies([asked["currency"], asked["tariff_currency"]])
    return Result(
        answer=_answer(asked, design, who),
        figures=_figures(asked, design) if design["capital_cost"] else {},
        card=ON_GRID,
        is_purchase=True,
        summary=list(map(Text, _sureness(asked, design, poor_year))),
        attention=[
            *[PAPER_PRICES] * (not is_priced),
            *[Text(say(_NO_INSTALLATION), is_warning=True)] * _lacks_installation(asked, design),
            *(Text(line, is_warning=True, show=Show.REPORT) for line in mixed),
        ],
    )


def _lacks_installation(asked: Mapping[str, Any], design: Mapping[str, Any]) -> bool:
    """Whether something is bought, or could have been, with no price for installing it."""
    if any(asked.get(name) for name in ("costs", "equipment", "quoted_cost")):
        return False
    fixed = {"added_pv_kw": "pv_fixed_cost", "added_battery_kwh": "battery_fixed_cost"}
    free = [size for size, cost in fixed.items() if not asked.get(cost)]
    return len(free) == len(fixed) or any(design[size] for size in free)


def _earlier_release(store: Store) -> Iterator[Text]:
    is_done = store.column(DESIGNS, DESIGNS.status) == "ok"
    if np.isnan(store.column(DESIGNS, "added_pv_kw")[is_done]).any():
        yield Text(say(_EARLIER_DESIGNS), is_warning=True)


def worries_among(notes: Sequence[str]) -> list[Text]:
    return [Text(words(note), is_warning=True) for note in notes if kind_of(note) in _WORRIES]


def _answer(asked: Mapping[str, Any], design: Mapping[str, Any], who: str) -> str:
    system, more = added_words(design, design["generator_kw"]), " more" * has_existing(design)
    if not design["capital_cost"]:
        return f"Buy nothing{more}: no system pays at these prices."
    if more:
        has = (design[name] - design[f"added_{name}"] for name in ("pv_kw", "battery_kwh"))
        system += f", beside the {system_words(*has)} there already"
    if None not in (asked["pv_kw"], asked["battery_kwh"]):
        verdict = "pays" if design["net_present_value"] > 0 else "does not pay"
        return (
            f"The given system, {system}{',' * bool(more)} for {who.lower()}, {verdict} for itself."
        )
    is_for_outages = design["outage_cost"] and design["net_present_value"] < 0
    return f"{who} should buy {system}{', to ride out outages' * bool(is_for_outages)}."


def _figures(asked: Mapping[str, Any], design: Mapping[str, Any]) -> dict[str, str]:
    value, saving = design["net_present_value"], design["annual_saving"]
    years = payback_years(np.array(design["cash_flows"]), design["capital_cost"])
    refund = f", of which {money(design['incentives'])} comes back" * bool(design["incentives"])
    life = f"over {asked['pv_life_years']:g} years, in today's money"
    payback = (
        {"to pay back": f"{years:.1f} years"} if np.isfinite(years) else {"pays back": "never"}
    )
    return {
        f"to buy{refund}": money(design["capital_cost"]),
        f"{'off' if saving >= 0 else 'added to'} the bills each year": money(abs(saving)),
        f"{'gained' if value >= 0 else 'lost'} {life}": money(abs(value)),
        **payback,
    }


def _sureness(asked: Mapping[str, Any], design: Mapping[str, Any], poor_year: str) -> Iterator[str]:
    if design["capital_cost"]:
        saving = design["saving_p90"]
        change = f"{'fall' if saving >= 0 else 'rise'} by {money(abs(saving))}"
        growth = asked["price_growth"]
        tariff = f"change by {growth:+.1%} a year" if growth else "stay as it is"
        yield (
            f"About one year in ten is poor. {poor_year}, the bills {change}. "
            f"The tariff is taken to {tariff}."
        )
    if not (asked["survival"] or design["battery_kwh"] or design["generator_kw"]):
        return  # nobody asked about outages, and nothing is bought for them
    share = f"{asked['critical_share']:.0%} of the load"
    load = "the critical load" if asked["critical_load"] else share
    given_up = f" That gives up {money(design['outage_cost'])} against what pays best."
    yield (
        f"In years to come, {load} is met through {design['unseen_survival']:.1%} of outages of "
        f"{asked['outage_hours']:g} hours.{given_up * bool(design['outage_cost'])}"
    )


def _tested_survival(store: Store) -> Iterator[Text]:
    """The terminal has the test's whole verdict."""
    if store.is_finished(SURVIVAL_TRIALS) and (tested := fleet_survival(store))["homes"]:
        said = f"Tested on these homes' other years, {tested['achieved']:.1%} were ridden out."
        yield Text(said, show=Show.REPORT)


def _effects(fleet: Record) -> Iterator[str]:
    """What the utility sees."""
    if not fleet["buying"]:
        return
    before, carbon_kg = fleet["bill_without_system"], fleet["carbon_avoided_kg"]
    after = before - fleet["lost_revenue"]
    yield (
        f"The annual bills, and so the utility's revenue, go from {_bill(before)} to "
        f"{_bill(after)}. In the latest year the hourly peak goes from "
        f"{fleet['peak_kw_before']:,.1f} to {fleet['peak_kw_after']:,.1f} kW, and export reaches "
        f"{fleet['peak_export_kw']:,.1f} kW. {abs(carbon_kg):,.0f} kg of CO2 a year "
        f"are {'avoided' if carbon_kg >= 0 else 'added'}."
    )
    if share := fleet["foresight_share"]:
        yield f"The batteries save {share:.0%} of what perfect foresight would."


def _bill(amount: float) -> str:
    return f"{'a credit of ' * (amount < 0)}{money(abs(amount))}"


def _totals(store: Store) -> Record:
    """The sums over the homes that have a design, and their mean survival."""
    done = store.column(DESIGNS, DESIGNS.status) == "ok"
    money_names = ("capital_cost", "incentives", "net_present_value", "outage_cost", "cash_flows")
    names = (*_SIZES, *ADDED, *money_names, "annual_saving", "saving_p90")
    totals = {name: _column(store, name)[done].sum(axis=0) for name in names}
    return totals | {"unseen_survival": store.column(DESIGNS, "unseen_survival")[done].mean()}


def _column(store: Store, name: str) -> Floats:
    """An earlier release's designs added all that they have."""
    values: Floats = store.column(DESIGNS, name)
    if name not in ADDED:
        return values
    return np.where(np.isnan(values), store.column(DESIGNS, name.removeprefix("added_")), values)


def _design_records(store: Store) -> list[Record]:
    homes = list(map(with_added, home_records(store, DESIGNS, (*NUMBERS, *ADDED))))
    with_sites(store, homes, DESIGNS)
    for name in (*_TEXTS, "monthly_bills"):
        for home, value in zip(homes, store.column(DESIGNS, name).tolist(), strict=True):
            home[name] = value if home["status"] == "ok" else None
    return homes


def _fleet_figures(store: Store) -> Record:
    """Sums over the homes that have a design."""
    names = (*_IN_JSON, "annual_saving", "battery_saving", "foresight_share")
    columns = {name: _column(store, name) for name in names}
    shares, saved = columns["foresight_share"], columns["battery_saving"]
    is_working = (shares > 0) & (saved > 0)
    best = float(np.sum(saved[is_working] / shares[is_working]))
    is_done = np.isfinite(columns["pv_kw"])
    curves = {name: store.column(DESIGNS, name)[is_done] for name in _CURVES if is_done.any()}
    return {
        "homes": int(is_done.sum()),
        "buying": int(np.sum(columns["capital_cost"] > 0)),
        **{name: float(np.nansum(columns[name])) for name in _IN_JSON},
        "lost_revenue": float(np.nansum(columns["annual_saving"])),
        "foresight_share": float(saved[is_working].sum()) / best if best else None,
        **{name: by_home.mean(axis=0).tolist() for name, by_home in curves.items()},
        **peak_figures(store),
    }
