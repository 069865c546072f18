"""A market's prices on one clock, read from files, and what is known of them at each moment."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime, time, timedelta, timezone, tzinfo
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from firmsun.arrays import Floats, Ints
from firmsun.errors import InputError
from firmsun.readers import Series, read_file
from firmsun.readers.zones import fixed_offset
from firmsun.settings.reading import ReadSettings
from firmsun.trace import MINUTES_PER_DAY

MAX_STEPS = 1_100_000
_NODES_NAMED = 20


@dataclass(frozen=True, kw_only=True)
class Prices:
    """Prices per MWh, for each step from `start`; `day_ahead` is repeated to the same step.

    The zone of `start`, if it has one, is the market's: it says when a day and a month begin.
    """

    start: datetime
    step_minutes: int
    real_time: Floats
    day_ahead: Floats | None = None
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if self.step_minutes < 1 or 60 % self.step_minutes:
            raise InputError(
                f"the prices are {self.step_minutes} minutes apart; their step must divide an hour"
            )
        if self.real_time.ndim != 1 or not 0 < len(self) <= MAX_STEPS:
            raise InputError(f"give one row of 1 to {MAX_STEPS:,} real-time prices")
        for row in (self.real_time, self.day_ahead):
            if row is not None and (row.shape != (len(self),) or not np.isfinite(row).all()):
                raise InputError("each step needs a finite price, in real time and day-ahead alike")

    def __len__(self) -> int:
        return len(self.real_time)

    @property
    def step_h(self) -> float:
        return self.step_minutes / 60

    @property
    def steps_per_day(self) -> int:
        return MINUTES_PER_DAY // self.step_minutes

    def times(self, extra: int = 0) -> pd.DatetimeIndex:
        """The start of each step, and of `extra` more, in the market's zone."""
        return pd.date_range(self.start, periods=len(self) + extra, freq=f"{self.step_minutes}min")


def until(prices: Prices, stop: int) -> Prices:
    day_ahead = None if prices.day_ahead is None else prices.day_ahead[:stop]
    return replace(prices, real_time=prices.real_time[:stop], day_ahead=day_ahead)


def published_steps(prices: Prices, published_at: time) -> Ints:
    """For each step, how many steps from `start` have a day-ahead price by then."""
    clock = prices.times().tz_localize(None)
    days = clock.normalize()
    is_out = clock - days >= timedelta(hours=published_at.hour, minutes=published_at.minute)
    known: Ints = days.searchsorted(days + pd.to_timedelta(1 + is_out, "D"))
    return known


def read_prices(
    real_time: str | Path,
    day_ahead: str | Path | None = None,
    settings: ReadSettings | None = None,
    *,
    node: str | None = None,
) -> Prices:
    """Real-time prices, and day-ahead prices that cover them, from a file each.

    `node` chooses among the series of a file that holds several.
    """
    settings = settings or ReadSettings()
    actual, notes = _read_series(Path(real_time), settings, node)
    ahead, values = None, None
    if day_ahead is not None:
        ahead, more = _read_series(Path(day_ahead), settings, node)
        values = _on_steps_of(actual, ahead, Path(real_time).name, Path(day_ahead).name)
        notes += more
    zone, assumed = _market_zone(actual, ahead, settings)
    start = _start(actual)
    try:
        return Prices(
            start=start.astimezone(zone) if zone else start,
            step_minutes=actual.step_minutes,
            real_time=np.asarray(actual.values, np.float64),
            day_ahead=values,
            notes=(*notes, *assumed),
        )
    except InputError as error:
        raise InputError(f"{real_time}: {error}") from None


def _read_series(path: Path, settings: ReadSettings, node: str | None) -> tuple[Series, list[str]]:
    reading = read_file(path, settings, quantity="price")
    series = _at_node(reading.series, node, path)
    if (gaps := np.flatnonzero(~np.isfinite(series.values))).size:
        first = _start(series) + timedelta(minutes=int(gaps[0]) * series.step_minutes)
        why = f" (in reading it: {'; '.join(series.notes)})" if series.notes else ""
        raise InputError(
            f"{path}: has gaps: it lacks {len(gaps):,} of {len(series.values):,} prices, the first "
            f"at {stamp(first)}; fill them in, or cut the file to a stretch without gaps{why}"
        )
    notes = list(reading.repairs)
    if node not in (None, series.id):
        notes.append(f"its only prices, {series.id!r}, were taken as those of {node!r}")
    return series, [f"{path.name}: {note}" for note in notes]


