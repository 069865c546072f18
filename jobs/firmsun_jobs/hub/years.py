"""The study of years: each home's load years against weather years, and the fleet's findings."""

from functools import partial
from typing import Any

from firmsun.hub.investigations import MEASURES, investigate
from firmsun.hub.weather import WeatherYears
from firmsun.hub.years import INDICATORS, QUANTITIES, pair_years, size_pairs
from firmsun.model import MIN_CALENDAR_DAYS, Tariff
from firmsun.settings.hub import HubSettings
from firmsun.settings.sizing import GrowthSettings
from firmsun_jobs.hub.findings import findings_outcome
from firmsun_jobs.outcome import Outcome
from firmsun_jobs.run import Run
from firmsun_jobs.sites.stored import site_tables, stored_site
from firmsun_jobs.stage import Stage, Values, run_stage
from firmsun_jobs.traces import longest_days
from firmsun_schemas.hub import YEAR_PAIRS


def study_years(
    run: Run, settings: HubSettings, tariff: Tariff, weather: WeatherYears, record: dict[str, Any]
) -> Outcome:
    """Run both investigations of Ledee et al. on each home whose trace the run's store holds."""
    load_years = max(1, longest_days(run.store) // MIN_CALENDAR_DAYS)
    stage = Stage(
        label="years",
        reads=site_tables(run.store),
        writes=YEAR_PAIRS,
        compute=partial(_study, settings, tariff, weather),
        settings=record,
        sizes={"load_year": load_years, "weather_year": weather.most_years or load_years},
        labels={
            "carbon_reduction": settings.reductions,
            "quantity": QUANTITIES,
            "indicator": INDICATORS,
            "measure": list(MEASURES),
        },
    )
    run_stage(run, stage)
    return findings_outcome(run, weather)


def _study(
    settings: HubSettings, tariff: Tariff, weather: WeatherYears, home: str, values: Values
) -> Values:
    years, names = pair_years(stored_site(home, values, GrowthSettings()), tariff, weather)
    found = investigate(size_pairs(years, settings))
    for dim, labels in names.items():
        found[f"{dim}_name"] = (dim, labels)
    return {
        str(name): array.transpose(*YEAR_PAIRS.variables[str(name)].dims[1:]).to_numpy()
        for name, array in found.items()
    }
