"""Account for every column of one home: it is used, or the numbers of others explain it.

One that is left over, and could change the answer, stops the reading with a question.
"""

from collections.abc import Callable, Sequence
from itertools import permutations

import numpy as np

from firmsun.model import Note
from firmsun.readers import advice, flows, relations, words
from firmsun.readers.entries import Entry, by_day, used
from firmsun.readers.leftovers import left_over
from firmsun.readers.relations import Row
from firmsun.readers.words import Measured

_CONSUMED: tuple[Measured, ...] = ("load", "import", "net")
_FLOWS: tuple[Measured, ...] = ("import", "export", "pv", "load")
_HOME_KW = (0.005, 30)  # the means that a flow in a home may have
_MOST_MATCHED = 40  # columns that are compared in pairs


def account(entries: Sequence[Entry], several: str | None) -> None:
    """Give each entry its quantity, or the reason that it is not used."""
    for entry in entries if len(entries) > 1 else ():
        below = entry.quantity in ("export", "pv") and entry.mean_kw < 0
        if below and np.fmax.reduce(entry.series.values) <= flows.NOISE_KW:
            entry.reverse(Note("sign_flipped", name=entry.quantity))
    quantities = [entry.quantity for entry in entries]
    distinct = len(entries) == 1 or (all(quantities) and len(set(quantities)) == len(entries))
    distinct = distinct and (len(entries) == 1 or not any(map(_is_demand, entries)))
    if not (distinct or all(entry.meaning.stated for entry in entries)):
        _Accounts(entries, added=several == "parts").settle()


