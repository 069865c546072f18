"""`ingest`, `size` and `reduce`."""

from typing import Annotated

import typer

from firmsun.settings.reading import ReadSettings
from firmsun.settings.sizing import BillSettings, CostSettings, SizingSettings
from firmsun_cluster import EngineSettings
from firmsun_jobs.commands.framework import Inputs, Output, Overwrite, StoreAddress
from firmsun_jobs.job import DEFAULT, Job
from firmsun_jobs.outcome import Outcome
from firmsun_schemas import sizing as schema
from firmsun_schemas.table import tables_in


def size(
    inputs: Inputs,
    sizing: SizingSettings,
    reading: ReadSettings,
    bills: BillSettings,
    output: Output,
) -> Outcome:
    """Size each home's array and battery."""
    from firmsun_jobs.ingest.bills import ingest_with_bills
    from firmsun_jobs.size.job import settled, size_stored

    with output.open(*inputs, *bills.reference) as run:
        sizing = settled(run, sizing)
        ingest_with_bills(run, inputs, reading, bills.reference)
        return size_stored(run, sizing)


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
    tables=tables_in(schema),
    answer=schema.SIZES,
    examples=dict.fromkeys(("method", "metric", "target", "period_days", "confidence"), DEFAULT),
)
