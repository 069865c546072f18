"""The days that a tariff bills as Sundays."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from datetime import date

import numpy as np

from firmsun.model.arrays import Dates


def holiday_dates(names: Sequence[str], years: Iterable[int]) -> Dates:
    """Each name is a date, a date of every year like `12-25`, or a place like `US` or `GB-ENG`."""
    years = list(years)
    return np.array([day for name in names for day in _days(name, years)], "datetime64[D]")


def check_holidays(names: Sequence[str]) -> None:
    holiday_dates(names, [2000])


def _days(name: str, years: Sequence[int]) -> list[date]:
    with suppress(ValueError, NotImplementedError):
        if name[:1].isalpha():
            import holidays

            country, _, region = name.upper().partition("-")
            return list(holidays.country_holidays(country, region or None, years))
        if len(name) == len("12-25"):
            return [date.fromisoformat(f"{year}-{name}") for year in years]
        return [date.fromisoformat(name)]
    raise ValueError(f"{name!r} is no date like 2026-12-25 or 12-25, nor a place like US or GB-ENG")
