"""The design's charts, and its part of a home's page and proposal."""

from collections.abc import Iterator
from dataclasses import replace

from matplotlib.figure import Figure

from firmsun_jobs.design import plots
from firmsun_jobs.design.result import ON_GRID, decision_for, design_columns, worries_among
from firmsun_jobs.output.homes import no_proposal
from firmsun_jobs.output.result import Block, DataTable, Lines, Pictures, Result, Text
from firmsun_jobs.output.units import count_of, scaled
from firmsun_jobs.runtime.spelling import words
from firmsun_jobs.runtime.stored_home import StoredHome
from firmsun_jobs.runtime.stored_notes import stored_notes, stored_reason
from firmsun_jobs.size.site_results import home_site_record, home_site_tables
from firmsun_jobs.size.stored import with_added
from firmsun_schemas import Store
from firmsun_schemas.design import DESIGNS


def fleet_pictures(store: Store) -> dict[str, Figure]:
    if not (store.column(DESIGNS, "capital_cost") > 0).any():
        return {}
    shape = (
        "The fleet's import, today and after, with each home's latest year laid on one calendar."
    )
    return {shape: plots.load_shape(store), **_pictures(store, None)}


def home_blocks(home: StoredHome) -> Iterator[Block]:
    if not home.store.is_finished(DESIGNS):
        return
    if (row := home.row(DESIGNS)).status != "ok":
        reason = words(stored_reason(row.reason, row.reason_json))
        yield Text(f"No design on the grid: {reason}", is_warning=True)
        return
    design = with_added(row.values)
    columns = design_columns(design)
    yield DataTable(f"On the grid, under {design['tariff']}", columns, [design])
    yield from home_site_tables(home, design)
    yield Lines("Products", [design["products"]] * bool(design["products"]))
    if design["capital_cost"]:
        yield Pictures(_pictures(home.store, row.home))
    notes = stored_notes(design["notes"], design["notes_json"])
    yield Lines("What the design rests on", list(map(words, notes)))


def proposal(home: StoredHome) -> Result:
    if (row := home.row(DESIGNS)).status != "ok":
        return no_proposal(ON_GRID, row)
    store, design = home.store, with_added(row.values)
    decision = decision_for(store, design, count_of(1, 1), "In such a year")
    roofs = home_site_record(home, design)["roofs"]
    faces = ", ".join(f"{scaled(r['pv_kw'], 'W')} on {r['roof']}" for r in roofs if r["pv_kw"])
    parts = [f"That is {design['products']}."] * bool(design["products"])
    parts += [f"The array is {faces}."] * bool(faces)
    figures = _money_pictures(store, row.home) if design["capital_cost"] else {}
    notes = stored_notes(design["notes"], design["notes_json"])
    return replace(
        decision,
        summary=[*map(Text, parts), *decision.summary],
        sections={"": [Pictures(figures, for_print=True)]},
        attention=[*decision.attention, *worries_among(notes)],
        assumed=store.assumptions(DESIGNS),
    )


def _money_pictures(store: Store, home: str | None) -> dict[str, Figure]:
    return {
        "Bills in a mean recorded year, with the system new.": plots.monthly_bills(store, home),
        "The purchase, then savings less O&M and replacements.": plots.cash_balance(store, home),
    }


def _pictures(store: Store, home: str | None) -> dict[str, Figure]:
    survival = plots.outage_survival(store, home)
    return _money_pictures(store, home) | {"Outages ridden out in the recorded years.": survival}
