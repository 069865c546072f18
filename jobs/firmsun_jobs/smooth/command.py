"""`smooth`."""

from typing import Annotated

import typer
from pydantic import Field

from firmsun.model import NamesFiles
from firmsun.settings.predictability import SmoothSettings
from firmsun.settings.reading import StepSettings, widened
from firmsun_jobs.commands.framework import Experiment, Output
from firmsun_jobs.commands.help import common
from firmsun_jobs.job import DEFAULT, Job, WithExperiment
from firmsun_jobs.outcome import Outcome
from firmsun_schemas import smooth as schema
from firmsun_schemas.table import tables_in


@common("window_minutes", "imbalance_price", "battery_cost", "series")
def smooth(
    file: Annotated[str, typer.Argument(metavar="FILE", help="A plant's output over time.")],
    smoothing: SmoothSettings,
    reading: StepSettings,
    output: Output,
    experiment: Experiment = False,
) -> Outcome:
    """Size the battery that makes a plant's output predictable.

    It works at the file's own step, unless --step-minutes asks for a longer one.
    """

    from firmsun_jobs.smooth.job import smooth_plant

    with output.open(file) as run:
        return smooth_plant(run, smoothing, file, widened(reading), experiment)


class SmoothSection(WithExperiment, SmoothSettings):
    """Size the battery that makes a plant's output predictable."""

    file: Annotated[str, NamesFiles] = Field(description="File of a plant's output over time.")
    reading: StepSettings = StepSettings()


JOB = Job(
    name="smooth",
    commands=(smooth,),
    section=SmoothSection,
    tables=tables_in(schema),
    answer=schema.BATTERIES,
    examples={"file": "plant.csv", "window_minutes": DEFAULT},
)
