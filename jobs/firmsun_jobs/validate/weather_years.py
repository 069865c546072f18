"""Many years of a site's weather or PV output, on the clock of a store's homes."""

from collections.abc import Sequence
from contextlib import ExitStack

from firmsun.model import Calendar, located, on_calendar, restored
from firmsun.readers.solar import read_yield
from firmsun.scenarios.weather_years import calendar_years
from firmsun.settings.calibration import Weather
from firmsun.settings.reading import ReadSettings
from firmsun_jobs.fleet_sample import sample_traces, usable_homes
from firmsun_jobs.inputs import list_inputs, local_file
from firmsun_jobs.recorded import made_with
from firmsun_jobs.spelling import words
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
