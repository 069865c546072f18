"""The study of years: each home's load years against weather years, and the fleet's findings."""

from functools import partial

from firmsun.errors import InputError
from firmsun.history import DAYS_PER_YEAR
from firmsun.hub.investigations import MEASURES, investigate
from firmsun.hub.tariff import grid_for
from firmsun.hub.years import (
    INDICATORS,
    QUANTITIES,
    LoadYear,
    size_pairs,
    typical_yield,
    year_slices,
)
from firmsun.settings.hub import HubSettings
from firmsun.trace import Trace
from firmsun_jobs.hub_findings import findings_outcome
from firmsun_jobs.outcome import Outcome
from firmsun_jobs.run import Run
from firmsun_jobs.stage import Stage, Values, run_stage
from firmsun_jobs.traces import longest_days, stored_trace
from firmsun_schemas.hub import YEAR_PAIRS
from firmsun_schemas.sizing import TRACES


def study_years(run: Run, settings: HubSettings) -> Outcome:
    """Run both investigations of Ledee et al. on each home whose trace the run's store holds."""
    load_years = longest_days(run.store) // DAYS_PER_YEAR
    stage = Stage(
        label="years",
        reads=(TRACES,),
        writes=YEAR_PAIRS,
        compute=partial(_study, settings),
        settings=settings.model_dump(mode="json"),
        sizes={"load_year": load_years, "weather_year": load_years},
        labels={
            "carbon_reduction": settings.reductions,
            "quantity": QUANTITIES,
            "indicator": INDICATORS,
            "measure": list(MEASURES),
        },
    )
    run_stage(run, stage)
    return findings_outcome(run)


def _study(settings: HubSettings, home: str, values: Values) -> Values:
    trace = stored_trace(home, values)
    blocks = year_slices(trace)
    if len(blocks) < 2:
        raise InputError("the study needs two complete years, or one and --weather-years")
    traces = [trace.between(block.start, block.stop) for block in blocks]
    yields = [year.pv_kw_per_kw for year in traces]
    years = [
        LoadYear(year, grid_for(year, settings), yields, typical_yield(year, yields), at)
        for at, year in enumerate(traces)
    ]
    found = investigate(size_pairs(years, settings))
    names = [_middle_year(year) for year in traces]
    found["load_year_name"], found["weather_year_name"] = (
        ("load_year", names),
        ("weather_year", names),
    )
    return {
        str(name): array.transpose(*YEAR_PAIRS.variables[str(name)].dims[1:]).to_numpy()
        for name, array in found.items()
    }


def _middle_year(year: Trace) -> int:
    return int(year.time_at(len(year.load_kw) // 2).astype("datetime64[Y]").astype(int)) + 1970
