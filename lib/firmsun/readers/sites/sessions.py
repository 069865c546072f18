"""A table of charging sessions, written by hand or exported by a charger."""

import re
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from firmsun.model import MINUTES_PER_DAY, Floats, InputError, Note, fixed_offset, located, placed
from firmsun.readers import words
from firmsun.readers.record_tables import Records, coded, is_filled, option_name, read_table
from firmsun.readers.record_words import SESSIONS
from firmsun.readers.sites.chargers import Chargers, zone_offset
from firmsun.readers.table import dates
from firmsun.readers.table.numbers import is_blank, unit_in
from firmsun.readers.units import find_unit
from firmsun.readers.zones import find_zone
from firmsun.settings.reading import ReadSettings
from firmsun.sites.sessions import Sessions

_FORM = Chargers("sessions", SESSIONS, ("arrival", "kwh"), max_rows=10_000_000)
# No car's battery holds more, so such a column is in Wh; and no charge is as small as the least.
_LEAST_USUAL_KWH, _MOST_USUAL_KWH = 0.1, 250
_OVERLAPPING_SHARE = 0.05  # of one charger's sessions, by faults of its clock
_MINUTES = {
    r"ms|millis\w*": 1 / 60_000,
    r"s|se[ckg]\w*": 1 / 60,
    r"m|mn|min\w*": 1,
    r"h|hrs?|hours?|std|stunden?|heures?|horas?|ore|u|uur|uren|t|timer|timmar": 60,
    r"d|days?|tage?n?|j|jours?|dias?|dage?[nr]?": MINUTES_PER_DAY,
}


def read_sessions(
    path: Path, reading: ReadSettings, only_home: str | None = None
) -> tuple[dict[str, Sessions], list[str]]:
    """By home, and what was assumed or left out.

    Sessions that name no home are those of `only_home`, if a run has just that one, and else
    stand under an empty id.
    """
    notes: list[str] = []
    with located(path):
        table = read_table(path, _FORM, reading, notes)
        homes = table.cells.get("home", pa.repeat("", len(table.lines)))
        is_stated = "home" in table.stated or words.fold(table.headers.get("home", "")) == "home"
        is_whole = is_filled(table.cells["arrival"]) & (is_filled(homes) | (not is_stated))
        if not is_whole.all():
            lack = Note("row_needs", what="home and an arrival" if is_stated else "time of arrival")
            raise InputError(placed(table.place(int(is_whole.argmin())), lack))
        parts = [_energies(table, role, notes) for role in table.cells if role.startswith("kwh")]
        kwh = np.where(np.isnan(parts).all(axis=0), np.nan, np.nansum(parts, axis=0))
        arrivals, departures, offset = _times(table, reading.date_order, notes)
    codes, ids = coded(homes)
    names = ids.to_pylist()
    if only_home and only_home not in names and not is_stated:
        # A charger's own ids are of cards, cars or places. Its sessions follow one another.
        order = np.argsort(arrivals)
        overlaps = departures[order][:-1] > arrivals[order][1:]
        if len(names) == 1 or overlaps.mean() <= _OVERLAPPING_SHARE:
            if any(names):
                notes.append(Note("sessions_of_one", name=table.headers["home"], home=only_home))
            return {only_home: Sessions(arrivals, departures, kwh, offset)}, notes
    rows = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
    sessions = (Sessions(arrivals[own], departures[own], kwh[own], offset) for own in rows)
    return dict(zip(names, sessions, strict=True)), notes


def _energies(table: Records, role: str, notes: list[str]) -> Floats:
    kwh, header = table.numbers(role), table.headers[role]
    kwh[np.isinf(kwh)] = np.nan
    key, said = option_name(header), table.stated.get(role)
    if np.sum(kwh > _MOST_USUAL_KWH) > len(kwh) / 2:
        raise InputError(Note("sessions_in_wh", most=_MOST_USUAL_KWH, key=key))
    in_cells = (unit_in(cell) for cell in table.cells[role][:100].to_pylist())
    unit = next(filter(None, map(find_unit, [*in_cells, said or "", header])), None)
    if not unit and role not in table.stated:
        notes.append(Note("kwh_assumed", name=header, key=key))
    elif unit and unit.scale < 1 and not said and 0 < np.nan_to_num(kwh).max() < _LEAST_USUAL_KWH:
        raise InputError(Note("sessions_in_kwh", least=_LEAST_USUAL_KWH, key=key))
    return kwh


def _times(
    table: Records, date_order: str | None, notes: list[str]
) -> tuple[Floats, Floats, int | None]:
    """Arrivals and departures as `Sessions` has them, and their offset from UTC."""
    cells, count = table.cells, len(table.lines)
    is_undated = "departure" not in cells  # an end is then on the day of its start, or later
    texts = pa.concat_arrays(
        [
            _joined(cells["arrival"], cells.get("arrival_time")),
            pa.repeat("", count)
            if is_undated
            else _joined(_ended(cells["departure"]), cells.get("departure_time")),
        ]
    )
    order = dates.order_named([*table.headers.values()]) or date_order
    is_given = is_filled(texts)
    if not is_given[:count].all():
        lack = Note("row_needs", what="time of arrival")
        raise InputError(placed(table.place(int(is_given.argmin())), lack))
    found = dates.parse(texts.filter(is_given), dates.Order(order, notes))
    minutes, offsets = np.full((2, 2 * count), np.nan)
    minutes[is_given] = found.minutes
    if found.offsets is None:
        offsets = _stated_offsets(table)
    else:
        offsets[is_given] = found.offsets
    arrivals, departures = minutes.reshape(2, -1)
    lengths = _durations(table) if "duration" in cells else np.full(count, np.nan)
    if is_undated and "departure_time" in cells:
        is_over = is_filled(clocks := _ended(cells["departure_time"]))
        spans = np.full(count, np.nan)
        spans[is_over] = dates.clock_minutes(clocks.filter(is_over)) - arrivals[is_over]
        spans %= MINUTES_PER_DAY
        days = np.nan_to_num(np.round((lengths - spans) / MINUTES_PER_DAY)).clip(0)
        departures = arrivals + spans + days * MINUTES_PER_DAY
    offset = None
    if not np.isnan(offsets).all():
        of_arrival, of_departure = offsets.reshape(2, -1)
        arrivals = arrivals - of_arrival
        departures = departures - np.where(np.isnan(of_departure), of_arrival, of_departure)
        offset = int(np.nanmin(offsets))
    if is_undated and "departure_time" not in cells:
        departures = arrivals + np.round(lengths)
    return arrivals, departures, offset


