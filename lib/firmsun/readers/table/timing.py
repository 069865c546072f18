"""Which columns tell the time."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache

from firmsun.model import InputError, Note
from firmsun.readers import words
from firmsun.readers.channels import Mark
from firmsun.readers.table import dates, periods
from firmsun.readers.table.grids import Block, as_text
from firmsun.readers.units import find_unit
from firmsun.readers.zones import find_zone

_CLOCK = r"\d\d?(?:[:h]\d\d[:.\d]*(?: ?[ap]\.?m\.?)?| ?[ap]\.?m\.?)"
_IS_CLOCK = re.compile(rf"(?i)(1899-12-3\d |1900-01-01 )?{_CLOCK}")
_LOOSE_CLOCK = re.compile(r"\d\d?\.[0-5]\d|[0-2]\d[0-5]\d(00)?|0?\.\d+")
_PARTS = {"zone": ".", "day": r"([0-2]?\d|3[01])(\.0)?$", "month": r"\d\d?(\.0)?$|[^\W\d]+\.?$"}
_MIDNIGHT = re.compile(r"(?<![:\d])0?0:00(:00)?.*|12:00(:00)? AM")
_OF_A_DATE = ("year", "month", "day", "day of year")


@dataclass(frozen=True)
class Timing:
    """Columns by their role in telling the time, and what their headers say.

    The roles are date, clock, end date, end clock, local, hour, period, duration and those of
    `words.PARTS_OF_TIME`. `across` has the columns of a table with a row a day. `slots` is the
    header of a column that only its numbers show to be the period. Times that are `changes` are
    those at which a state began.
    """

    roles: Mapping[str, int]
    spare: frozenset[int] = frozenset()
    across: Mapping[int, str] = field(default_factory=dict)
    marks: Mark | None = None
    zone_text: str = ""
    slots: str | None = None
    changes: bool = False

    @property
    def kinds(self) -> dict[int, str]:
        """The columns' roles, as a layout names them."""
        named = {"date": self.marks or "time", "end date": "end", "local": self.marks or "time"}
        named |= {"clock": self.marks or "time", "end clock": "end"}
        if self.roles.keys() & {"end date", "end clock"}:
            named |= {"date": "start", "clock": "start"}
        return {
            index: named.get(role, role.replace(" ", "_")) for role, index in self.roles.items()
        }

    @property
    def columns(self) -> set[int]:
        return {*self.roles.values(), *self.spare, *self.across}


def find_timing(
    names: Mapping[int, str],
    stated: Mapping[int, tuple[str, str]],
    sample: Mapping[int, list[str]],
    anchor: int,
    *,
    block: Block,
    chosen: Collection[int],
    formatted: bool,
) -> Timing:
    """`stated` has the header and the role of some columns, and `names` the headers of the rest.

    `sample` has some cells of each, and `block` the first rows. The `chosen` hold values, and
    `formatted` times have a format.
    """
    sides = {index: _side(name) for index, name in names.items()}
    for index, (name, kind) in stated.items():
        sides[index] = "start" if kind == "start" else "end" if kind == "end" else _side(name)
    timed = has_clock(sample[anchor]) or any(
        re.match(_IS_CLOCK, c) for c in sample.get(anchor + 1, [])[:1]
    )
    clocked = has_clock(sample[anchor])
    across = {} if timed else periods.columns_across(names)
    dated = [index for index, (_, kind) in stated.items() if kind in ("time", "start", "end")]
    anchor = dated[0] if dated and anchor not in stated else anchor
    kinds = {
        index: _kind(name, tuple(sample[index]), index == anchor, clocked)
        for index, name in names.items()
        if index not in across and index not in chosen
    }
    if anchor in stated:  # a date that is stated may still have its hour beside it
        whole = formatted or has_clock(sample[anchor])
        kinds = {index: kind for index, kind in kinds.items() if not whole and kind != "date"}
    for index, (name, kind) in stated.items():
        kinds[index] = kind.replace("_", " ")
        if index in dated and formatted:
            kinds[index] = "date" if index == dated[0] else "clock"
        elif index in dated:
            hint = "hour" if words.HOUR.search(words.fold(name)) else "time"
            kinds[index] = _kind(hint, tuple(sample[index]), index == anchor, False) or "date"
    names = {**names, **{index: name for index, (name, _) in stated.items()}}
    found = {
        kind: [index for index in kinds if kinds[index] == kind] for kind in kinds.values() if kind
    }
    roles = {kind: columns[0] for kind, columns in found.items() if kind not in ("date", "clock")}
    if "date" in found:
        roles = {kind: index for kind, index in roles.items() if kind not in _OF_A_DATE}
        roles |= _sides("date", found["date"], names, sides, sample)
    elif not ({"month", "day"} <= roles.keys() or "day of year" in roles):
        raise InputError(Note("no_date_column"))
    if "date" in roles and has_clock(sample[roles["date"]]):
        roles = {k: index for k, index in roles.items() if k not in ("hour", "period", "minute")}
        if ends := [index for index in found.get("clock", []) if sides[index] == "end"]:
            roles["end clock"] = ends[0]
    elif "clock" in found:
        roles = {k: index for k, index in roles.items() if k not in ("hour", "period", "minute")}
        roles |= _sides("clock", found["clock"], names, sides, sample)
    slots = None
    if not (across or clocked or roles.keys() & {"clock", "hour", "period"}):
        free = {index: names[index] for index, kind in kinds.items() if not kind}
        days = [roles[role] for role in ("date", *_OF_A_DATE) if role in roles]
        if (column := _slot_column(free, sample, block, days)) is not None:
            roles["period"], slots = column, names[column] or f"column {column + 1}"
    said = [roles[role] for role in ("clock", "hour", "date") if role in roles]
    changes = any(words.STATE_CHANGED.search(words.fold(names[index])) for index in said)
    return Timing(
        roles,
        frozenset(index for index, kind in kinds.items() if kind),
        across,
        next(filter(None, map(sides.get, said)), "start" if changes else None),
        next(filter(find_zone, map(names.__getitem__, said)), ""),
        slots,
        changes,
    )


