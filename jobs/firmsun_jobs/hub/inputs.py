"""The files that all homes of a hub run share: prices, carbon and weather years."""

from contextlib import ExitStack
from dataclasses import replace
from typing import Any, Literal

from firmsun.hub.front import check_linear, hub_tariff
from firmsun.hub.weather import WeatherYears
from firmsun.model import InputError, Tariff, located
from firmsun.readers.hourly import read_hourly
from firmsun.readers.tariffs import read_rates
from firmsun.readers.weather_years import read_weather
from firmsun.settings.hub import HubFiles, HubSettings, YearsSettings
from firmsun.settings.reading import ReadSettings
from firmsun.settings.tariff import RateSettings, TariffSettings, tariff_under
from firmsun_jobs.inputs import fingerprint, list_inputs, local_file
from firmsun_jobs.recorded import recorded
from firmsun_jobs.spelling import say

# For each file: what it holds, and the settings that it takes the place of.
FILES: dict[str, tuple[Literal["price", "carbon"], tuple[str, ...]]] = {
    "prices": ("price", ("import_price", "time_of_use")),
    "export_prices": ("price", ("export_price",)),
    "carbon": ("carbon", ("carbon_g_per_kwh",)),
}


def read_tariff(
    settings: HubSettings, files: HubFiles, rates: RateSettings, reading: ReadSettings
) -> tuple[Tariff, dict[str, Any]]:
    """The tariff, and all that decides it, to be recorded with the results."""
    given, series = files.model_dump(exclude_none=True), {}
    _check_used(settings, rates, given)
    for name in given.keys() & FILES.keys():
        quantity, (replaced, *_) = FILES[name]
        with local_file(given[name]) as path:
            series[replaced] = read_hourly(path, quantity, reading)
    record = (
        recorded(settings)
        | recorded(rates)
        | {
            **{name: fingerprint([given[name]]) if name in given else None for name, _ in files},
            "timezone": reading.timezone if given or settings.time_of_use else None,
        }
    )
    tariff = hub_tariff(settings, reading.timezone, **series)
    if files.tariff:
        asked = TariffSettings(**dict(rates), export_price=settings.export_price or None)
        with local_file(files.tariff) as path, located(path):
            billed = tariff_under(
                read_rates(path, asked), asked, reading.timezone, series.get("export_price")
            )
            check_linear(tariff := replace(billed, carbon_g_per_kwh=tariff.carbon_g_per_kwh))
    return tariff, record


def read_weather_years(
    years: YearsSettings, reading: ReadSettings
) -> tuple[WeatherYears, dict[str, Any]]:
    """The weather, and all that decides it."""
    real, typical = list_inputs(years.weather_years), list_inputs([years.tmy] if years.tmy else [])
    if len(typical) > 1:
        raise InputError(say("{name}: is a folder; `tmy` takes one file", name=years.tmy))
    with ExitStack() as stack:
        paths = {name: stack.enter_context(local_file(name)) for name in [*real, *typical]}
        tmy = paths[typical[0]] if typical else None
        weather = read_weather([paths[name] for name in real], tmy, reading)
    return weather, {
        "weather_years": fingerprint(real) if real else None,
        "tmy": fingerprint(typical) if typical else None,
        "weather_reading": recorded(reading, ReadSettings.model_fields.keys() - {"solar"})
        if paths
        else None,
    }


def _check_used(settings: HubSettings, rates: RateSettings, given: dict[str, str]) -> None:
    changed = settings.model_dump(exclude_defaults=True) | given
    replaced = {name: own for name, (_, own) in FILES.items()}
    replaced["tariff"] = ("import_price", "time_of_use", "prices")
    for name in given:
        for setting in replaced[name]:
            if setting in changed:
                raise InputError(say(f"`{name}` takes the place of `{setting}`; give one"))
    for setting in rates.model_dump(exclude_defaults=True):
        if "tariff" not in given:
            raise InputError(say(f"`{setting}` is for the file of `tariff`; give that too"))
    if settings.price_adder and "prices" not in given:
        raise InputError(say("`price_adder` is added to the file of `prices`; give that too"))
