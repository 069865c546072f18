"""Cut each home into years, and learn from them the cost in hindsight."""

from functools import partial

import numpy as np

from firmsun.model import MIN_CALENDAR_DAYS, InputError, prepare_home, with_home_limits
from firmsun.settings.sizing import QuestionSettings
from firmsun.settings.validation import ValidationSettings
from firmsun.sizing.roofs import mixed, priced, roof_curves
from firmsun.sizing.validation import hindsight_costs, repeats_its_sun, split_years
from firmsun_jobs.fleet_sample import from_totals
from firmsun_jobs.recorded import made_with, recorded
from firmsun_jobs.run import Run
from firmsun_jobs.sites.stored import site_tables, stored_site
from firmsun_jobs.stage import Stage, Values, run_stage
from firmsun_jobs.traces import longest_days
from firmsun_schemas import Store
from firmsun_schemas.table import Table
from firmsun_schemas.validation import YEARS


def study_years(run: Run, settings: ValidationSettings, table: Table = YEARS) -> None:
    """Make the store hold the years table."""
    if from_totals(run.store):
        raise InputError("traces made from bills cannot test a method; give metered homes")
    record = recorded(settings, {*QuestionSettings.model_fields, "years_from", "window_start"})
    # Version 0.1 kept a calibration's evidence here, and so named its weather.
    record["weather_sha256"] = made_with(run.store, table).get("weather_sha256")
    stage = Stage(
        label="years",
        reads=site_tables(run.store),
        writes=table,
        compute=partial(_study, settings),
        settings=record,
        sizes={"year": most_years(run.store)},
    )
    run_stage(run, stage)


def most_years(store: Store) -> int:
    return longest_days(store) // MIN_CALENDAR_DAYS


def repeated_sun_lines(store: Store, table: Table = YEARS) -> list[str]:
    """A warning if homes have the same weather in the years that are meant to differ."""
    if not (homes := int(np.sum(store.column(table, "repeated_sun") == 1))):
        return []
    return [
        f"Warning: {homes:,} homes have the same sun in more than one year, so their tests do not "
        "show how weather changes, and fail too seldom. Give the sun of each recorded year."
    ]


def _study(settings: ValidationSettings, home: str, values: Values) -> Values:
    trace = stored_site(home, values, settings)
    sizing, shares = with_home_limits(settings.sizing("seasonal"), trace), None
    if trace.roofs:  # hindsight takes the faces that suit all the years
        shares = roof_curves(prepare_home(trace), sizing).roof_shares
    sizing, fixed_cost = priced(trace.roofs, shares, sizing)
    years = split_years(mixed(trace, shares), settings.years_from)
    histories = list(map(prepare_home, years))
    return {
        "year_start": [year.first_minute for year in years],
        "hindsight_cost": fixed_cost + hindsight_costs(histories, sizing, settings.window_start),
        "repeated_sun": int(repeats_its_sun(histories)),
    }
