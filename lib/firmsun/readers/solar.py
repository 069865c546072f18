"""PV or weather to a yield per kW, and that yield on a home's calendar and clock."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from firmsun.arrays import Floats, Ints
from firmsun.errors import InputError
from firmsun.history import DAYS_PER_YEAR, MIN_CALENDAR_DAYS
from firmsun.readers.flows import end_to_end, noted
from firmsun.readers.reading import Contents, open_file
from firmsun.readers.screening.pv import screen_pv
from firmsun.readers.series import Series
from firmsun.readers.weather import modelled_yield
from firmsun.readers.zones import offset_name
from firmsun.settings.reading import ReadSettings
from firmsun.trace import MINUTES_PER_DAY

_MAX_DEGREES_FROM_GREENWICH = 22.5  # Iceland keeps UTC


def read_yield(paths: Iterable[str | Path], settings: ReadSettings | None = None) -> Series:
    """The yield per kW in one site's PV or weather files, such as a file for each year."""
    settings, names = settings or ReadSettings(), list(map(str, paths))
    files = [open_file(name, for_solar(settings), quantity="pv") for name in names]
    try:
        return yield_per_kw(solar_series(files), settings)
    except InputError as error:
        raise InputError(f"{names[0]}: {error}") from None


def for_solar(settings: ReadSettings) -> ReadSettings:
    """The settings less the columns that were named for the load's file."""
    return settings.model_copy(update={"column": ()})


def solar_series(files: Sequence[Contents], home: str | None = None) -> list[Series]:
    """The home's PV or weather in some files, or else the only one in each."""
    found = []
    for file in [file for file in files if home in file.homes] or files:
        ids = [home] if home and home in file.homes else list(file.homes)
        for name in ids:  # an archive may hold a site's weather in a file for each year
            held = {each.quantity: each for each in file.homes[name]()}
            if len(ids) > 1 and "irradiance" not in held:
                count = f"{len(ids):,} series ({', '.join(ids[:3])}...)"
                raise InputError(f"holds {count}; give one, or name the home's own after it")
            if not (series := held.get("pv") or held.get("irradiance")):
                raise InputError(f"holds {' and '.join(held)}, but no PV output or irradiance")
            found.append(noted(series, *file.repairs))
    return [each for each in found if not each.typical] or found


def yield_per_kw(stretches: Sequence[Series], settings: ReadSettings) -> Series:
    """One site's PV or weather as screened kW per kW at the settings' step; NaN if left out."""
    parts = [
        modelled_yield(each, settings) if each.quantity == "irradiance" else each
        for each in stretches
    ]
    output = screened_output(parts, settings)
    if not (parts[0].array_kw or settings.array_kw):
        size = (
            f"the array's size is not given, so its peak of {output.array_kw:.3g} kW stands for it"
        )
        output = noted(output, f"{size}; give the nameplate with --array-kw")
    if stretches[0].quantity == "pv" and (settings.tilt, settings.azimuth) != (None, None):
        output = noted(output, "tilt and azimuth apply only to weather, and were not used")
    return replace(output, values=output.values / (output.array_kw or 1), array_kw=1.0)


def screened_output(parts: Sequence[Series], settings: ReadSettings) -> Series:
    """An array's output in kW, from its stretches."""
    if len({each.array_kw for each in parts}) > 1:
        raise InputError("the PV files give arrays of different sizes; give one array's")
    output = end_to_end(parts, "several files hold") if len(parts) > 1 else parts[0]
    if output.step_minutes > 60:
        raise InputError("PV is in steps of more than an hour; give finer output, or weather")
    return screen_pv(output, settings)


def on_calendar(
    solar: Series,
    start: np.datetime64,
    count: int,
    utc_offset_minutes: int | None,
    name: str = "solar",
) -> tuple[Floats, list[str]]:
    """The yield in `count` of its own steps from a home's `start`, and what was assumed.

    A date that it does not reach gets the same date of one of its years, taken in turn. `name`
    is what messages call the series, which may be of prices too.
    """
    shift, notes = _clock_shift(solar, utc_offset_minutes, name)
    step = solar.step_minutes
    first = int(start.astype("datetime64[m]").astype(np.int64)) + shift - solar.first_minute
    if not solar.typical and first % step == 0 and 0 <= first <= (len(solar.values) - count) * step:
        return solar.values[first // step :][:count], notes
    grain = int(np.gcd(step, first))
    minutes = first + grain * np.arange(count * step // grain)
    outside = (minutes < 0) | (minutes >= len(solar.values) * step)
    if outside.any():
        minutes[outside] = _in_its_years(solar, minutes[outside], name)
    values = np.where(minutes < 0, np.nan, solar.values[np.maximum(minutes, 0) // step])
    if solar.typical:
        notes.append(
            f"a typical year's {name} was laid on the load's calendar: it is not what those days "
            "saw, and it lacks the extremes of real years"
        )
    elif outside.sum() * grain > MINUTES_PER_DAY:
        first_day, last_day = solar.times[[0, -1]].astype("datetime64[D]")
        notes.append(
            f"{name} of another year (from {first_day} to {last_day}) was laid on the load's "
            f"calendar for {outside.sum() * grain // MINUTES_PER_DAY:,} days: it is not what "
            "those days saw"
        )
    return values.reshape(count, -1).mean(axis=1), notes


def _clock_shift(solar: Series, home_offset: int | None, name: str) -> tuple[int, list[str]]:
    """How far the solar clock is ahead of the home's."""
    offset = solar.utc_offset_minutes
    if offset is not None and home_offset is not None:
        return offset - home_offset, []
    if offset is None and home_offset is None:
        return 0, []
    far = solar.site and abs(solar.site.longitude) > _MAX_DEGREES_FROM_GREENWICH
    if offset == 0 or (home_offset == 0 and far):
        in_utc, other = (name, "load") if offset == 0 else ("load", name)
        raise InputError(
            f"the {in_utc} is in UTC and the {other} in local time, so they may be hours apart; "
            "give the home's --timezone"
        )
    zone = offset_name(offset or home_offset or 0)
    return 0, [f"load and {name} were both taken to be in standard time, UTC{zone}"]


def _in_its_years(solar: Series, minutes: Ints, name: str) -> Ints:
    """Minutes from the series' start, moved by whole years into it; -1 if it lacks the date."""
    length = len(solar.values) * solar.step_minutes
    if length < MIN_CALENDAR_DAYS * MINUTES_PER_DAY:
        raise InputError(
            f"less than a year of {name} data ({length // MINUTES_PER_DAY} days), which does not "
            "span the load's dates; give a whole year"
        )
    days, minute = np.divmod(minutes + solar.first_minute, MINUTES_PER_DAY)
    days, of_step = np.unique(days, return_inverse=True)
    dates = days.astype("datetime64[D]")
    months = dates.astype("datetime64[M]")
    years = max(1, round(length / MINUTES_PER_DAY / DAYS_PER_YEAR))
    first_month = solar.start.astype("datetime64[M]")
    home_months = first_month + (months - first_month).astype(int) % (12 * years)
    moved = np.full(len(minutes), -1)
    for later in (0, 12 * years, -12, 12):  # its first and last months may be partial
        month = home_months + later
        last = (month + 1).astype("datetime64[D]") - 1
        date = np.minimum(month.astype("datetime64[D]") + (dates - months), last)
        at = date.astype(np.int64)[of_step] * MINUTES_PER_DAY + minute - solar.first_minute
        moved = np.where((moved < 0) & (at >= 0) & (at < length), at, moved)
    return moved