class _Accounts:
    def __init__(self, entries: Sequence[Entry], added: bool) -> None:
        self.entries, self.added = entries, added
        self.wholes: set[Entry] = set()  # those that others add up to
        self.rows = dict(zip(entries, relations.rows_of([e.series for e in entries]), strict=True))

    def settle(self) -> None:
        self._idle()
        if len(self._open()) <= _MOST_MATCHED:
            self._twins()
            self._net_of_blocks()
        self._steady()
        self._made_of_others()
        known = {entry.quantity for entry in self._open()}
        consumed = next((name for name in _CONSUMED if name in known), None)
        for quantity in dict.fromkeys(entry.quantity or consumed for entry in self._open()):
            self._one_quantity([e for e in self._open() if (e.quantity or consumed) == quantity])

    def _open(self) -> list[Entry]:
        return used(self.entries)

    def _sum(self, entries: Sequence[Entry]) -> Row:
        return relations.total([self.rows[entry] for entry in entries])

    def _explain(self, entry: Entry, why: str) -> None:
        entry.why = entry.why if entry.meaning.stated else why

    def _idle(self) -> None:
        """A register that is never used stands for its quantity only if nothing else does."""
        for entry in reversed(self.entries):
            others = [other for other in self._open() if other is not entry]
            kin = (None, *_CONSUMED) if entry.quantity in (None, "load") else (entry.quantity,)
            stood_for = any(
                other.quantity in kin and not other.meaning.stranger for other in others
            )
            if entry.is_idle and (stood_for or entry.meaning.stranger):
                self._explain(entry, Note("all_zero"))

    def _twins(self) -> None:
        """The same flow twice: as a register and its intervals, as energy and power, or as cost."""
        longest = max(map(_minutes_held, self._open()))

        def rank(entry: Entry) -> tuple[object, ...]:
            meaning = entry.meaning
            return (
                *(not meaning.stated, meaning.stranger, not meaning.unit, not entry.quantity),
                *(_minutes_held(entry) < 0.8 * longest, entry.series.step_minutes),
                *(not (meaning.unit and meaning.unit.energy), entry.running),
            )

        kept: list[Entry] = []
        for entry in sorted(self._open(), key=rank):
            if twin := next((other for other in kept if self._is_twin(entry, other)), None):
                self._explain(entry, Note("same_flow", name=twin.name))
                twin.quantity = twin.quantity or entry.quantity
            kept += used([entry])

    def _is_twin(self, entry: Entry, other: Entry) -> bool:
        own, their = entry.meaning, other.meaning
        if entry.quantity and other.quantity and entry.quantity != other.quantity:
            return _is_demand(entry) and other.quantity in _CONSUMED and _is_energy(other)
        recast = own.unit != their.unit or entry.running != other.running or own.stranger
        recast |= entry.series.step_minutes != other.series.step_minutes
        if not recast and (own.adds or their.adds or self.added):  # phases may well be equal
            return False
        row, kept, shifted = self.rows[entry], self.rows[other], entry.running or other.running
        if row.equals(kept, shifted=shifted):
            return True
        resampled = entry.series.step_minutes != other.series.step_minutes
        same_name = resampled and _stem(own.name) == _stem(their.name)
        recounted = entry.running != other.running and own.form == their.form
        if (same_name or recounted) and own.unit and their.unit and row.tracks(kept):
            return True
        if own.stranger or not (own.unit and their.unit):
            return row.is_multiple(kept, shifted=shifted)
        # Power sampled at an instant, or the highest in the interval, is near no energy.
        alike = _stem(own.name) in ("", _stem(their.name)) and their.form != "device"
        power = _is_energy(other) and not _is_energy(entry)
        return power and (alike or _is_demand(entry)) and row.follows(kept)

    def _net_of_blocks(self) -> None:
        """Of three that no word tells apart, one may be the second less the third."""
        same = [e for e in self._open() if e.quantity in (None, "load") and not e.meaning.stated]
        for net, first, second in permutations(same if len(same) <= 6 else (), 3):
            below = np.nanmin(self.rows[net].values, initial=0) < 0 or second.mean_kw < 0
            if (
                below
                and first.mean_kw > 0
                and not any(self.rows[e].is_signed for e in (first, second))
            ):
                less = self.rows[second] * (1 if second.mean_kw < 0 else -1)
                if self.rows[net].equals(self.rows[first] + less):
                    taken, given = (second, first) if first.is_sunny else (first, second)
                    if given.is_sunny is not False and taken.meaning.adds == given.meaning.adds:
                        apart = np.nansum(
                            np.abs(self.rows[taken].values * self.rows[given].values) > 0
                        )
                        gross = apart > 0.8 * np.nansum(np.abs(self.rows[given].values) > 0)
                        hourly = self.rows[net].per_day >= 24
                        taken.quantity, given.quantity = (
                            ("load", "pv") if gross and hourly else ("import", "export")
                        )
                        net.why = Note("difference_of", first=first.name, second=second.name)
                        return

    def _steady(self) -> None:
        varied = [entry for entry in self._open() if not self.rows[entry].is_steady]
        for entry in self._open():
            kin = (other.quantity for other in varied if not other.meaning.stranger)
            beside = any(entry.quantity in (None, name) or name is None for name in kin)
            steady = self.rows[entry].is_steady and not entry.is_idle
            if beside and steady and not (entry.meaning.adds or self.added):
                self._explain(entry, Note("no_flow"))

    def _made_of_others(self) -> None:
        """Such as a net, or the panels' share of the load, under a name that does not say so."""
        for entry in sorted(self._open(), key=lambda entry: self.rows[entry].size):
            kin = [other for other in self._open() if other.quantity == entry.quantity]
            if entry.meaning.adds or (entry.quantity and len(kin) == 1):
                continue
            groups = {
                name: group
                for name in _FLOWS
                if (group := [e for e in self._open() if e.quantity == name != entry.quantity])
            }
            if len(groups) > 1 and len(self._open()) <= _MOST_MATCHED:
                signs = relations.combination(self.rows[entry], [*map(self._sum, groups.values())])
                if names := [name for name, sign in zip(groups, signs, strict=False) if sign]:
                    self._explain(entry, Note("made_of", quantities=" and ".join(names)))

    def _one_quantity(self, group: list[Entry]) -> None:
        quantity = next((entry.quantity for entry in group if entry.quantity), None)
        if len(group) > 1 and relations.in_succession([self.rows[entry] for entry in group]):
            base, left = group, []
        elif quantity in (None, *_FLOWS, "net") and not self.added:
            self._sums(group)
            group = used(group)
            base = self._base(group)
            left = [entry for entry in group if entry not in base and not self._beside(entry, base)]
        else:
            base = (
                group if self.added or len(group) == 1 else [e for e in group if e.meaning.stated]
            )
            left = [entry for entry in group if entry not in base]
        if left:
            raise left_over(self.entries, base, left, quantity or "load")
        for entry in used(group):
            entry.quantity = quantity

    def _sums(self, group: list[Entry]) -> None:
        for whole in sorted(group, key=lambda entry: -self.rows[entry].size):
            others = [entry for entry in used(group) if entry is not whole]
            if whole.why or not others or whole.meaning.adds:
                continue
            likely = [
                [index for index, entry in enumerate(others) if entry.meaning.form == form]
                for form in ("leg", "part", "device")
            ]
            rows = [self.rows[entry] for entry in others]
            parts = [others[i] for i in relations.summands(self.rows[whole], rows, likely)]
            if (
                parts
                and (
                    not whole.meaning.unit
                    or whole.meaning.stranger
                    or any(e.meaning.stated for e in parts)
                )
                and all(e.meaning.adds or e.meaning.stated for e in parts)
            ):
                self._explain(whole, Note("sum_of", names=advice.listed(e.name for e in parts)))
            elif parts:
                self.wholes.add(whole)
                for part in parts:
                    self._explain(part, Note("part_of", name=whole.name))

    def _base(self, group: list[Entry]) -> list[Entry]:
        """The entries that surely make up the quantity, or none."""
        tests: tuple[tuple[Callable[[Entry], object], bool], ...] = (
            (lambda e: e.meaning.stated, True),
            (lambda e: e in self.wholes or e.meaning.form == "whole", False),
            (lambda e: e.meaning.form == "leg", True),
            (lambda e: e.meaning.form == "plain" and e.quantity, False),
            (lambda e: e.meaning.form == "part", True),
            (lambda e: e.meaning.form == "plain", False),
            (lambda e: len([e for e in group if not e.meaning.stranger]) == 1, False),
        )
        named = [entry for entry in group if not entry.meaning.stranger]
        for test, adds in tests:
            if found := list(filter(test, named)):
                if len(found) == 1 or test is tests[0][0] or (adds and _are_alike(found)):
                    return found
                sunny = any(entry.is_sunny for entry in found if not entry.quantity)
                turns = relations.take_turns([self.rows[entry] for entry in found])
                return found if turns and not sunny else []
        return []

    def _beside(self, entry: Entry, base: list[Entry]) -> bool:
        """Whether an entry is explained beside the base, or is surely to be added to it."""
        row, meaning = self.rows[entry], entry.meaning
        if meaning.stranger and not _may_be_a_flow(entry, row):
            entry.why = Note("no_flow")
            return True
        if not base:
            return False
        whole = self._sum(base)
        complete = all(e in self.wholes or e.meaning.form in ("whole", "leg") for e in base)
        inside = row.is_within(whole)
        # Mains that run backwards hide how much their circuits draw.
        behind = complete and not meaning.adds and (whole.is_signed or meaning.form == "device")
        if (
            inside
            and (complete or not (meaning.adds or (entry.quantity and meaning.form == "plain")))
        ) or (behind and not entry.is_sunny):
            entry.why = Note("within", names=advice.listed(part.name for part in base))
            return True
        if meaning.form == "part" and inside and row.equals(_where(whole, row)):
            entry.why = Note("part_of", name=base[0].name)
            return True
        return meaning.adds and _are_alike([entry, *base]) and not (inside or complete)


