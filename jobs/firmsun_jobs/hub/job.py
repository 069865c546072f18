"""The hub job: each home's front of cost against carbon, as a stage over a store of traces."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from firmsun.hub.front import Figures, cost_carbon_front
from firmsun.hub.hourly import Tariff
from firmsun.settings.hub import HubFiles, HubSettings, YearsSettings
from firmsun.settings.reading import ReadSettings
from firmsun_jobs.hub.inputs import read_tariff, read_weather_years
from firmsun_jobs.hub.summary import fronts_outcome
from firmsun_jobs.hub.years import study_years
from firmsun_jobs.ingest.job import ingest_fleet
from firmsun_jobs.outcome import Outcome
from firmsun_jobs.run import Run
from firmsun_jobs.stage import Stage, Values, run_stage
from firmsun_jobs.traces import stored_trace
from firmsun_schemas.hub import FRONTS
from firmsun_schemas.sizing import TRACES


def hub_fleet(
    run: Run,
    settings: HubSettings,
    years: YearsSettings | None = None,
    files: HubFiles | None = None,
    reading: ReadSettings | None = None,
    *,
    inputs: Sequence[str] = (),
) -> Outcome:
    """Find the front of each home in the run's store, once any `inputs` have been ingested.

    `reading` gives the homes' time zone, and says how weather becomes a yield.
    """
    years, reading = years or YearsSettings(), reading or ReadSettings()
    # The shared files come first, so that a fault in one does not wait for the whole fleet.
    tariff, record = read_tariff(settings, files or HubFiles(), reading)
    weather, weather_record = read_weather_years(years, reading)
    if inputs:
        ingest_fleet(run, inputs, reading)
    stage = Stage(
        label="hub",
        reads=(TRACES,),
        writes=FRONTS,
        compute=partial(_front, tariff),
        settings=record,
        sizes={"level": 1 if settings.has_one_target else len(settings.reductions)},
    )
    run_stage(run, stage)
    fronts = fronts_outcome(run, tariff)
    if not years.years:
        return fronts
    study = study_years(run, tariff, weather, record | weather_record)
    return Outcome(fronts.data | study.data, [*fronts.shown, *study.shown], study.exit_code)


def _front(tariff: Tariff, home: str, values: Values) -> Values:
    trace = stored_trace(home, values)
    grid, assumed = tariff.for_home(trace)
    front = cost_carbon_front(trace, tariff.settings, grid)
    points = front.points
    return {
        **{name: [getattr(p.figures, name, np.nan) for p in points] for name in Figures._fields},
        "carbon_reduction": [point.carbon_reduction for point in points],
        "carbon_limit_kg": [point.carbon_limit_kg for point in points],
        "level_reason": [point.reason for point in points],
        "bill_without_system": front.bill_without_system,
        "carbon_without_system_kg": front.carbon_without_system_kg,
        "notes": "\n".join([*assumed, *front.notes]),
    }
