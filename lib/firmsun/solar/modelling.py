"""Weather to the output of 1 kW of array, by pvlib's models with PVWatts' usual parameters."""

from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from firmsun.model import Floats, InputError, Note, Series, Site, noted, offset_name
from firmsun.settings.reading import ReadSettings

SYSTEM_LOSS = 0.14
POWER_PER_DEGREE = -0.0037
DC_TO_AC = 1.2
INVERTER_EFFICIENCY = 0.96
_DEFAULTS = {"temp_air": 20.0, "wind_speed": 1.0}
_MAX_W_M2 = 1600
_MAX_HOURS_OFF = 1.25
# Panels within so many degrees of the pole are doubted, unless they or the site are nearly level.
_POLEWARD_DEGREES, _LEVEL_DEGREES = 60, 10


def modelled_yield(weather: Series, settings: ReadSettings) -> Series:
    """AC output in kW per kW of nameplate, at the weather's own step."""
    import pvlib

    if weather.step_minutes > 60:
        raise InputError("the weather's steps are longer than an hour; give hourly weather")
    columns = {"ghi": weather.values, **weather.weather}
    if "poa_global" in columns:
        plane = light = _irradiance(columns["poa_global"])
        how: str = Note("own_plane")
    else:
        weather = _located(weather, settings)
        tilt, azimuth, notes = _direction(weather, settings)
        weather, how = noted(weather, *notes), f"tilt {tilt:g} and azimuth {azimuth:g}"
        plane, light = _on_the_panels(weather, columns, tilt, azimuth)
    air = {
        name: np.where(np.abs(columns.get(name, np.nan)) < 80, columns.get(name, usual), usual)
        for name, usual in _DEFAULTS.items()
    }
    mounting = pvlib.temperature.TEMPERATURE_MODEL_PARAMETERS["sapm"]["open_rack_glass_glass"]
    cell = pvlib.temperature.sapm_cell(plane, **air, **mounting)
    dc = pvlib.pvsystem.pvwatts_dc(light, cell, 1, POWER_PER_DEGREE) * (1 - SYSTEM_LOSS)
    ac = pvlib.inverter.pvwatts(dc, 1 / DC_TO_AC / INVERTER_EFFICIENCY, INVERTER_EFFICIENCY)
    values = _mid_step(np.where(np.isnan(plane), np.nan, ac), weather)
    found = replace(weather, quantity="pv", values=values, array_kw=1.0, modelled=True, weather={})
    return noted(found, Note("yield_modelled", system_loss=SYSTEM_LOSS, how=how))


def _irradiance(values: Floats) -> Floats:
    """Sensors read a little below zero at night; what is further out is a sentinel."""
    return np.where((values > -50) & (values < _MAX_W_M2), np.maximum(values, 0), np.nan)


def _located(weather: Series, settings: ReadSettings) -> Series:
    if weather.site is None:
        if settings.latitude is None or settings.longitude is None:
            raise InputError(Note("no_site"))
        weather = replace(weather, site=Site(settings.latitude, settings.longitude))
    if weather.utc_offset_minutes is None and weather.site:
        offset = 60 * round(weather.site.longitude / 15)
        note = Note("zone_from_longitude", offset=offset_name(offset))
        weather = noted(replace(weather, utc_offset_minutes=offset), note)
    return weather


def _direction(weather: Series, settings: ReadSettings) -> tuple[float, float, list[Note]]:
    """The panels' tilt and compass bearing, and what is assumed or doubtful about them."""
    assert weather.site
    latitude, given, notes = weather.site.latitude, settings.azimuth, []
    tilt = round(abs(latitude), 1) if settings.tilt is None else settings.tilt
    equator = 180 if latitude >= 0 else 0
    if given is None:
        return tilt, equator, []
    is_from_south = (settings.azimuth_zero or ("south" if given < 0 else "north")) == "south"
    azimuth = (given + 180 * is_from_south) % 360
    if is_from_south:
        notes.append(Note("azimuths_from_south"))
    from_pole = abs((azimuth - equator) % 360 - 180)
    if from_pole < _POLEWARD_DEGREES and min(tilt, abs(latitude)) > _LEVEL_DEGREES:
        notes.append(Note("faces_the_pole", azimuth=azimuth, latitude=latitude))
    return tilt, azimuth, notes