def _where(whole: Row, part: Row) -> Row:
    """The whole at the times when a part is in use."""
    return Row(
        np.where(np.nan_to_num(part.values) != 0, whole.values, 0), whole.noise, whole.per_day
    )


def _are_alike(parts: Sequence[Entry]) -> bool:
    """Parts come in one form. A register among intervals is one of them again, read less well."""
    return len({(entry.running, _is_energy(entry)) for entry in parts}) == 1


def _stem(name: str) -> str:
    """What is left of a name without its number, its unit and the words for power and energy."""
    return words.owner(words.without_unit(name.partition(" #")[0])).casefold()


def _minutes_held(entry: Entry) -> int:
    return int(np.count_nonzero(~np.isnan(entry.series.values))) * entry.series.step_minutes


def _is_energy(entry: Entry) -> bool:
    return entry.running or bool(entry.meaning.unit and entry.meaning.unit.energy)


def _is_demand(entry: Entry) -> bool:
    return not _is_energy(entry) and "demand" in words.fold(entry.name).split()


def _may_be_a_flow(entry: Entry, row: Row) -> bool:
    """One that goes both ways is a flow of interest only if it runs backwards by day alone."""
    if row.is_signed:
        return by_day(entry.series, -1) is True
    return _HOME_KW[0] <= abs(entry.mean_kw) <= _HOME_KW[1]
