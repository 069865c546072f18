"""Parts of the day and year as text: slots, and rates like `[months] [days] HH:MM-HH:MM=price`."""

import re
from contextlib import suppress
from typing import NamedTuple

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_WEEKDAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
_TIME = r"((?:[01]?\d|2[0-3]):[0-5]\d|24:00)"
_SPAN = re.compile(rf"((?:[a-z-]+(?: +|$)){{0,2}})(?:{_TIME}-{_TIME})?")
_RATE = re.compile(r"(.*:\d\d) *= *(\d{0,9}\.?\d{1,9})")
MINUTES_PER_DAY = 1440


class Span(NamedTuple):
    """Where a price holds. All count from 0: January, Monday and midnight."""

    months: list[int]
    weekdays: list[int]
    minutes: list[int]


class Slot(NamedTuple):
    """A part of every day, in minutes from midnight."""

    first: int
    stop: int

    def __str__(self) -> str:
        return "-".join(f"{minute // 60:02d}:{minute % 60:02d}" for minute in self)


def parse_slot(text: str) -> Slot:
    found = re.fullmatch(r"\s*(\d\d?):([0-5]\d)\s*-\s*(\d\d?):([0-5]\d)\s*", text)
    if not found:
        raise ValueError(f"{text!r} is not a slot like 12:00-13:00")
    slot = Slot(int(found[1]) * 60 + int(found[2]), int(found[3]) * 60 + int(found[4]))
    if not slot.first < slot.stop <= MINUTES_PER_DAY:
        raise ValueError(f"slot {text.strip()} must end after it starts, and by 24:00")
    return slot


def parse_rate(text: str) -> tuple[Span, float]:
    with suppress(ValueError):
        if found := _RATE.fullmatch(text.strip()):
            return parse_span(found[1]), float(found[2])
    raise ValueError(f"{text!r} is not a rate like 'jun-sep mon-fri 16:00-21:00=0.55'")


def parse_span(text: str) -> Span:
    """Each range may be left out, or wrap around, like `nov-feb` or `22:00-06:00`."""
    problem = ValueError(f"{text!r} is not a span like 'jun-sep mon-fri 16:00-21:00'")
    if not (found := _SPAN.fullmatch(text.strip().lower())):
        raise problem
    spans: dict[tuple[str, ...], list[int]] = {}
    for word in found[1].split():
        ends = word.split("-")
        names = _MONTHS if ends[0] in _MONTHS else _WEEKDAYS
        if names in spans or len(ends) > 2 or not set(ends) <= set(names):
            raise problem
        spans[names] = _around(names.index(ends[0]), names.index(ends[-1]), len(names))
    months, weekdays = (spans.get(names, [*range(len(names))]) for names in (_MONTHS, _WEEKDAYS))
    first, stop = (_minute(time or "00:00") for time in found.groups()[1:])
    return Span(months, weekdays, _around(first, stop - 1, MINUTES_PER_DAY))


def _minute(time: str) -> int:
    hours, minutes = time.split(":")
    return 60 * int(hours) + int(minutes)


def _around(first: int, last: int, cycle: int) -> list[int]:
    return [(first + ahead) % cycle for ahead in range((last - first) % cycle + 1)]
