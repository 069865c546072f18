"""The days that a tariff bills as Sundays."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from datetime import date, timedelta

import numpy as np

from firmsun.model.arrays import Dates

_MONDAY, _THURSDAY, _SUNDAY = 0, 3, 6
# A holiday is a date as (month, day), or the first of a weekday from such a date on.
_NERC = [(1, 1), (5, 25, _MONDAY), (7, 4), (9, 1, _MONDAY), (11, 22, _THURSDAY), (12, 25)]
# The off-peak days of the North American Electric Reliability Corporation, which most US utilities
# use. Those of California add Presidents' Day and Veterans Day.
_LISTS = {"nerc": _NERC, "california-utilities": [*_NERC, (2, 15, _MONDAY), (11, 11)]}


def holiday_dates(names: Sequence[str], years: Iterable[int]) -> Dates:
    """Each name is a date, one of every year like `12-25`, a utilities' list, or a place."""
    years = list(years)
    return np.array([day for name in names for day in _days(name, years)], "datetime64[D]")


def check_holidays(names: Sequence[str]) -> None:
    holiday_dates(names, [2000])


def _days(name: str, years: Sequence[int]) -> list[date]:
    if listed := _LISTS.get(name.lower()):
        return [_observed(year, *holiday) for year in years for holiday in listed]
    with suppress(ValueError, NotImplementedError):
        if name[:1].isalpha():
            import holidays

            country, _, region = name.upper().partition("-")
            return list(holidays.country_holidays(country, region or None, years))
        if len(name) == len("12-25"):
            return [date.fromisoformat(f"{year}-{name}") for year in years]
        return [date.fromisoformat(name)]
    raise ValueError(
        f"{name!r} is no date like 2026-12-25 or 12-25, nor a place like US or GB-ENG, nor the "
        "list NERC or california-utilities"
    )


def _observed(year: int, month: int, day: int, weekday: int | None = None) -> date:
    """A date that falls on a Sunday moves to the Monday, and one on a Saturday stays."""
    first = date(year, month, day)
    if weekday is None:
        return first + timedelta(days=first.weekday() == _SUNDAY)
    return first + timedelta(days=(weekday - first.weekday()) % 7)