def _slot_column(
    names: Mapping[int, str], sample: Mapping[int, list[str]], block: Block, days: Sequence[int]
) -> int | None:
    """The column that numbers the parts of each day, under a header in any language."""
    for index, name in names.items():
        folded = words.fold(name)
        is_id = any(said.search(folded) for said in (*words.IDS, words.CHANNEL))
        if is_id or find_unit(name) or not periods.may_be_slots(sample[index]):
            continue
        if periods.are_slots(as_text(block[index]), [as_text(block[day]) for day in days]):
            return index
    return None


@lru_cache(256)
def _kind(name: str, cells: tuple[str, ...], is_anchor: bool, clocked: bool) -> str | None:
    """`clocked` says that the dates come with times, so that `0.25` under `Day` is none."""
    folded = words.fold(name)

    def most(pattern: str | re.Pattern[str]) -> bool:
        return 2 * sum(bool(re.match(pattern, cell)) for cell in cells) > len(cells)

    if words.DURATION.search(folded):
        return "duration"
    if not clocked and periods.are_hour_ranges(cells):
        return "clock"
    may_have_weekday = is_anchor or words.is_time(name) or _side(name)
    if most(dates.DATED if may_have_weekday else dates.PLAINLY_DATED) and not most("1899|1900"):
        return "date"
    for part, named in words.PARTS_OF_TIME.items():
        if named.search(folded) and most(_PARTS.get(part, r"\d{1,4}(\.0)?$")):
            return part
    if most(_IS_CLOCK):
        return "clock"
    if not words.is_time(name) or words.has_unit_or_quantity(name):
        return "date" if is_anchor and most(r"\d{8}") else None
    if clocked and not is_anchor and not _side(name) and words.form(name) == "part":
        return None
    whole = [int(cell) for cell in cells if re.fullmatch(r"[0-9]{1,4}", cell)]
    if len(whole) == len(cells) and 300 < max(whole, default=0) <= 2400 and not is_anchor:
        return "clock"
    if most(r"(?i)(he?)? ?\d{1,3}(\.0)?[*abx]?$|\d\d?\s?-\s?\d\d?$"):
        return (
            "hour"
            if words.HOUR.search(folded)
            else "period"
            if words.PERIOD.search(folded)
            else None
        )
    if is_anchor or most(r"\d{8,}"):
        return "date"
    if clocked and not _side(name):
        return None
    return "clock" if most(rf"({_LOOSE_CLOCK.pattern})($| ?-)") else None


def _side(name: str) -> Mark | None:
    folded = words.fold(name)
    start, end = words.START.search(folded), words.END.search(folded)
    return None if bool(start) == bool(end) else "start" if start else "end"


def has_clock(cells: Sequence[str]) -> bool:
    """Whether dates come with times other than the midnight that a spreadsheet adds."""
    return any(re.search(r"\d:\d\d|^\d{9}|^\d{5}\.\d", _MIDNIGHT.sub("", cell)) for cell in cells)


def _sides(
    kind: str,
    columns: list[int],
    names: Mapping[int, str],
    sides: Mapping[int, Mark | None],
    sample: Mapping[int, list[str]],
) -> dict[str, int]:
    """The column to go by, the one that ends its interval, and one with the same in local time."""

    def in_utc(index: int) -> bool:
        return find_zone(names[index]) == "+00:00" or "".join(sample[index][:1]).endswith("Z")

    def rank(index: int) -> tuple[bool, ...]:
        aside = bool(words.NOT_THE_TIME.search(words.fold(names[index]))) or len(sample[index]) == 1
        untimed = kind == "date" and not has_clock(sample[index])
        return aside, untimed, sides[index] == "end", not in_utc(index)

    first, *others = sorted(columns, key=rank)
    roles = {kind: first}
    for index in reversed([index for index in others if rank(index)[:2] == rank(first)[:2]]):
        if in_utc(index) == in_utc(first):
            if sides[index] == "end" != sides[first]:
                roles[f"end {kind}"] = index
        elif kind == "date" and in_utc(first) and sides[index] == sides[first]:
            roles["local"] = index
    return roles