def _on_the_panels(
    weather: Series, columns: dict[str, Floats], tilt: float, azimuth: float
) -> tuple[Floats, Floats]:
    """Irradiance on the plane by Perez, and the part that the glass lets through."""
    import pvlib

    assert weather.site
    sun = _sun(weather.site, _first_utc(weather), weather.step_minutes, len(weather.values))
    zenith, ghi = sun["apparent_zenith"], _irradiance(columns["ghi"])
    # A wrong zone or a longitude's wrong sign would tilt the panels towards a dark sky.
    if (hours := hours_from_sun(weather)) > _MAX_HOURS_OFF:
        raise InputError(Note("weather_daylight_misplaced", hours=hours))
    if not {"dni", "dhi"} <= columns.keys():
        columns = pvlib.irradiance.erbs(ghi, zenith, sun["day_of_year"])
    dni, dhi = _irradiance(columns["dni"]), _irradiance(columns["dhi"])
    angles = tilt, azimuth, zenith, sun["azimuth"]
    extra = pvlib.irradiance.get_extra_radiation(sun["day_of_year"])
    with np.errstate(invalid="ignore", divide="ignore"):  # Perez has no sky at night
        parts = pvlib.irradiance.get_total_irradiance(
            *angles, dni, ghi, dhi, extra, albedo=0.2, model="perez"
        )
        passed = pvlib.iam.physical(pvlib.irradiance.aoi(*angles))
    direct = np.where(zenith < 90, parts["poa_direct"], 0) + 0 * (dni + dhi + ghi)  # keeps gaps
    diffuse = np.nan_to_num(parts["poa_diffuse"])
    return direct + diffuse, direct * passed + diffuse


def _first_utc(weather: Series) -> float:
    """The minute at which the first value holds."""
    within = weather.step_minutes / 2 if weather.sample_minutes is None else weather.sample_minutes
    return weather.first_minute + within - (weather.utc_offset_minutes or 0)


@lru_cache(32)  # homes that share weather differ only in their roofs
def _sun(site: Site, first_utc: float, step_minutes: int, count: int) -> dict[str, Any]:
    import pandas as pd
    import pvlib

    seconds = np.round(60 * (first_utc + step_minutes * np.arange(count))).astype("datetime64[s]")
    times = pd.DatetimeIndex(seconds, tz="UTC")
    sun = pvlib.solarposition.get_solarposition(times, site.latitude, site.longitude)
    angles = {name: sun[name].to_numpy() for name in ("apparent_zenith", "azimuth")}
    return {**angles, "day_of_year": times.day_of_year.to_numpy()}


def hours_from_sun(weather: Series) -> float:
    """How far the middle of the weather's daylight is from the sun's at its site."""
    assert weather.site
    sun = _sun(weather.site, _first_utc(weather), weather.step_minutes, len(weather.values))
    zenith, ghi = sun["apparent_zenith"], _irradiance(weather.values)
    turn = np.exp(2j * np.pi * np.arange(len(ghi)) * weather.step_minutes / 1440)
    light = np.nan_to_num(ghi) @ turn
    height = np.where(np.isnan(ghi), 0, np.maximum(np.cos(np.radians(zenith)), 0)) @ turn
    return float(abs(np.angle(light * np.conj(height))) * 12 / np.pi)


def _mid_step(values: Floats, weather: Series) -> Floats:
    """Samples moved to the middle of their steps, where they stand for the mean."""
    if weather.sample_minutes is None:
        return values
    ahead = 0.5 - weather.sample_minutes / weather.step_minutes
    others = np.roll(values, -1 if ahead > 0 else 1)
    moved: Floats = values + abs(ahead) * np.nan_to_num(others - values)
    return moved
