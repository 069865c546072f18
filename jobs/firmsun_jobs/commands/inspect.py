"""`inspect`."""

from typing import Annotated

import typer

from firmsun.settings.reading import ReadSettings
from firmsun_jobs.outcome import Outcome


def inspect(
    file: Annotated[
        str, typer.Argument(metavar="FILE", help="A meter, PV, weather or price file.")
    ],
    reading: ReadSettings,
) -> Outcome:
    """Say what a file is understood to hold, and what was repaired or assumed in reading it."""
    from firmsun_jobs.inspect import inspect_file

    return inspect_file(file, reading)


COMMANDS = (inspect,)
