"""Simulated households under the real typical year that pvlib ships, for the demo and tests."""

from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pvlib
from scipy.signal import lfilter

from firmsun.model import Floats, Ints, Trace, offset_name
from firmsun.seeds import random_stream

_YEAR = 2023
_DAYS = 365
_SHUFFLE_DAYS = 14
_SYSTEM_LOSS = 0.14


def simulated_fleet(homes: int, seed: int = 0, *, years: int = 1) -> list[Trace]:
    """Years of hours for each home, with its own habits, heating, cooling and roof.

    Years after the first take its days of weather in another order, each within two weeks of
    its date.
    """
    hours = _weather_hours(years, seed)
    return [_home(f"simulated-{number + 1:02d}", seed, hours) for number in range(homes)]


def to_plain_table(trace: Trace) -> pd.DataFrame:
    """A trace as `time,load_kw,pv_kw_per_kw`."""
    zone = "" if trace.utc_offset_minutes is None else offset_name(trace.utc_offset_minutes)
    columns = {"load_kw": trace.load_kw, "pv_kw_per_kw": trace.pv_kw_per_kw}
    return pd.DataFrame({"time": np.datetime_as_string(trace.times) + zone, **columns})


@cache
def _weather() -> pd.DataFrame:
    path = Path(pvlib.__file__).parent / "data" / "723170TYA.CSV"
    weather, site = pvlib.iotools.read_tmy3(path, coerce_year=_YEAR, map_variables=True)
    weather.index -= pd.Timedelta(minutes=30)  # stamps end the hour; the sun is taken mid-hour
    sun = pvlib.solarposition.get_solarposition(weather.index, site["latitude"], site["longitude"])
    return weather.join(sun)


def _weather_hours(years: int, seed: int) -> Ints:
    """For each simulated hour, the hour of the typical year whose weather it has."""
    rng, dates = random_stream(seed, "weather"), np.arange(_DAYS)
    later = [np.argsort(dates + rng.uniform(0, _SHUFFLE_DAYS, _DAYS)) for _ in range(years - 1)]
    hours: Ints = (24 * np.concatenate([dates, *later])[:, None] + np.arange(24)).ravel()
    return hours


def _home(home: str, seed: int, hours: Ints) -> Trace:
    rng = random_stream(seed, home)
    return Trace(
        home=home,
        start=np.datetime64(f"{_YEAR}-01-01T00:00"),
        step_minutes=60,
        load_kw=_load_kw(rng, hours).round(4),
        pv_kw_per_kw=_yield(rng.uniform(15, 35), rng.uniform(150, 210))[hours].round(4),
        utc_offset_minutes=-300,
    )


def _yield(tilt: float, azimuth: float) -> Floats:
    weather = _weather()
    plane = pvlib.irradiance.get_total_irradiance(
        tilt,
        azimuth,
        weather["apparent_zenith"],
        weather["azimuth"],
        weather["dni"],
        weather["ghi"],
        weather["dhi"],
    )["poa_global"]
    cell = pvlib.temperature.faiman(plane, weather["temp_air"], weather["wind_speed"])
    return np.asarray(pvlib.pvsystem.pvwatts_dc(plane, cell, 1, -0.004)) * (1 - _SYSTEM_LOSS)


def _load_kw(rng: np.random.Generator, hours: Ints) -> Floats:
    """Standby, morning and evening peaks, and heating and cooling, under persistent noise."""
    air = _weather()["temp_air"].to_numpy()[hours]
    hour = np.arange(len(air)) % 24
    peaks = sum(
        rng.uniform(*height_kw) * np.exp(-(((hour - rng.normal(peak_h, 0.7)) / width_h) ** 2))
        for peak_h, width_h, height_kw in ((7, 1.5, (0.2, 0.7)), (19, 2.5, (0.5, 1.4)))
    )
    heating = rng.uniform(0, 0.05) * np.maximum(14 - air, 0)
    cooling = rng.uniform(0.03, 0.2) * np.maximum(air - 22, 0)
    noise = lfilter([0.25], [1, -0.7], rng.standard_normal(len(air)))
    load_kw: Floats = (rng.uniform(0.15, 0.45) + peaks + heating + cooling) * np.exp(noise)
    return load_kw
