"""The job's part of the report."""

from collections.abc import Iterator

import xarray as xr
from matplotlib.figure import Figure

from firmsun_jobs.design import plots
from firmsun_jobs.design.decision import fleet_card
from firmsun_jobs.design.summary import design_records, fleet_lines
from firmsun_jobs.design.trial import fleet_survival, verdict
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
from firmsun_jobs.sites.report import home_site_blocks, site_blocks
from firmsun_jobs.spelling import words
from firmsun_jobs.stored_notes import stored_notes, stored_reason
from firmsun_jobs.summary import faults
from firmsun_schemas import Store
from firmsun_schemas.design import DESIGNS, SURVIVAL_TRIALS

COLUMNS = (
    *SIZE_COLUMNS[:2],
    Column("generator_kw", "Generator (kW)", ",.1f"),
    Column("reserve_share", "Reserve", ".0%"),
    money_column("capital_cost", "Cost"),
    money_column("net_present_value", "Net present value"),
    money_column("saving_p50", "Saving a year, P50"),
    money_column("saving_p90", "P90"),
    Column("payback_years", "Payback (years)", ",.1f"),
    Column("unseen_survival", "Survival", ".1%"),
    money_column("outage_cost", "Cost of the target"),
)


def _designs(store: Store, designs: xr.Dataset) -> Iterator[Block]:
    yield from map(Text, fleet_lines(store))
    records = design_records(store)
    yield Lines("Homes without a design", faults(records), is_warning=True)
    if (designs["capital_cost"].values > 0).any():
        shape = "The fleet's load on the grid, with each home's latest year laid on one calendar."
        yield Pictures.of({shape: plots.load_shape(store), **_pictures(store, None)})
    yield dataset_table("Design on the grid", designs, (HOME_COLUMN, *COLUMNS))
    yield from site_blocks(records)


def _trials(store: Store, _: xr.Dataset) -> Iterator[Block]:
    yield Text(verdict(fleet_survival(store)))


def home_blocks(stored: StoredHome) -> Iterator[Block]:
    if not stored.store.is_finished(DESIGNS):
        return
    if (row := stored.row(DESIGNS)).status != "ok":
        reason = words(stored_reason(row.reason, row.reason_json))
        yield Text(f"No design on the grid: {reason}", is_warning=True)
        return
    design = row.values
    yield DataTable(f"On the grid, under {design['tariff']}", COLUMNS, [design])
    yield from home_site_blocks(stored, design)
    yield Lines("Products", [design["products"]] * bool(design["products"]))
    if design["capital_cost"]:
        yield Pictures.of(_pictures(stored.store, row.home))
    notes = stored_notes(design["notes"], design["notes_json"])
    yield Lines("What the design rests on", list(map(words, notes)))


def _pictures(store: Store, home: str | None) -> dict[str, Figure]:
    return {
        "Bills in a mean recorded year, with the system new.": plots.monthly_bills(store, home),
        "The purchase, then savings less upkeep and replacements.": plots.cash_balance(store, home),
        "Outages ridden out in the recorded years.": plots.outage_survival(store, home),
    }


def answer(store: Store) -> Card | None:
    return fleet_card(store) if store.is_finished(DESIGNS) else None


VIEW = "On the grid"
SECTIONS = (
    ("What to buy on the grid", DESIGNS, _designs),
    ("Designs in unseen years", SURVIVAL_TRIALS, _trials),
)
