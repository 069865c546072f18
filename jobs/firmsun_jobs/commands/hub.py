"""`hub`."""

from firmsun.settings.hub import HubSettings, YearsSettings
from firmsun.settings.reading import ReadSettings
from firmsun_cluster import EngineSettings
from firmsun_jobs.commands.framework import Inputs, Out, Overwrite
from firmsun_jobs.outcome import Outcome


def hub(
    inputs: Inputs,
    settings: HubSettings,
    years: YearsSettings,
    reading: ReadSettings,
    engine: EngineSettings,
    out: Out = None,
    overwrite: Overwrite = False,
) -> Outcome:
    """Find each grid-tied home's cheapest system, from lowest cost to net zero."""
    from firmsun_jobs.hub import hub_fleet
    from firmsun_jobs.ingest import ingest_fleet
    from firmsun_jobs.run import open_run

    with open_run(out, engine, overwrite=overwrite, inputs=inputs) as run:
        ingest_fleet(run, inputs, reading)
        return hub_fleet(run, settings, years)


COMMANDS = (hub,)
