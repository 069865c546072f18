"""Which columns of a charger's export hold the start, end and energy of its sessions.

Headers say what a column is about, and its cells whether it holds dates, times of day or numbers.
Patterns match anywhere in a folded header. The lowest rank wins.
"""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from firmsun.model import Bools, InputError, Note
from firmsun.readers import words
from firmsun.readers.record_tables import Form, Header, option_name
from firmsun.readers.record_words import split_unit
from firmsun.readers.table.dates import DATED, NO_OFFSET, clock_time
from firmsun.readers.table.numbers import is_blank, is_number, unit_in
from firmsun.readers.units import find_unit, has_other_unit
from firmsun.readers.zones import find_zone, stated_offset

_SIDES = ("arrival", "departure")
# The car's stay counts, and not the part of it in which current flowed.
_PLUGGED = re.compile(
    r"arriv|ankunft|aankomst|ankomst|llegada|plug(ged)? ?in|conn?e(ct|x|ss)|(ein|an)gesteckt"
    r"|verbunden|ingeplugd|aangesloten|tilkobl|tilslut|ansl[ou]t|inkoppl|branche"
)
_UNPLUGGED = re.compile(
    r"depart|abfahrt|vertrek|avreise|salida|partenza|unplug|plug(ged)? ?out|unlatch|getrennt"
    r"|d[ei]s?conn?e(ct|x|ss)|a(us|b)gesteckt|losgekoppeld|frakobl|urkoppl|frankoppl|debranch"
)
_START = re.compile(r"beginn|anfang|aanvang|aloit|rozpocz|poczat|zacat|comienzo|avvio")
_END = re.compile(
    r"stop|finish|ende[dt]?\b|complet|[ab]\w*slut|eind|termin|\bfim\b|final|paatt|lopet|zakoncz"
    r"|koni?ec"
)
_CHARGING = re.compile(r"charg|power|a[ck]tiv|\blad|\blaad|carga|carica|lataus")
_DURATION = re.compile(
    r"dauer|duur|durat|durac|varighe|kesto|trwania|length|elapsed|seconds|minutes|hours"
    r"|(charg\w+|connect\w+|total|session|parking) time$|time (plugged|connected|charging)"
    r"|(lade|gesamt|stand|ansteck)zeit|ladd?e?tid|laadtijd|latausaika|te?i?e?mp[so] d[ei] "
)
_WHOLE_STAY = re.compile(r"total|gesamt|totaal|session|park|stand")
_IDLE = re.compile(r"idle|wait|paus|remain|inact")
_ENERGY = re.compile(
    r"energ|charged|geladen|lade?menge|laddat|ladet|opladet|delivered|volume|ladung|quantity"
)
_NOT_ENERGY = re.compile(
    r"stand\b|reading|\bindex|lettura|lectura|lifetime|cumul|\bso[ch]\b|level|capacit|kapazit|limit"
    r"|target|request|\b(max|min)|\b(100 ?)?(km|mi|miles?)\b|range|cost|kost|\bcout|\bfees?\b"
    r"|\brate\b|tariff?\b|loss|verlust|discharg|export"
)
_SOME_OF_IT = re.compile(
    r"solar|\bpv\b|sonne|\bsol\b|green|\beco\b|grid|\bnetz?\b|akku|batter|boost|divert|tier|peak"
    r"|\bl[123]\b|night|\bday\b|nacht|\b[hn]t\b"
)
_IN_THE_CAR = re.compile(r"added|diff")  # less than the home gives, or from a coarser meter
_HOURS = re.compile(r"\d+:\d\d|\d\s*(h|min)|^PT?\d", re.IGNORECASE)


