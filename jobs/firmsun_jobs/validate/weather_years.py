"""Many years of a site's weather or PV output, on the clock of a store's homes."""

from collections.abc import Sequence
from contextlib import ExitStack

from firmsun.errors import InputError
from firmsun.readers.solar import on_calendar, read_yield
from firmsun.scenarios.weather_years import calendar_years
from firmsun.settings.calibration import Weather
from firmsun.settings.reading import ReadSettings
from firmsun_jobs.fleet_sample import sample_traces, usable_homes
from firmsun_jobs.inputs import list_inputs, local_file
from firmsun_schemas import Store
from firmsun_schemas.sizing import TRACES

_SITE_KEYS = (
    *("step_minutes", "timezone", "screen", "array_kw"),
    *("latitude", "longitude", "tilt", "azimuth"),
)


def read_weather_years(store: Store, inputs: Sequence[str]) -> Weather | None:
    """Whole years of yield, read with the site and step that the store's traces were read with."""
    if not inputs:
        return None
    made_with = store.settings(TRACES) or {}
    site = ReadSettings(**{key: made_with[key] for key in _SITE_KEYS if key in made_with})
    with ExitStack() as stack:
        sun = read_yield([stack.enter_context(local_file(f)) for f in list_inputs(inputs)], site)
    offsets = (each.utc_offset_minutes for each in sample_traces(store, usable_homes(store), 1))
    start = sun.start.astype("datetime64[D]")
    try:
        values, placed = on_calendar(sun, start, len(sun.values), next(offsets, None))
        weather = calendar_years(start, sun.step_minutes, values)
    except InputError as error:
        raise InputError(f"{inputs[0]}: {error}") from None
    return weather.model_copy(update={"notes": (*sun.notes, *placed)})
