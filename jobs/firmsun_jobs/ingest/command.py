"""`inspect`."""

from typing import Annotated

import typer

from firmsun.settings.reading import FileSettings, widened
from firmsun_jobs.outcome import Outcome


def inspect(
    file: Annotated[
        str, typer.Argument(metavar="FILE", help="A meter, PV, weather or price file.")
    ],
    reading: FileSettings,
) -> Outcome:
    """Say what a file is understood to hold, and what was repaired or assumed in reading it."""
    from firmsun_jobs.ingest.inspect import inspect_file

    return inspect_file(file, widened(reading))
