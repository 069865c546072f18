"""Many homes' notes in a few lines, by the notes' codes. No kind is left unsaid."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple, Self

from firmsun.model import Note, kind_of
from firmsun_jobs.output.result import FEW, Lines, first_of
from firmsun_jobs.runtime.spelling import words

_NAMED_HOMES = 3
_TOLD_IN_FULL = 2
# A code that is not here is named by its own words, among the assumptions.
_NAMES = {
    "Repaired": {
        "short gaps filled": "gaps_filled",
        "long gaps": "gap hourly_gaps nem12_unsound_days",
        "days left out": "days_left_out",
        "days repeated": "days_repeated",
        "a dead inverter": "dead_inverter",
        "derated PV": "derated",
        "PV borrowed": "sun_borrowed",
        "PV at night": "lit_at_night",
        "PV set to 0": "absent_nights inverter_draw",
        "zero-filled readings": "zero_filled all_zero",
        "stuck readings": "stuck",
        "jumps in level": "level_jump",
        "impossible values": "excess negative_load pv_sentinel sentinels",
        "unreadable cells": "blank_cells cells_are_gaps",
        "blanks taken as 0": "blanks_are_zero",
        "repeated times": "clashes_are_gaps repeats_dropped",
        "clock changes": "repeated_hour_shared shared_hour_added skipped_times",
        "uneven times": "states_held states_lapsed uneven_rows uneven_times",
        "rows or series left out": "rows_left_out series_left_out undated_rows_skipped",
        "signs reversed": "net_reversed sign_flipped",
        "running totals mended": "running_total_repaired",
        "a battery's flow taken out": "battery_taken_out",
        "totals extended": "totals_extended",
        "car sessions mended": "sessions_left_out sessions_open sessions_overlap sessions_unmet",
    },
    "Suspect, but kept": {
        "zero load": "zeros_kept zero_totals",
        "constant load": "constant_load",
        "load unlike a home's": "unusual_load",
        "load higher at night": "night_load",
        "days like snow": "snow",
        "low PV peak": "low_peak",
        "panels that face the pole": "faces_the_pole",
        "a battery's flow left in the load": "battery_left_in",
        "distant solar": "distant_solar",
        "totals that disagree": "net_disagrees sum_differs totals_disagree",
        "clocks that may differ": "utc_beside_local",
        "estimated readings": "nem12_quality",
        "days of zero prices": "zero_price_days",
    },
    "Assumed in reading": {
        "times kept in UTC": "only_utc",
        "no time zone": "no_zone",
        "the time zone": "fixed_market_zone market_zone_assumed one_zone_assumed "
        "summer_time_assumed usual_zone_assumed utc_is_local zone_from_longitude zone_from_sun",
        "times moved to standard time": "clock_changes_found moved_to_zone pvgis_in_utc",
        "stamps as starts or ends": "billing_ends_assumed ends_assumed starts_assumed",
        "the unit": "unit_from_context usual_price_unit usual_unit",
        "what a column holds": "home_column_assumed quantity_assumed slots_assumed",
        "columns not read": "columns_unread explained other_channels",
        "azimuths from the south, as in PVGIS": "azimuths_from_south",
        "the array's size": "estimated_nameplate",
        "solar from another file": "solar_source borrowed_yield",
        "another year's data": "other_year_laid typical_year_laid",
        "steps averaged": "averaged",
    },
}
_KINDS = {
    code: (heading, name)
    for heading, names in _NAMES.items()
    for name, codes in names.items()
    for code in codes.split()
}


class Worded(str):
    """A note's words for whoever asked, with its `kind`. Text without a code has none."""

    kind: str

    @classmethod
    def of(cls, note: str, *, of_home: bool = False) -> Self:
        worded = cls(words(note, of_home=of_home))
        worded.kind = kind_of(note) if isinstance(note, Note) else ""
        return worded

    def after(self, prefix: str) -> Self:
        worded = type(self)(prefix + self)
        worded.kind = self.kind
        return worded


class Noted(NamedTuple):
    """A note, and the home that it is about; or no home, for a file's own."""

    home: str
    note: str

    @property
    def kind(self) -> str:
        return self.note.kind if isinstance(self.note, Worded) else ""


def each_once(noted: Iterable[Noted], named: int | None = _NAMED_HOMES) -> list[str]:
    """Each note after the homes that it is about, or after their number if over `named`."""
    homes = defaultdict(list)
    for home, note in noted:
        homes[note].append(home)
    return [
        _after(f"{len(ids):,} homes" if named and len(ids) > named else ", ".join(ids), note)
        for note, ids in homes.items()
    ]


def by_kind(heading: str, noted: Sequence[Noted], *, is_warning: bool = False) -> Lines:
    """In brief, the first note of each kind, and how many more homes have one like it."""
    alike = defaultdict(list)
    for each in noted:
        alike[each.kind or each.note].append(each)
    whole = each_once(noted, named=None)
    if len(whole) <= _NAMED_HOMES and len({each.home for each in noted}) <= _NAMED_HOMES:
        return Lines(heading, whole, is_warning)
    coded = [_example(part) for part in alike.values() if part[0].kind]
    others = [_example(part) for part in alike.values() if not part[0].kind]
    summary = Lines(heading, [*coded, *first_of(others, FEW)])
    return Lines(heading, whole, is_warning, summary=summary)


def repair_lines(noted: Sequence[Noted], source: str = "") -> Lines:
    """In brief, a line each for what was repaired, is suspect and was assumed, with counts.

    `source` names what was read, if the notes are about no homes.
    """
    heading = f"Notes on {source}" if source else "Notes from reading"
    if len(whole := each_once(noted)) <= _TOLD_IN_FULL:
        return Lines(heading, whole)
    homes: dict[str, dict[str, set[str]]] = {head: defaultdict(set) for head in _NAMES}
    for each in noted:
        unnamed = "Assumed in reading", each.kind.replace("_", " ") or "other notes"
        head, name = _KINDS.get(each.kind, unnamed)
        homes[head][name].add(each.home)
    brief = [_counted(head, kinds, source) for head, kinds in homes.items() if kinds]
    return Lines(heading, each_once(noted, named=None), summary=Lines("", brief))


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def _after(homes: str, note: str) -> str:
    return f"{homes}: {note}" if homes else note


def _example(alike: Sequence[Noted]) -> str:
    first, others = alike[0], len({each.home for each in alike}) - 1
    if not others and len(alike) > 1:
        return f"{_after(*first)} (and {len(alike) - 1:,} more like it)"
    return _after(first.home + f" and {others:,} more like it" * bool(others), first.note)


def _counted(heading: str, kinds: dict[str, set[str]], source: str) -> str:
    everyone = set().union(*kinds.values())
    ranked = sorted(kinds, key=lambda name: -len(kinds[name]))
    if len(everyone) > 1:
        ranked = [f"{name} ({len(kinds[name]):,})" for name in ranked]
    return f"{heading}, in {source or counted(len(everyone), 'home')}: {', '.join(ranked)}."