class Chargers(Form):
    """A date and its time may stand apart: `arrival`, `arrival_time` and `arrival_zone`."""

    def ranks(self, header: str, cells: Sequence[str]) -> Iterator[tuple[str, float]]:
        cells, folded = [cell for cell in cells if not is_blank(cell)], words.fold(header)
        for role, rank in super().ranks(header, cells):
            if role != "home":
                yield self.stated(role, cells), rank and 1 + 0.1 * (split_unit(header)[1] == "wh")
            elif rank < 12 or len(cells) < 3 or len(set(cells)) < len(cells):  # no session's id
                yield role, rank
        if not cells:
            return
        side, rank = _side(folded)
        if _mostly(cells, _is_dated) or (_is_about_time(folded) and _mostly(cells, _is_stamp)):
            yield side, rank + 0.2 * (not _has_time(cells)) + 0.1 * (find_zone(header) is not None)
        elif re.search(r"zone|\btz\b|offset|fuseau", folded):
            if None not in map(zone_offset, cells):
                yield f"{side}_zone", rank
        elif _is_duration(header, cells):
            is_whole = _WHOLE_STAY.search(folded) or _PLUGGED.search(folded)
            if not _IDLE.search(folded):
                yield "duration", -0.5 if is_whole else 3 if _CHARGING.search(folded) else 0.5
        elif (energy := _energy_rank(header, cells)) is not None:
            yield "kwh", energy
        elif _is_about_time(folded) and _mostly(cells, _is_clock):
            yield f"{side}_time", rank

    def stated(self, role: str, cells: Sequence[str]) -> str:
        is_time = role in ("arrival", "departure") and _mostly(cells, _is_clock)
        return f"{role}_time" if is_time else role

    def is_thousands(self, *, in_watts: bool) -> bool:
        """No car takes 10,500 kWh, and none 10.5 Wh."""
        return in_watts

    def settle(self, header: Header) -> None:
        """Drop the columns that better ones make needless, and add those that were named too."""
        places = header.places
        is_timed = {
            side: side in places and _has_time(header.samples[places[side]]) for side in _SIDES
        }
        needless = [f"{side}_time" for side in _SIDES if is_timed[side]]
        needless += ["duration"] * is_timed["departure"]
        if _is_plain(header):
            needless += ["duration", "arrival_zone", "departure_zone"]
        elif "duration" in places and not (is_timed["departure"] or "departure_time" in places):
            needless += ["departure"]
        if not (is_timed["arrival"] or "arrival_time" in places) and "duration" in places:
            name = words.fold(header.names[places["duration"]])
            if _PLUGGED.match(name) and name.endswith(" time"):  # beside "Connection date"
                places["arrival_time"] = places.pop("duration")
        parts = [index for index, (role, _) in header.stated.items() if role == "kwh"]
        if len(parts) > 1:
            del places["kwh"]
            header.rivals.pop("kwh", None)
            places |= {"kwh" + f" #{n}" * (n > 1): index for n, index in enumerate(parts, 1)}
        for role in needless:
            places.pop(role, None)
            header.rivals.pop(role, None)

    def is_record(self, cells: Mapping[str, pa.Array]) -> Bools:
        return np.asarray(pc.match_substring_regex(cells["arrival"], rf"{DATED}|^\d{{5}}"))

    def is_aside(self, row: Sequence[str]) -> bool:
        """Totals may have no label, but never a date."""
        first = next(filter(None, row))
        is_total = (not row[0] and is_number(first)) or super().is_aside(row)
        return is_total and not any(map(_is_dated, row))

    def check(self, header: Header) -> None:
        """Refuse what would lose some energy, put a time at midnight, or miss the stay's end."""
        places = header.places
        if (rival := header.rivals.get("kwh")) is not None:
            one, other = (option_name(header.names[index]) for index in (places["kwh"], rival))
            if one != other:
                raise InputError(Note("which_energy", one=one, other=other))
        for side in _SIDES:
            is_alone = side in places and f"{side}_time" not in places and not _is_plain(header)
            if is_alone and (cells := header.samples[places[side]]) and not _has_time(cells):
                name = header.names[places[side]]
                raise InputError(Note("no_time_of_day", name=name, role=side))
        if header.places.keys() & {"departure", "departure_time", "duration"}:
            return
        for index in header.unknown:
            name, cells = header.names[index], header.samples[index]
            if _mostly(cells, lambda cell: _is_dated(cell) or bool(_HOURS.search(cell))):
                raise InputError(Note("which_end", name=name, key=option_name(name)))


def _is_plain(header: Header) -> bool:
    """Whether it has `arrival`, `departure` and `kwh` by those names, and so needs no others."""
    return all(0 <= header.ranks.get(role, -1) <= 1 for role in (*_SIDES, "kwh"))