def _ended(cells: pa.Array) -> pa.Array:
    """Without `-`, `In progress` or the year 1, which stand for the end of an open session."""
    return pc.if_else(pc.match_substring_regex(cells, r"^\D*$|^000[01]-"), "", cells)


def _joined(days: pa.Array, clocks: pa.Array | None) -> pa.Array:
    """Dates with their times of day, and empty where either is missing."""
    if clocks is None:
        return days
    is_whole = pa.array(is_filled(days) & is_filled(_ended(clocks)))
    parts = dates.date_text(days.filter(is_whole)), dates.clock_text(clocks.filter(is_whole))
    whole = pc.binary_join_element_wise(*parts, " ")
    return pc.replace_with_mask(pa.repeat("", len(days)), is_whole, whole)


def _stated_offsets(table: Records) -> Floats:
    """Of arrivals and then departures: from a column of zones, or `UTC` in a header or title."""
    title = [line for line in table.title if words.ZONE.search(words.fold(line))]
    offsets = np.full((2, len(table.lines)), np.nan)
    for own, side in zip(offsets, ("arrival", "departure"), strict=True):
        said = [table.headers.get(role, "") for role in (side, f"{side}_time")] + title
        if f"{side}_zone" in table.cells:
            codes, zones = coded(table.cells[f"{side}_zone"])
            own[:] = np.array([*map(zone_offset, zones.to_pylist())], float)[codes]
        elif zone := next(filter(None, map(find_zone, said)), None):
            own[:] = np.array(fixed_offset(zone), float)
    if (lacks := np.isnan(offsets[0])).any() and not np.isnan(offsets).all():
        lone = table.cells["arrival"][int(lacks.argmax())].as_py()
        raise InputError(placed(table.place(int(lacks.argmax())), Note("some_offsets", lone=lone)))
    return offsets.ravel()


def _durations(table: Records) -> Floats:
    """In minutes."""
    header, (codes, cells) = table.headers["duration"], coded(table.cells["duration"])
    said = words.fold(table.stated.get("duration") or header)
    named = re.findall(r"\w\w+|\b\w$", said)  # a lone letter elsewhere is a word, as in French
    unit = next(filter(None, map(_unit_minutes, reversed(named))), None)
    is_short = bool(re.search(r"(?<!h )\bmm ss\b", said))
    minutes = [_minutes(cell, unit, is_short=is_short) for cell in cells.to_pylist()]
    if None in minutes:
        row = int(np.argmax(codes == minutes.index(None)))
        cell = cells[codes[row]].as_py()[:60]
        fault = Note("not_a_duration", cell=cell, key=option_name(header))
        raise InputError(placed(table.place(row), fault))
    return np.array(minutes, float)[codes]


def _unit_minutes(word: str) -> float | None:
    return next((n for spelling, n in _MINUTES.items() if re.fullmatch(spelling, word)), None)


def _minutes(cell: str, unit: float | None, *, is_short: bool) -> float | None:
    """Of `13:05:00`, `1.13:05:00`, `13h 5min`, `PT13H5M`, or a number in the column's unit."""
    if is_blank(cell) or not re.search(r"\d", cell):
        return np.nan
    text = re.sub(r"(?<=\d),(?=\d)", ".", cell.lower())
    if re.fullmatch(r"\d{1,12}(\.\d+)?", text):
        return unit and float(text) * unit
    if clock := re.fullmatch(
        r"(?:(\d+)(?:[.:](?=\d+:\d+:)| ?[dt][a-z]*,? ))?(\d+):(\d\d)(?::(\d\d[.\d]*))?(?: ?h)?",
        text,
    ):
        days, hours, minutes, seconds = (float(part or 0) for part in clock.groups())
        total = days * MINUTES_PER_DAY + hours * 60 + minutes + seconds / 60
        return total / 60 if is_short and not clock[4] else total
    if text.startswith("p"):
        text = text[1:].replace("t", "")
    text = re.sub(r"(?<=h)\s?(\d\d)$", r"\1m", text)
    if "h" in text:  # T is then the German day, and not the Nordic hour
        text = re.sub(r"(?<=\d) ?t\b", "d", text)
    part = r"(\d+(?:\.\d+)?) ?([a-z]+)[\s,.:]*"
    parts = [
        (float(count), _unit_minutes(word) or np.nan) for count, word in re.findall(part, text)
    ]
    total = sum(count * each for count, each in parts)
    return total if re.fullmatch(f"(?:{part})+", text[:60]) and not np.isnan(total) else None
