"""`report`."""

from typing import Annotated

import typer

from firmsun_jobs.commands.framework import Command, StoreAddress
from firmsun_jobs.output.result import Result


def report(
    store: StoreAddress,
    home: Annotated[
        list[str] | None,
        typer.Option(metavar="ID", help="Write this home's proposal instead. Repeatable."),
    ] = None,
    out: Annotated[
        str | None, typer.Option(metavar="FILE", help="File to write; else one in the store.")
    ] = None,
    currency: Annotated[
        str, typer.Option(metavar="NAME", help="The prices' currency, if the store names none.")
    ] = "",
) -> Result:
    """Write an HTML report that opens offline, with a view for each job in the store."""
    from firmsun_jobs.report.writing import report_store

    return report_store(store, home or (), out, currency)


REPORT_COMMAND = Command("report", report)
