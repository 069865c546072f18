"""`match`."""

from typing import Annotated

import typer

from firmsun.settings.matching import MatchInputs, MatchSettings
from firmsun.settings.reading import ScreenSettings, widened
from firmsun_cluster import EngineSettings
from firmsun_jobs.commands.framework import Out, Overwrite
from firmsun_jobs.outcome import Outcome


def match(
    inputs: MatchInputs,
    matching: MatchSettings,
    reading: ScreenSettings,
    engine: EngineSettings,
    fleet: Annotated[
        str | None,
        typer.Argument(metavar="[STORE]", help="A sized fleet, for each side that no file gives."),
    ] = None,
    out: Out = None,
    overwrite: Overwrite = False,
) -> Outcome:
    """Match solar producers to consumers, so that each is covered on a share alpha of days."""
    from firmsun_jobs.match.job import match_command

    return match_command(
        fleet, inputs, matching, widened(reading), engine, out, overwrite=overwrite
    )


COMMANDS = (match,)