def _has_time(cells: Sequence[str]) -> bool:
    """Whether any of these dates has a time of day, other than a spreadsheet's midnight."""
    timed = r"[T\s_,]\d\d?(:\d\d|[.h]\d\d(?![./-]\d{4})| ?[AaPp][Mm])|^\d\d?:\d\d|^\d{5}[.,\d]"
    midnight = r"[T ](0?0:00(:00[.0]*)?Z?|12:00(:00)? AM)$"
    return any(re.search(timed, re.sub(midnight, "", cell)) for cell in cells)


def zone_offset(cell: str) -> int | None:
    """Minutes ahead of UTC, of a zone like `PDT` or `+01:00`."""
    found = clock_time(f"0:00 {stated_offset('', cell) or cell}")
    return found[1] if found and found[1] != NO_OFFSET else None


def _side(folded: str) -> tuple[str, float]:
    rank = 3 if _CHARGING.search(folded) else 2
    if _UNPLUGGED.search(folded):
        return "departure", 1.5
    is_start = words.START.search(folded) or _START.search(folded)
    is_end = not is_start and (words.END.search(folded) or _END.search(folded))
    if _PLUGGED.search(folded):
        return "departure" if is_end else "arrival", 1.5
    if is_start or is_end:
        return "departure" if is_end else "arrival", rank
    return "arrival", 5 if words.NOT_THE_TIME.search(folded) else 4


def _is_about_time(folded: str) -> bool:
    is_id = re.search(r"\b(id|no|nr|number|meter)\b|stand", folded)
    return not is_id and (bool(words.TIME.search(folded)) or _side(folded)[1] < 4)


def _is_duration(header: str, cells: Sequence[str]) -> bool:
    name = words.fold(re.sub(r"[(\[].*", "", header))
    is_a_moment = _side(name)[1] in (2, 3) or _UNPLUGGED.search(name)  # as "Start charge time" is
    if find_unit(header) or (is_a_moment and not words.DURATION.search(name)):
        return False
    if words.DURATION.search(name) or _DURATION.search(name):
        return _mostly(cells, lambda cell: bool(re.match(r"(PT?)?\d", cell)))
    return _mostly(cells, lambda cell: bool(re.fullmatch(r"(?i)(\d+ ?(h|min|[dms])\b ?)+", cell)))


def _energy_rank(header: str, cells: Sequence[str]) -> float | None:
    folded, unit = words.fold(header), find_unit(header) or find_unit(unit_in(cells[0]))
    if unit:
        is_energy = unit.of == "power" and unit.energy
    else:
        is_named = _ENERGY.search(folded) or words.quantity(header) == "load"
        is_energy = bool(is_named) and not has_other_unit(header) and not words.is_time(header)
    is_reading = (_NOT_ENERGY.search(folded) and "diff" not in folded) or _side(folded)[1] in (2, 3)
    is_other = words.quantity(header) in ("price", "carbon")
    if not is_energy or is_reading or is_other or not _mostly(cells, is_number):
        return None
    if _SOME_OF_IT.search(folded):
        return 6
    rank = 2 if _ENERGY.search(folded) else 2.5
    return (
        rank
        - 0.2 * bool(words.TOTAL.search(folded))
        + bool(_IN_THE_CAR.search(folded))
        + (0 if unit else 2)
    )


def _mostly(cells: Sequence[str], test: Callable[[str], bool]) -> bool:
    return bool(cells) and 2 * sum(map(test, cells)) >= len(cells)


def _is_dated(cell: str) -> bool:
    return bool(re.match(DATED, cell))


def _is_stamp(cell: str) -> bool:
    """Seconds since 1970, a spreadsheet's days since 1900, or a compact date."""
    return bool(re.fullmatch(r"(1\d{9}(\d{3})?|[34]\d{4})([.,]\d+)?|20\d\d[01]\d[0-3]\d", cell))


def _is_clock(cell: str) -> bool:
    is_timelike = re.match(r"(?i)\d\d?([:.h]\d\d| ?[ap]m)", cell) and clock_time(cell)
    return bool(is_timelike or re.fullmatch(r"0\.\d+", cell))
