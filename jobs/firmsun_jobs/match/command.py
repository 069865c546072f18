"""`match`."""

from typing import Annotated

import typer

from firmsun.settings.matching import MatchInputs, MatchSettings
from firmsun.settings.reading import ScreenSettings, widened
from firmsun_jobs.commands.framework import Experiment, Output
from firmsun_jobs.commands.help import common
from firmsun_jobs.job import DEFAULT, Job, WithExperiment
from firmsun_jobs.outcome import Outcome
from firmsun_schemas import matching as schema
from firmsun_schemas.table import tables_in


@common("producers", "consumers", "alpha", "slots", "method", "backtest")
def match(
    inputs: MatchInputs,
    matching: MatchSettings,
    reading: ScreenSettings,
    output: Output,
    fleet: Annotated[
        str | None,
        typer.Argument(metavar="[STORE]", help="A sized fleet, for each side that no file gives."),
    ] = None,
    experiment: Experiment = False,
) -> Outcome:
    """Match solar producers to consumers, so that each is covered on a share alpha of days."""
    from firmsun_jobs.match.job import match_command

    return match_command(fleet, inputs, matching, widened(reading), output, experiment)


class MatchSection(WithExperiment, MatchInputs, MatchSettings):
    """Match the sized arrays to consumers: the fleet's own homes, unless files are given."""

    # What is true of the meter files, such as their unit, need not be of a job's own files.
    reading: ScreenSettings = ScreenSettings()


JOB = Job(
    name="match",
    commands=(match,),
    section=MatchSection,
    tables=tables_in(schema),
    answer=schema.MATCHING,
    examples={"slots": DEFAULT, "alpha": DEFAULT, "consumers": ["consumers.csv"]},
)
