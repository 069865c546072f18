"""`ingest`, `size` and `reduce`."""

from typing import Annotated

import typer

from firmsun.settings.reading import ReadSettings
from firmsun.settings.sizing import BillSettings, CostSettings, SizingSettings
from firmsun_cluster import EngineSettings
from firmsun_jobs.commands.framework import Inputs, Out, Overwrite, StoreAddress
from firmsun_jobs.outcome import Outcome


def size(
    inputs: Inputs,
    sizing: SizingSettings,
    reading: ReadSettings,
    bills: BillSettings,
    engine: EngineSettings,
    out: Out = None,
    overwrite: Overwrite = False,
) -> Outcome:
    """Size each home's array and battery."""
    from firmsun.sizing.methods import check_settings
    from firmsun_jobs.ingest.bills import read_reference
    from firmsun_jobs.ingest.job import ingest_fleet
    from firmsun_jobs.run import open_run
    from firmsun_jobs.size.job import size_fleet

    check_settings(sizing)
    with open_run(out, engine, overwrite=overwrite, inputs=[*inputs, *bills.reference]) as run:
        ingest_fleet(run, inputs, reading, read_reference(bills.reference, reading))
        return size_fleet(run, sizing)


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
    engine: EngineSettings,
    out: Out = None,
    overwrite: Overwrite = False,
) -> Outcome:
    """Read and check meter files into a store, which other commands take as their input."""
    from firmsun_jobs.ingest.bills import read_reference
    from firmsun_jobs.ingest.job import ingest_fleet, ingest_outcome
    from firmsun_jobs.run import open_run

    with open_run(out, engine, overwrite=overwrite, inputs=[*inputs, *bills.reference]) as run:
        ingest_fleet(run, inputs, reading, read_reference(bills.reference, reading))
        return ingest_outcome(run)


COMMANDS = (size, reduce, ingest)
