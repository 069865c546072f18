"""PV or weather to a yield per kW, and that yield on a home's calendar and clock."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

from firmsun.model import InputError, Note, Series, located, noted, typed
from firmsun.readers.contents import Contents
from firmsun.readers.flows import end_to_end
from firmsun.readers.reading import open_file
from firmsun.screening.pv import screen_pv
from firmsun.settings.reading import ReadSettings
from firmsun.solar.modelling import modelled_yield


@typed
def read_yield(paths: Iterable[str | Path], settings: ReadSettings | None = None) -> Series:
    """The yield per kW in one site's PV or weather files.

    Parameters
    ----------
    paths : list of paths
        Such as a file for each year.
    settings : ReadSettings, optional
        The site, the panels' tilt and azimuth, the array's size and the step.

    Returns
    -------
    Series
        Screened AC output of 1 kW of array. [kW/kW]

    Notes
    -----
    Weather becomes output by pvlib's Perez transposition, SAPM cell temperature and PVWatts models,
    with 14% losses.
    """
    settings, names = settings or ReadSettings(), list(map(str, paths))
    files = [open_file(name, for_solar(settings), quantity="pv") for name in names]
    with located(names[0]):
        return yield_per_kw(solar_series(files), settings)


@lru_cache(64)
def for_solar(settings: ReadSettings) -> ReadSettings:
    """The settings less the columns that were named for the load's file."""
    return settings.model_copy(update={"column": (), "several": None})


def solar_series(files: Sequence[Contents], home: str | None = None) -> list[Series]:
    """The home's PV or weather in some files, or else the only one in each."""
    found = []
    for file in [file for file in files if home in file.homes] or files:
        ids = [home] if home and home in file.homes else list(file.homes)
        for name in ids:  # an archive may hold a site's weather in a file for each year
            held = {part.quantity: part for part in file.homes[name].series()}
            if len(ids) > 1 and "irradiance" not in held:
                count = f"{len(ids):,} series ({', '.join(ids[:3])}...)"
                raise InputError(Note("several_solar_series", count=count))
            if not (series := held.get("pv") or held.get("irradiance")):
                raise InputError(Note("no_solar", held=" and ".join(held)))
            found.append(noted(series, *file.repairs))
    return [part for part in found if not part.typical] or found


def yield_per_kw(stretches: Sequence[Series], settings: ReadSettings) -> Series:
    """One site's PV or weather as screened kW per kW at the settings' step; NaN if left out."""
    parts = [
        modelled_yield(part, settings) if part.quantity == "irradiance" else part
        for part in stretches
    ]
    output = screened_output(parts, settings)
    if not (parts[0].array_kw or settings.array_kw):
        output = noted(output, Note("estimated_nameplate", array_kw=output.array_kw))
    if stretches[0].quantity == "pv" and (settings.tilt, settings.azimuth) != (None, None):
        output = noted(output, Note("geometry_unused"))
    return replace(output, values=output.values / (output.array_kw or 1), array_kw=1.0)


def screened_output(parts: Sequence[Series], settings: ReadSettings) -> Series:
    """An array's output in kW, from its stretches."""
    if len({part.array_kw for part in parts}) > 1:
        raise InputError("the PV files give arrays of different sizes; give one array's")
    output = end_to_end(parts, "several files hold") if len(parts) > 1 else parts[0]
    if output.step_minutes > 60:
        raise InputError("PV is in steps of more than an hour; give finer output, or weather")
    return screen_pv(output, settings)