def _at_node(held: Sequence[Series], node: str | None, path: Path) -> Series:
    found = [series for series in held if series.quantity == "price"]
    if not found:
        quantities = " and ".join(sorted({series.quantity for series in held}))
        raise InputError(
            f"{path}: holds {quantities}, and no prices; give a file of prices, or name its "
            "column with --column NAME=price"
        )
    chosen = found if len(found) == 1 else [series for series in found if series.id == node]
    if len(chosen) != 1:
        names = ", ".join(repr(series.id) for series in found[:_NODES_NAMED])
        raise InputError(
            f"{path}: holds {len(found):,} series of prices; choose one with --node: {names}"
            f"{', ...' if len(found) > _NODES_NAMED else ''}"
        )
    return chosen[0]


def stamp(moment: datetime) -> str:
    return moment.isoformat(timespec="minutes")


def _start(series: Series) -> datetime:
    start: datetime = series.start.astype("datetime64[m]").item()
    if series.utc_offset_minutes is None:
        return start
    return start.replace(tzinfo=timezone(timedelta(minutes=series.utc_offset_minutes)))


def _span(series: Series) -> str:
    length = timedelta(minutes=len(series.values) * series.step_minutes)
    return f"{stamp(_start(series))} to {stamp(_start(series) + length)}"


def _on_steps_of(actual: Series, ahead: Series, actual_name: str, ahead_name: str) -> Floats:
    """The day-ahead price of each real-time step."""
    if (actual.utc_offset_minutes is None) != (ahead.utc_offset_minutes is None):
        bare = actual_name if actual.utc_offset_minutes is None else ahead_name
        raise InputError(
            f"the time zones of {actual_name} and {ahead_name} do not match: the stamps of {bare} "
            "have none; name it with --timezone"
        )
    lead_minutes = (_start(actual) - _start(ahead)) // timedelta(minutes=1)
    if ahead.step_minutes % actual.step_minutes or lead_minutes % actual.step_minutes:
        raise InputError(
            f"the steps of {ahead_name} ({ahead.step_minutes} minutes from {stamp(_start(ahead))}) "
            f"are not made of whole steps of {actual_name} ({actual.step_minutes} minutes from "
            f"{stamp(_start(actual))}); check the stamps, and that the files are not swapped"
        )
    rows = (
        lead_minutes + np.arange(len(actual.values)) * actual.step_minutes
    ) // ahead.step_minutes
    if rows[0] < 0 or rows[-1] >= len(ahead.values):
        raise InputError(
            f"{ahead_name} ({_span(ahead)}) does not cover {actual_name} ({_span(actual)}); "
            "check their time zones, or cut the real-time prices to the span that both have"
        )
    return np.asarray(ahead.values, np.float64)[rows]


def _market_zone(
    actual: Series, ahead: Series | None, settings: ReadSettings
) -> tuple[tzinfo | None, list[str]]:
    """The market's zone, and a note if it is a guess.

    Stamps in UTC hide it. Publishing by UTC's days would show an American controller tomorrow's
    prices hours too soon, so the first price is taken to open a market day.
    """
    if (name := settings.timezone) and actual.utc_offset_minutes is not None:
        fixed = fixed_offset(name)
        return ZoneInfo(name) if fixed is None else timezone(timedelta(minutes=fixed)), []
    for series in (ahead, actual):
        if series is not None and series.utc_offset_minutes:
            zone = timezone(timedelta(minutes=series.utc_offset_minutes))
            return zone, [
                f"market days and months are taken in {zone} all year; if the market has summer "
                "time, name its zone with --timezone"
            ]
    if actual.utc_offset_minutes is None:
        return None, []
    opening = _start(ahead or actual).astimezone(UTC)
    offset_minutes = (660 - 60 * opening.hour - opening.minute) % MINUTES_PER_DAY - 660
    zone = timezone(timedelta(minutes=offset_minutes))
    return zone, [
        f"the stamps are in UTC, so market days are taken to start as the prices do, at "
        f"{opening:%H:%M} UTC (midnight in {zone}); name the market's zone with --timezone"
    ]
