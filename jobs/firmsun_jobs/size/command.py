"""`ingest`, `size` and `reduce`."""

from typing import Annotated

import typer

from firmsun.settings.reading import ReadSettings
from firmsun.settings.site import SiteSettings
from firmsun.settings.sizing import BillSettings, CostSettings, GroupSettings, SizingSettings
from firmsun_cluster import EngineSettings
from firmsun_jobs.commands.framework import Inputs, Output, Overwrite, StoreAddress
from firmsun_jobs.commands.help import common
from firmsun_jobs.job import DEFAULT, Job
from firmsun_jobs.outcome import Outcome
from firmsun_schemas import sizing as schema
from firmsun_schemas.sites import GROUPS, SITES
from firmsun_schemas.table import tables_in


@common("target", "confidence", "pv_cost", "battery_cost", "max_pv_kw", "solar", "timezone")
def size(
    inputs: Inputs,
    sizing: SizingSettings,
    site: SiteSettings,
    shared: GroupSettings,
    reading: ReadSettings,
    bills: BillSettings,
    output: Output,
) -> Outcome:
    """Size each home's array and battery."""
    from firmsun_jobs.ingest.bills import ingest_with_bills
    from firmsun_jobs.sites.groups import read_membership
    from firmsun_jobs.sites.job import furnish, read_site
    from firmsun_jobs.size.job import settled, size_stored

    with output.open(*inputs, *bills.reference, *site.files, shared.groups) as run:
        sizing, groups = settled(run, sizing), read_membership(shared.groups)
        files = read_site(run, site, reading, inputs)
        ingest_with_bills(run, inputs, reading, bills.reference)
        furnish(run, files, inputs)
        return size_stored(run, sizing, groups)


@common("confidence", "pv_cost", "battery_cost", "max_pv_kw", "max_battery_kwh")
def reduce(
    store: StoreAddress,
    changes: CostSettings,
    engine: EngineSettings,
    out: Annotated[
        str | None,
        typer.Option(metavar="STORE", help="Keep the result in a copy of the store."),
    ] = None,
    overwrite: Overwrite = False,
) -> Outcome:
    """Size again for other prices, limits or confidence, without simulating.

    Settings that are not given stay as the store has them.
    """
    from firmsun_jobs.size.reduce import reduce_store

    return reduce_store(store, changes, engine, out, overwrite=overwrite)


@common("solar", "timezone", "unit", "column", "layout")
def ingest(
    inputs: Inputs,
    reading: ReadSettings,
    bills: BillSettings,
    output: Output,
) -> Outcome:
    """Read and check meter files into a store, which other commands take as their input."""
    from firmsun_jobs.ingest.bills import ingest_with_bills
    from firmsun_jobs.ingest.job import ingest_outcome

    with output.open(*inputs, *bills.reference) as run:
        ingest_with_bills(run, inputs, reading, bills.reference)
        return ingest_outcome(run)


JOB = Job(
    name="size",
    commands=(
        size,
        reduce,
        ingest,
    ),
    section=SizingSettings,
    tables=(schema.TRACES, SITES, *tables_in(schema)[1:], GROUPS),
    answer=schema.SIZES,
    examples=dict.fromkeys(("method", "metric", "target", "period_days", "confidence"), DEFAULT),
)
