"""The hub job: each home's front of cost against carbon, as a stage over a store of traces."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

from firmsun.hub.front import cost_carbon_front, front_values
from firmsun.model import Tariff
from firmsun.settings.equipment import Equipment
from firmsun.settings.hub import HubFiles, HubSettings, YearsSettings
from firmsun.settings.reading import ReadSettings
from firmsun.settings.sizing import GrowthSettings
from firmsun.settings.tariff import RateSettings
from firmsun_jobs.hub.inputs import read_tariff, read_weather_years
from firmsun_jobs.hub.summary import fronts_outcome
from firmsun_jobs.hub.years import study_years
from firmsun_jobs.ingest.job import ingest_fleet, stored_reading
from firmsun_jobs.layers import part
from firmsun_jobs.outcome import Outcome
from firmsun_jobs.recorded import following, made_with
from firmsun_jobs.run import Run
from firmsun_jobs.sites.stored import site_tables, stored_site
from firmsun_jobs.stage import Stage, Values, run_stage
from firmsun_jobs.stored_notes import notes_values
from firmsun_schemas.hub import FRONTS

if TYPE_CHECKING:
    from firmsun_jobs.study.model import Study


def from_equipment(equipment: Equipment) -> dict[str, Any]:
    """The hub's battery has one efficiency for both ways, which keeps the round trip."""
    battery = equipment.battery
    return equipment.only(HubSettings.model_fields) | {
        "battery_efficiency": (battery.charge_efficiency / battery.discharge_factor) ** 0.5,
        "battery_decay_per_h": battery.self_discharge_per_h,
        "max_export_kw": equipment.connection_kw,
    }


def run_section(run: Run, section: HubSettings, study: "Study") -> Outcome:
    asked = part(HubSettings, section), part(YearsSettings, section), part(HubFiles, section)
    return hub_fleet(run, *asked, part(RateSettings, section), study.reading)


def hub_fleet(
    run: Run,
    settings: HubSettings,
    years: YearsSettings,
    files: HubFiles,
    rates: RateSettings,
    reading: ReadSettings,
    *,
    inputs: Sequence[str] = (),
) -> Outcome:
    """Find the front of each home in the run's store, once any `inputs` have been ingested.

    `reading` gives the homes' time zone, and says how weather becomes a yield.
    """
    settings, reading = (
        following(settings, made_with(run.store, FRONTS)),
        stored_reading(run, reading),
    )
    # The shared files come first, so that a fault in one does not wait for the whole fleet.
    tariff, record = read_tariff(
        settings, files, following(rates, made_with(run.store, FRONTS)), reading
    )
    weather, weather_record = read_weather_years(years, reading)
    if inputs:
        ingest_fleet(run, inputs, reading)
    stage = Stage(
        label="hub",
        reads=site_tables(run.store),
        writes=FRONTS,
        compute=partial(_front, settings, tariff),
        settings=record,
        sizes={"level": 1 if settings.has_one_target else len(settings.reductions)},
    )
    run_stage(run, stage)
    fronts = fronts_outcome(run, settings, tariff)
    if not years.years:
        return fronts
    study = study_years(run, settings, tariff, weather, record | weather_record)
    return replace(
        fronts,
        data=fronts.data | study.data,
        exit_code=study.exit_code,
        shown=[*fronts.shown, *study.shown],
        attention=[*fronts.attention, *study.attention],
        assumed=[*fronts.assumed, *study.assumed],
        where=[*fronts.where, *study.where],
    )


def _front(settings: HubSettings, tariff: Tariff, home: str, values: Values) -> Values:
    front = cost_carbon_front(stored_site(home, values, GrowthSettings()), settings, tariff)
    return front_values(front) | notes_values(front.notes)
