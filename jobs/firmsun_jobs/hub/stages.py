"""The hub's stages: each home's front, and its load years against weather years."""

from functools import partial

from firmsun.hub.front import cost_carbon_front, front_values
from firmsun.hub.investigations import MEASURES, investigate
from firmsun.hub.weather import WeatherYears
from firmsun.hub.years import INDICATORS, QUANTITIES, pair_years, size_pairs
from firmsun.settings.hub import HubSettings
from firmsun.settings.sizing import GrowthSettings
from firmsun_jobs.design.tariffs import Tariffs
from firmsun_jobs.hub.inputs import HubInputs
from firmsun_jobs.ingest.stored import most_years, site_tables, stored_site
from firmsun_jobs.runtime.run import Run
from firmsun_jobs.runtime.stages import Stage, Values, run_stage
from firmsun_jobs.runtime.stored_notes import notes_values
from firmsun_schemas.hub import FRONTS, YEAR_PAIRS


def find_fronts(run: Run, inputs: HubInputs) -> None:
    settings = inputs.settings
    stage = Stage(
        label="hub",
        reads=site_tables(run.store),
        writes=FRONTS,
        compute=partial(_front, settings, inputs.tariffs),
        settings=inputs.record,
        shared=inputs.tariffs.shared,
        sizes={"level": 1 if settings.has_one_target else len(settings.reductions)},
    )
    run_stage(run, stage)


def pair_all_years(run: Run, inputs: HubInputs, weather: WeatherYears) -> None:
    """Both investigations of Ledee et al."""
    load_years = max(1, most_years(run.store))
    stage = Stage(
        label="years",
        reads=site_tables(run.store),
        writes=YEAR_PAIRS,
        compute=partial(_study, inputs.settings, inputs.tariffs, weather),
        settings={**inputs.record, **inputs.weather_record},
        shared=inputs.tariffs.shared,
        sizes={"load_year": load_years, "weather_year": weather.most_years or load_years},
        labels={
            "carbon_reduction": inputs.settings.reductions,
            "quantity": QUANTITIES,
            "indicator": INDICATORS,
            "measure": list(MEASURES),
        },
    )
    run_stage(run, stage)


def _front(settings: HubSettings, tariffs: Tariffs, home: str, values: Values) -> Values:
    site = stored_site(home, values, GrowthSettings())  # the front applies any growth
    front = cost_carbon_front(site, settings, tariffs.of(home))
    return front_values(front) | notes_values(front.notes)


def _study(
    settings: HubSettings, tariffs: Tariffs, weather: WeatherYears, home: str, values: Values
) -> Values:
    years, names = pair_years(
        stored_site(home, values, GrowthSettings()), tariffs.of(home), weather
    )
    found = investigate(size_pairs(years, settings))
    for dim, labels in names.items():
        found[f"{dim}_name"] = (dim, labels)
    return {
        str(name): array.transpose(*YEAR_PAIRS.variables[str(name)].dims[1:]).to_numpy()
        for name, array in found.items()
    }
