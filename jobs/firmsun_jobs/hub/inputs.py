"""The files that all homes of a hub run share: prices, carbon and weather years."""

from contextlib import ExitStack
from typing import Any

from firmsun.errors import InputError
from firmsun.hub.hourly import Tariff, read_hourly
from firmsun.hub.weather import Weather, read_weather
from firmsun.settings.hub import HubFiles, HubSettings, YearsSettings
from firmsun.settings.reading import ReadSettings
from firmsun_jobs.inputs import fingerprint, list_inputs, local_file

# The settings that a file takes the place of.
_REPLACED = {
    "prices": ("import_price", "time_of_use"),
    "export_prices": ("export_price",),
    "carbon": ("carbon_g_per_kwh",),
}


def read_tariff(
    settings: HubSettings, files: HubFiles, reading: ReadSettings
) -> tuple[Tariff, dict[str, Any]]:
    """The tariff, and all that decides it, to be recorded with the results."""
    given, series = files.model_dump(exclude_none=True), {}
    _check_used(settings, given)
    for name, address in given.items():
        with local_file(address) as path:
            series[name] = read_hourly(path, name, reading)
    record = settings.model_dump(mode="json") | {
        **{name: fingerprint([given[name]]) if name in given else None for name in _REPLACED},
        "timezone": reading.timezone if given or settings.time_of_use else None,
    }
    return Tariff(settings, series, reading.timezone), record


def read_weather_years(
    years: YearsSettings, reading: ReadSettings
) -> tuple[Weather, dict[str, Any]]:
    """The weather, and all that decides it."""
    real, typical = list_inputs(years.weather_years), list_inputs([years.tmy] if years.tmy else [])
    if len(typical) > 1:
        raise InputError(f"{years.tmy}: is a folder; --tmy takes one file")
    with ExitStack() as stack:
        paths = {name: stack.enter_context(local_file(name)) for name in [*real, *typical]}
        tmy = paths[typical[0]] if typical else None
        weather = read_weather([paths[name] for name in real], tmy, reading)
    return weather, {
        "weather_years": fingerprint(real) if real else None,
        "tmy": fingerprint(typical) if typical else None,
        "weather_reading": reading.model_dump(mode="json", exclude={"solar"}) if paths else None,
    }


def _check_used(settings: HubSettings, given: dict[str, str]) -> None:
    changed = settings.model_dump(exclude_defaults=True)
    for name in given:
        for setting in _REPLACED[name]:
            if setting in changed:
                raise InputError(f"{_flag(name)} takes the place of {_flag(setting)}; give one")
    if settings.price_adder and "prices" not in given:
        raise InputError("--price-adder is added to the file of --prices; give that too")


def _flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"
