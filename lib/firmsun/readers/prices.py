"""A market's real-time and day-ahead prices, from files to one clock."""

from collections.abc import Sequence
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from pathlib import Path

import numpy as np

from firmsun.model import (
    MINUTES_PER_DAY,
    Floats,
    InputError,
    Note,
    Prices,
    Series,
    located,
    placed,
    stamp,
    typed,
    zone_named,
)
from firmsun.readers.reading import read_file
from firmsun.settings.reading import ReadSettings

_NODES_NAMED, _DAYS_NAMED = 20, 10


@typed
def read_prices(
    real_time: str | Path,
    day_ahead: str | Path | None = None,
    settings: ReadSettings | None = None,
    *,
    node: str | None = None,
) -> Prices:
    """A market's prices, from a file for each kind.

    Parameters
    ----------
    real_time : str or pathlib.Path
        Real-time prices, without gaps. [per MWh, unless the file says]
    day_ahead : str or pathlib.Path, optional
        Day-ahead prices that cover them.
    settings : ReadSettings, optional
        What the files cannot say; `timezone` is the market's.
    node : str, optional
        Chooses among the series of a file that holds several.

    Returns
    -------
    Prices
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
    with located(real_time):
        return Prices(
            start=start.astimezone(zone) if zone else start,
            step_minutes=actual.step_minutes,
            real_time=np.asarray(actual.values, np.float64),
            day_ahead=values,
            notes=(*notes, *assumed),
        )


def _read_series(path: Path, settings: ReadSettings, node: str | None) -> tuple[Series, list[str]]:
    reading = read_file(path, settings, quantity="price")
    series = _at_node(reading.series, node, path)
    if (gaps := np.flatnonzero(~np.isfinite(series.values))).size:
        first = _start(series) + timedelta(minutes=int(gaps[0]) * series.step_minutes)
        why = Note("while_reading", notes=series.notes) if series.notes else ""
        raise InputError(
            Note(
                "price_gaps",
                place=path,
                count=len(gaps),
                count_2=len(series.values),
                first=stamp(first),
                why=why,
            )
        )
    notes = list(reading.repairs)
    dates = series.times.astype("datetime64[D]")
    if len(idle := np.setdiff1d(dates, dates[series.values != 0])):
        days = ", ".join(map(str, idle[:_DAYS_NAMED])) + ", ..." * (len(idle) > _DAYS_NAMED)
        notes.append(Note("zero_price_days", count=len(idle), days=days))
    if node not in (None, series.id):
        notes.append(Note("only_node", id=series.id, node=node))
    return series, [placed(path.name, note) for note in notes]


def _at_node(held: Sequence[Series], node: str | None, path: Path) -> Series:
    found = [series for series in held if series.quantity == "price"]
    if not found:
        quantities = " and ".join(sorted({series.quantity for series in held}))
        raise InputError(Note("no_prices", place=path, quantities=quantities))
    chosen = found if len(found) == 1 else [series for series in found if series.id == node]
    if len(chosen) != 1:
        names = ", ".join(repr(series.id) for series in found[:_NODES_NAMED])
        raise InputError(
            Note(
                "choose_node",
                place=path,
                count=len(found),
                names=names,
                text=", ..." if len(found) > _NODES_NAMED else "",
            )
        )
    return chosen[0]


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
            Note("price_zones_differ", actual_name=actual_name, ahead_name=ahead_name, bare=bare)
        )
    lead_minutes = (_start(actual) - _start(ahead)) // timedelta(minutes=1)
    if ahead.step_minutes % actual.step_minutes or lead_minutes % actual.step_minutes:
        raise InputError(
            Note(
                "price_steps_differ",
                ahead_name=ahead_name,
                step_minutes=ahead.step_minutes,
                start=stamp(_start(ahead)),
                actual_name=actual_name,
                step_minutes_2=actual.step_minutes,
                start_2=stamp(_start(actual)),
            )
        )
    rows = (
        lead_minutes + np.arange(len(actual.values)) * actual.step_minutes
    ) // ahead.step_minutes
    if rows[0] < 0 or rows[-1] >= len(ahead.values):
        raise InputError(
            Note(
                "day_ahead_too_short",
                ahead_name=ahead_name,
                span=_span(ahead),
                actual_name=actual_name,
                span_2=_span(actual),
            )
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
        return zone_named(name), []
    for series in (ahead, actual):
        if series is not None and series.utc_offset_minutes:
            zone = timezone(timedelta(minutes=series.utc_offset_minutes))
            return zone, [Note("fixed_market_zone", zone=zone)]
    if actual.utc_offset_minutes is None:
        return None, []
    opening = _start(ahead or actual).astimezone(UTC)
    offset_minutes = (660 - 60 * opening.hour - opening.minute) % MINUTES_PER_DAY - 660
    zone = timezone(timedelta(minutes=offset_minutes))
    return zone, [Note("market_zone_assumed", opening=f"{opening:%H:%M}", zone=zone)]
