"""`hub`."""

from firmsun.settings.hub import HubFiles, HubSettings, YearsSettings
from firmsun.settings.reading import ReadSettings
from firmsun_cluster import EngineSettings
from firmsun_jobs.commands.framework import Inputs, Out, Overwrite
from firmsun_jobs.outcome import Outcome


def hub(
    inputs: Inputs,
    settings: HubSettings,
    files: HubFiles,
    years: YearsSettings,
    reading: ReadSettings,
    engine: EngineSettings,
    out: Out = None,
    overwrite: Overwrite = False,
) -> Outcome:
    """Find each grid-tied home's cheapest system, from lowest cost to net zero."""
    from firmsun_jobs.hub.job import hub_fleet
    from firmsun_jobs.run import open_run

    shared = filter(None, [*files.model_dump().values(), *years.weather_years, years.tmy])
    with open_run(out, engine, overwrite=overwrite, inputs=[*inputs, *shared]) as run:
        return hub_fleet(run, settings, years, files, reading, inputs=inputs)


COMMANDS = (hub,)
