"""Many years of one site's weather or PV, and a typical year."""

from collections.abc import Sequence
from pathlib import Path

from firmsun.hub.weather import WeatherYears
from firmsun.model import InputError, Note, Series, located
from firmsun.readers.reading import open_file
from firmsun.readers.solar import for_solar, read_yield, solar_series, yield_per_kw
from firmsun.settings.reading import ReadSettings


def read_weather(years: Sequence[Path], tmy: Path | None, settings: ReadSettings) -> WeatherYears:
    """One site's PV or weather files. A typical year among `years` stands in for `tmy`."""
    found = {path: _series_in(path, settings) for path in years if path != tmy}
    typical = [path for path, series in found.items() if series.typical]
    if tmy is None and len(typical) > 1:
        raise InputError(Note("two_typical_years", typical=typical[0], typical_2=typical[1]))
    real = [series for series in found.values() if not series.typical]
    with located(years[0] if years else tmy):
        record = yield_per_kw(real, settings) if real else None
    chosen = [tmy] if tmy else typical
    weather = WeatherYears(record, read_yield(chosen, settings) if chosen else None)
    if years and weather.most_years < 2:
        raise InputError(Note("few_real_years", place=years[0]))
    return weather


def _series_in(path: Path, settings: ReadSettings) -> Series:
    contents = open_file(path, for_solar(settings), quantity="pv")
    with located(path):
        return solar_series([contents])[0]
