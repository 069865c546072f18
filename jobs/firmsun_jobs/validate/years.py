"""The years that a validation runs on: each home's own, with its hindsight, and any of weather."""

from collections.abc import Sequence
from contextlib import ExitStack
from functools import partial

import numpy as np

from firmsun.model import (
    Calendar,
    InputError,
    located,
    on_calendar,
    prepare_home,
    restored,
    with_home_limits,
)
from firmsun.readers.solar import read_yield
from firmsun.scenarios.weather_years import calendar_years
from firmsun.settings.calibration import Weather
from firmsun.settings.reading import ReadSettings
from firmsun.settings.sizing import QuestionSettings
from firmsun.settings.validation import ValidationSettings
from firmsun.sizing.roofs import mixed, priced, roof_curves
from firmsun.sizing.validation import hindsight_costs, repeats_its_sun, split_years
from firmsun_jobs.ingest.stored import (
    from_totals,
    most_years,
    sample_traces,
    site_tables,
    stored_site,
    usable_homes,
)
from firmsun_jobs.runtime.inputs import list_inputs, local_file
from firmsun_jobs.runtime.records import made_with, recorded
from firmsun_jobs.runtime.run import Run
from firmsun_jobs.runtime.spelling import words
from firmsun_jobs.runtime.stages import Stage, Values, run_stage
from firmsun_schemas import Store
from firmsun_schemas.sizing import TRACES
from firmsun_schemas.table import Table
from firmsun_schemas.validation import YEARS

_SITE_KEYS = (
    *("step_minutes", "timezone", "screen", "array_kw"),
    *("latitude", "longitude", "tilt", "azimuth"),
)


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
    homes = list(map(prepare_home, years))
    return {
        "year_start": [year.first_minute for year in years],
        "hindsight_cost": fixed_cost + hindsight_costs(homes, sizing, settings.window_start),
        "repeated_sun": int(repeats_its_sun(homes)),
    }


def read_weather_years(store: Store, inputs: Sequence[str]) -> Weather | None:
    """Whole years of yield, read with the site and step that the store's traces were read with."""
    if not inputs:
        return None
    site = restored(
        ReadSettings, {k: v for k, v in made_with(store, TRACES).items() if k in _SITE_KEYS}
    )
    with ExitStack() as stack:
        sun = read_yield([stack.enter_context(local_file(f)) for f in list_inputs(inputs)], site)
    offsets = (trace.utc_offset_minutes for trace in sample_traces(store, usable_homes(store), 1))
    calendar = Calendar(
        len(sun.values), sun.step_minutes, sun.start.astype("M8[D]"), next(offsets, None)
    )
    with located(inputs[0]):
        values, assumed = on_calendar(sun, calendar)
        weather = calendar_years(calendar, values)
    return weather.model_copy(update={"notes": tuple(map(words, (*sun.notes, *assumed)))})
