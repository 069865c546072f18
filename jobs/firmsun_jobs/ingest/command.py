"""`inspect`."""

from typing import Annotated

import typer

from firmsun.settings.reading import FileSettings, widened
from firmsun_jobs.commands.help import common
from firmsun_jobs.outcome import Outcome


@common("timezone", "unit", "column", "layout")
def inspect(
    file: Annotated[
        str, typer.Argument(metavar="FILE", help="A meter, PV, weather or price file.")
    ],
    reading: FileSettings,
    write_layout: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="Write how each column was taken, to edit for --layout."),
    ] = None,
) -> Outcome:
    """Say what a file holds, how each column was taken, and what was repaired or assumed."""
    from firmsun_jobs.ingest.inspect import inspect_file

    return inspect_file(file, widened(reading), write_layout)
