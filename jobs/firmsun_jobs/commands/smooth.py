"""`smooth`."""

from typing import Annotated

import typer

from firmsun.settings.predictability import SmoothSettings
from firmsun.settings.reading import StepSettings, widened
from firmsun_cluster import EngineSettings
from firmsun_jobs.commands.framework import Out, Overwrite
from firmsun_jobs.outcome import Outcome


def smooth(
    file: Annotated[str, typer.Argument(metavar="FILE", help="A plant's output over time.")],
    smoothing: SmoothSettings,
    reading: StepSettings,
    engine: EngineSettings,
    out: Out = None,
    overwrite: Overwrite = False,
) -> Outcome:
    """Size the battery that makes a plant's output predictable.

    It works at the file's own step, unless --step-minutes asks for a longer one.
    """
    from firmsun_jobs.run import open_run
    from firmsun_jobs.smooth.job import smooth_plant

    with open_run(out, engine, overwrite=overwrite, inputs=[file]) as run:
        return smooth_plant(run, smoothing, file, widened(reading))


COMMANDS = (smooth,)
