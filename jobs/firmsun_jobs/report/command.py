"""`report`."""

from typing import Annotated

import typer

from firmsun_jobs.commands.framework import StoreAddress
from firmsun_jobs.outcome import Outcome


def report(
    store: StoreAddress,
    home: Annotated[
        list[str] | None,
        typer.Option(metavar="ID", help="Write this home's page instead. Repeatable."),
    ] = None,
    out: Annotated[
        str | None, typer.Option(metavar="FILE", help="File to write; else one in the store.")
    ] = None,
) -> Outcome:
    """Write an HTML report that opens offline, with a section for each job in the store."""
    from firmsun_jobs.report.writing import report_store

    return report_store(store, home or (), out)
