"""Check what entries were taken for against the sun, and against one another."""

from collections.abc import Sequence
from functools import lru_cache

from firmsun.model import InputError, Note
from firmsun.readers import advice
from firmsun.readers.accounting import relations
from firmsun.readers.accounting.entries import (
    CONSUMED,
    Changes,
    Entry,
    by_day,
    by_quantity,
    offer,
    used,
)
from firmsun.readers.channels import Owner
from firmsun.readers.layouts.roles import IGNORE

SAME_TOTAL, LEAST_LOAD = 0.03, 0.8  # of the import


def name_the_rest(entries: Sequence[Entry], notes: list[str]) -> None:
    """Values that no word of their own names are what the title says, if the sun agrees."""
    if not (unnamed := [entry for entry in used(entries) if not entry.quantity]):
        return
    first = unnamed[0]
    quantity, source = first.meaning.hint or ("load", "")
    taken = {entry.quantity for entry in used(entries)}
    if quantity in ("pv", "export") and quantity not in taken:
        sunny = {entry.is_sunny for entry in unnamed if not entry.is_idle}
        if (
            sunny == {None}
            and source == Note("after_title")
            and first.meaning.owner is not Owner.COLUMN
        ):
            raise _which_quantity(Note("title_or_not", name=first.name), unnamed, entries, quantity)
        taken |= {quantity} if False in sunny else set()
    if quantity in taken:
        quantity, source = "load", ""
    for entry in unnamed:
        entry.quantity = quantity
    if not source or quantity != "load":
        own = len(unnamed) == 1 and first.meaning.owner is not Owner.COLUMN
        subject = f"{first.name!r}" if own else "the values"
        notes.append(_assumed(subject, quantity, source))


@lru_cache(8)  # a table's homes mostly get the same note
def _assumed(subject: str, quantity: str, source: str) -> Note:
    return Note("quantity_assumed", subject=subject, quantity=quantity, why=source)


def check_sun(entries: Sequence[Entry]) -> None:
    """Panels give nothing at night, and a home draws something."""
    imports = any(entry.quantity == "import" for entry in used(entries))
    for entry in filter(_is_guessed, used(entries)):
        if imports and entry.quantity == "load" and entry.is_sunny:
            entry.explain(Note("own_use"))
        elif _is_net_reversed(entry, entries):
            entry.reverse(Note("net_reversed", name=entry.name))
            entry.quantity = "net"
    drawn = [entry for entry in used(entries) if entry.quantity in CONSUMED]
    given = [entry for entry in used(entries) if entry.quantity in ("export", "pv")]
    if not all(_is_guessed(entry) and entry.is_sunny for entry in drawn):
        return
    if drawn and not given:
        fault = Note("flows_by_day", name=drawn[0].name)
        raise _which_quantity(fault, drawn, entries, "pv", "export")
    # Beside a draw that follows the sun, it is doubt enough that they do not.
    doubts = (False, None) if drawn else (False,)
    lit = [entry for entry in given if _is_plain_power(entry) and entry.is_sunny in doubts]
    if lit and (drawn or lit == given):
        kind = "import" if drawn else "load"
        swapped: Changes = {entry: entry.stated(kind) for entry in lit}
        swapped |= {entry: entry.stated("export") for entry in drawn}
        fault = Note("flows_at_night", name=lit[0].name, quantity=lit[0].quantity)
        meaning = Note("is_quantity", name=lit[0].name, quantity=kind)
        raise advice.asked(fault, offer(meaning, entries, swapped), _as_named(entries))


def _is_guessed(entry: Entry) -> bool:
    return not (entry.meaning.is_stated or entry.meaning.expected)


def _is_plain_power(entry: Entry) -> bool:
    """A yield per kW says what it is by its unit."""
    unit = entry.meaning.unit
    return _is_guessed(entry) and bool(unit and unit.of == "power") and not entry.is_idle


def _is_net_reversed(entry: Entry, entries: Sequence[Entry]) -> bool:
    """Whether it is above zero by day alone and below at other times, as "net generation" is."""
    only = not any(other.quantity in CONSUMED for other in used(entries) if other is not entry)
    is_flow = entry.quantity in (*CONSUMED, "export", "pv") and not entry.meaning.adds
    if not (is_flow and (only or entry.quantity == "net") and entry.is_signed):
        return False
    return bool(by_day(entry.series, 1) and not by_day(entry.series, -1))


def _which_quantity(
    fault: str, doubted: Sequence[Entry], entries: Sequence[Entry], *kinds: str
) -> InputError:
    readings = (
        offer(
            Note("is_quantity", name=doubted[0].name, quantity=kind),
            entries,
            {entry: entry.stated(kind) for entry in doubted},
        )
        for kind in (*kinds, doubted[0].quantity or "load")
    )
    return advice.asked(fault, *readings)


def _as_named(entries: Sequence[Entry]) -> Note:
    return offer(Note("is_as_named"), entries, {entry: entry.stated() for entry in used(entries)})


def check_net(entries: Sequence[Entry]) -> None:
    """A net flow is import less export. Without panels' output, "consumption" is the import."""
    groups = by_quantity(entries)
    nets, given = groups.get("net", []), groups.get("export", [])
    taken = groups.get("import") or ([] if "pv" in groups else groups.get("load", []))
    if not (nets and taken and given) or any(entry.meaning.is_stated for entry in nets):
        return
    rows = relations.rows_of([entry.series for entry in (*nets, *taken, *given)])
    signs = [1] * len(taken) + [1 if entry.mean_kw < 0 else -1 for entry in given]
    net = relations.total(rows[: len(nets)])
    made = relations.total([row * sign for row, sign in zip(rows[len(nets) :], signs, strict=True)])
    if net.size and not (net.equals(made) or net.equals(made * -1)):
        name, alone = nets[0].name, dict.fromkeys([*taken, *given]) | {e: e.stated() for e in nets}
        ignored = advice.columns({entry.name: IGNORE for entry in nets})
        raise advice.asked(
            Note("net_disagrees", name=name),
            advice.reading(Note("are_left_out", names=repr(name)), *ignored),
            offer(Note("is_alone", name=name, quantity="net"), entries, alone),
        )
    for entry in nets:
        entry.explain(
            Note("made_of", quantities="import and export") if net.size else Note("all_zero")
        )


def check_load(entries: Sequence[Entry]) -> None:
    """A home's load is no less than its import, and is more if it has panels."""
    groups = by_quantity(entries)
    if not groups.keys() >= {"load", "import"} or groups["load"][0].meaning.is_stated:
        return
    flows = [groups.get(name, []) for name in ("load", "import", "export")]
    rows = iter(relations.rows_of([entry.series for group in flows for entry in group]))
    drawn, taken, *given = (
        relations.total([next(rows) for _ in group]) for group in flows if group
    )
    load, bought = drawn.sums_beside(taken)
    same = bought and abs(load - bought) <= SAME_TOTAL * bought
    if given and given[0].size and (same or drawn.stops_during(given[0])):
        for entry in groups["load"]:
            entry.explain(Note("same_flow", name=groups["import"][0].name))
    elif load < LEAST_LOAD * bought:
        names = advice.listed(entry.name for entry in groups["load"])
        left_out = offer(Note("are_left_out", names=names), entries, dict.fromkeys(groups["load"]))
        raise advice.asked(Note("load_below_import", names=names), left_out, _as_named(entries))
