"""The hub job: each home's front of cost against carbon, as a stage over a store of traces."""

from functools import partial

import numpy as np

from firmsun.hub.front import Figures, cost_carbon_front
from firmsun.hub.tariff import grid_for
from firmsun.settings.hub import HubSettings, YearsSettings
from firmsun_jobs.hub_summary import fronts_outcome
from firmsun_jobs.hub_years import study_years
from firmsun_jobs.outcome import Outcome
from firmsun_jobs.run import Run
from firmsun_jobs.stage import Stage, Values, run_stage
from firmsun_jobs.traces import stored_trace
from firmsun_schemas.hub import FRONTS
from firmsun_schemas.sizing import TRACES


def hub_fleet(run: Run, settings: HubSettings, years: YearsSettings | None = None) -> Outcome:
    """Find the front of each home whose trace the run's store holds."""
    stage = Stage(
        label="hub",
        reads=(TRACES,),
        writes=FRONTS,
        compute=partial(_front, settings),
        settings=settings.model_dump(mode="json"),
        sizes={"level": 1 if settings.has_one_target else len(settings.reductions)},
    )
    run_stage(run, stage)
    fronts = fronts_outcome(run, settings)
    if not (years and years.years):
        return fronts
    study = study_years(run, settings)
    return Outcome(fronts.data | study.data, [*fronts.shown, *study.shown], study.exit_code)


def _front(settings: HubSettings, home: str, values: Values) -> Values:
    trace = stored_trace(home, values)
    front = cost_carbon_front(trace, settings, grid_for(trace, settings))
    points = front.points
    return {
        **{name: [getattr(p.figures, name, np.nan) for p in points] for name in Figures._fields},
        "carbon_reduction": [point.carbon_reduction for point in points],
        "carbon_limit_kg": [point.carbon_limit_kg for point in points],
        "level_reason": [point.reason for point in points],
        "bill_without_system": front.bill_without_system,
        "carbon_without_system_kg": front.carbon_without_system_kg,
        "notes": "\n".join(front.notes),
    }
