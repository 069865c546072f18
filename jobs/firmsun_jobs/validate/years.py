"""Cut each home into years, and learn from them the cost in hindsight and the calibration."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from firmsun.model import MIN_CALENDAR_DAYS, Floats, InputError, Trace, whole_days, with_home_limits
from firmsun.scenarios import weather_years
from firmsun.settings.calibration import RAY_COUNT, Weather
from firmsun.settings.sizing import QuestionSettings, SizingSettings
from firmsun.settings.validation import YearSettings
from firmsun.sizing.calibration import MIN_HOMES, MULTIPLES, exceedance, needs_kw
from firmsun.sizing.curves import sizing_curves
from firmsun.sizing.validation import (
    first_day,
    hindsight_costs,
    repeats_its_sun,
    split_years,
    windows,
)
from firmsun_jobs.fleet_sample import from_totals
from firmsun_jobs.recorded import recorded
from firmsun_jobs.run import Run
from firmsun_jobs.stage import Stage, Values, run_stage
from firmsun_jobs.traces import longest_days, stored_trace
from firmsun_schemas import Store
from firmsun_schemas.sizing import TRACES
from firmsun_schemas.validation import YEARS


class Evidence(NamedTuple):
    """The sum of `exceedance` over a number of homes."""

    total: Floats
    homes: int


def study_years(run: Run, settings: YearSettings, weather: Weather | None) -> None:
    """Make the store hold the years table."""
    if from_totals(run.store):
        raise InputError("traces made from bills cannot test a method; give metered homes")
    record = recorded(settings, {*QuestionSettings.model_fields, "years_from"})
    stage = Stage(
        label="years",
        reads=(TRACES,),
        writes=YEARS,
        compute=partial(_study, settings, weather),
        settings=record | {"weather_sha256": weather and weather.sha256},
        sizes={"year": most_years(run.store), "ray": RAY_COUNT + 1},
        labels={"multiple": MULTIPLES.tolist()},
    )
    run_stage(run, stage)


def most_years(store: Store) -> int:
    return longest_days(store) // MIN_CALENDAR_DAYS


def fleet_evidence(store: Store) -> Evidence:
    """What all homes with two years or more show, read a batch at a time."""
    total, homes = np.zeros((RAY_COUNT + 1, len(MULTIPLES))), 0
    for row in (row for batch in store.batches for row in store.read_rows(YEARS, batch)):
        if row.status == "ok":
            total, homes = total + row.values["exceedance"], homes + 1
    if homes < MIN_HOMES:
        raise InputError(
            f"a calibration needs {MIN_HOMES} or more homes with two whole years each, and the "
            f"input has {homes}; add homes, or choose a method that needs no calibration"
        )
    return Evidence(total, homes)


def repeated_sun_lines(store: Store) -> list[str]:
    """A warning if homes have the same weather in the years that are meant to differ."""
    if not (homes := int(np.sum(store.column(YEARS, "repeated_sun") == 1))):
        return []
    return [
        f"Warning: {homes:,} homes have the same sun in more than one year, so their tests do not "
        "show how weather changes, and fail too seldom. Give the sun of each recorded year."
    ]


def unseen_weather(weather: Weather, years: Sequence[Trace], training: Trace) -> Weather:
    """The weather less the years on which a size from `training` is tested."""
    return weather_years.without(
        weather, [first_day(year) for year in years if year is not training]
    )


def _study(settings: YearSettings, weather: Weather | None, home: str, values: Values) -> Values:
    trace, sizing = stored_trace(home, values), settings.sizing("boosting")
    years = split_years(trace, settings.years_from)
    histories = list(map(whole_days, years))
    curves = [sizing_curves(windows(year, sizing.period_days), sizing) for year in histories]
    needs = [needs_kw(curve) for curve in curves]
    shares = []
    for index, year in enumerate(years):
        seen = needs[index]
        if weather:
            seen = _needs_under(unseen_weather(weather, years, year), year, sizing)
        unseen = np.concatenate(needs[:index] + needs[index + 1 :])
        shares.append(exceedance(seen.mean(axis=0), unseen, sizing))
    return {
        "year_start": [year.first_minute for year in years],
        "hindsight_cost": hindsight_costs(curves, with_home_limits(sizing, trace)),
        "exceedance": np.mean(shares, axis=0),
        "repeated_sun": int(repeats_its_sun(histories)),
    }


def _needs_under(weather: Weather, year: Trace, settings: SizingSettings) -> Floats:
    scenarios = weather_years.under_weather(whole_days(year), weather, settings.period_days)
    return needs_kw(sizing_curves(scenarios, settings))
