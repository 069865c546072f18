"""What a fleet's years show about the margins: each home's losses, and their sum."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from firmsun.model import Floats, InputError, Trace, prepare_home
from firmsun.scenarios import weather_years
from firmsun.settings.calibration import Weather
from firmsun.settings.sizing import CHOICE_KEYS, QuestionSettings
from firmsun.settings.validation import YearSettings
from firmsun.sizing.calibration import MIN_HOMES, SHIFTS, SPREADS, margin_losses
from firmsun.sizing.margins import STORAGE_RATIOS_DAYS
from firmsun.sizing.validation import first_day, split_years
from firmsun_jobs.ingest.stored import site_tables, stored_site
from firmsun_jobs.runtime.records import recorded
from firmsun_jobs.runtime.run import Run
from firmsun_jobs.runtime.stages import Stage, Values, run_stage
from firmsun_schemas.validation import EVIDENCE

_KEYS = {*QuestionSettings.model_fields, "years_from"} - CHOICE_KEYS


class Evidence(NamedTuple):
    """The sum of `margin_losses` over a number of homes."""

    total: Floats
    homes: int


def fleet_evidence(run: Run, settings: YearSettings, weather: Weather | None) -> Evidence:
    """What all homes with two years or more show, read a batch at a time."""
    labels = {"mix_days": STORAGE_RATIOS_DAYS, "spread": SPREADS, "shift": SHIFTS}
    stage = Stage(
        label="margins",
        reads=(*site_tables(run.store),),
        writes=EVIDENCE,
        compute=partial(_losses, settings, weather),
        settings=recorded(settings, _KEYS) | {"weather_sha256": weather and weather.sha256},
        labels={name: values.tolist() for name, values in labels.items()},
    )
    run_stage(run, stage)
    store, total, homes = run.store, np.zeros(list(map(len, labels.values()))), 0
    for row in (row for batch in store.batches for row in store.read_rows(EVIDENCE, batch)):
        if row.status == "ok":
            total, homes = total + row.values["margin_loss"], homes + 1
    if homes < MIN_HOMES:
        raise InputError(
            f"a calibration needs {MIN_HOMES} or more homes with two whole years each, and the "
            f"input has {homes}; add homes, or choose a method that needs no calibration"
        )
    return Evidence(total, homes)


def unseen_weather(weather: Weather, years: Sequence[Trace], training: Trace) -> Weather:
    """The weather less the years on which a size from `training` is tested."""
    tested = [first_day(year) for year in years if year is not training]
    return weather_years.without(weather, tested)


def _losses(settings: YearSettings, weather: Weather | None, home: str, values: Values) -> Values:
    years = split_years(stored_site(home, values, settings), settings.years_from)
    weathers = [unseen_weather(weather, years, year) for year in years] if weather else None
    homes = list(map(prepare_home, years))
    return {"margin_loss": margin_losses(homes, settings.sizing("seasonal"), weathers)}
