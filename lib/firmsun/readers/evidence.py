"""Check a reading against what else the file shows: the sun, its totals, its net and its size."""

from collections.abc import Sequence

import numpy as np

from firmsun.model import InputError, Note
from firmsun.readers import advice, relations
from firmsun.readers.entries import Changes, Entry, by_day, offer, used
from firmsun.readers.layouts.roles import IGNORE
from firmsun.readers.units import KWH, Unit, find_unit, unit_name

HOME_KW = (0.02, 30)  # the means that are offered as plausible
LEAST_KW, MOST_KW = 0.003, 150  # and those past which a unit is doubted
TOTALS_AGREE = 0.03
_POWER_UNITS = ("kWh", "kW", "Wh", "W")
_CONSUMED = ("load", "import", "net")


def check_units(entries: Sequence[Entry]) -> None:
    """Ask for a unit that is missing, with those that would give a home's size."""
    bare = [entry for entry in entries if not entry.meaning.unit]
    if not (named := [entry for entry in bare if not entry.meaning.stranger] or bare):
        return
    entry = max(named, key=lambda entry: abs(entry.mean_kw))
    daily = entry.series.step_minutes > 60
    names = [name for name in _POWER_UNITS if "h" in name or not (entry.running or daily)]
    sizes = {name: abs(_mean_kw(entry, find_unit(name))) for name in names}
    plausible = [name for name in names if HOME_KW[0] <= sizes[name] <= HOME_KW[1]] or names
    readings = [_in_unit(Note("has_mean", unit=name, kw=sizes[name]), name) for name in plausible]
    if not any(e.quantity or e.running or e.meaning.form != "plain" for e in entries):
        readings += [_in_unit(Note("are_prices"), "EUR/MWh")]
        readings += [_in_unit(Note("is_irradiance"), "W/m2")] if entry.is_sunny else []
    raise advice.asked(Note("power_or_energy", name=entry.name), *readings)


def _in_unit(meaning: str, unit: str) -> Note:
    return advice.reading(meaning, Note("with_unit", value=unit))


def _mean_kw(entry: Entry, unit: Unit | None) -> float:
    """What its mean would be in another unit."""
    old = entry.meaning.unit or KWH
    assert unit
    hours = 1 if entry.running else (entry.series.step_minutes / 60) ** (old.energy - unit.energy)
    return float(entry.mean_kw * hours * unit.scale / old.scale)


def name_the_rest(entries: Sequence[Entry], notes: list[str]) -> None:
    """Values that no word of their own names are what the title says, if the sun agrees."""
    if not (unnamed := [entry for entry in used(entries) if not entry.quantity]):
        return
    first = unnamed[0]
    quantity, source = first.meaning.hint or ("load", "")
    taken = {entry.quantity for entry in used(entries)}
    if quantity in ("pv", "export") and quantity not in taken:
        sunny = {entry.is_sunny for entry in unnamed if not entry.is_idle}
        if sunny == {None} and source == Note("after_title") and not first.meaning.owned:
            raise _which_quantity(Note("title_or_not", name=first.name), unnamed, entries, quantity)
        taken |= {quantity} if False in sunny else set()
    if quantity in taken:
        quantity, source = "load", ""
    for entry in unnamed:
        entry.quantity = quantity
    if not source or quantity != "load":
        own = len(unnamed) == 1 and not first.meaning.owned
        subject = f"{first.name!r}" if own else "the values"
        notes.append(Note("quantity_assumed", subject=subject, quantity=quantity, why=source))


def check_sun(entries: Sequence[Entry]) -> None:
    """Panels give nothing at night, and a home draws something."""
    guessed = [e for e in used(entries) if not (e.meaning.stated or e.meaning.expected)]
    drawn = [entry for entry in used(entries) if entry.quantity in _CONSUMED]
    given = [entry for entry in used(entries) if entry.quantity in ("export", "pv")]
    for entry in guessed:
        if (
            entry.quantity == "load"
            and entry.is_sunny
            and any(e.quantity == "import" for e in drawn)
        ):
            entry.why = Note("own_use")
            drawn.remove(entry)
    sunny = bool(drawn) and all(e in guessed and e.quantity != "net" and e.is_sunny for e in drawn)
    if drawn and not sunny:
        return
    lit = [e for e in given if e in guessed and e.meaning.unit and e.meaning.unit.of == "power"]
    lit = [
        e
        for e in lit
        if not e.is_signed and (e.is_sunny is False or (sunny and not e.is_sunny and not e.is_idle))
    ]
    if lit and (sunny or len(lit) == len(given)):
        swapped: Changes = {e: e.stated("import" if drawn else "load") for e in lit}
        swapped |= {entry: entry.stated("export") for entry in drawn}
        fault = Note("flows_at_night", name=lit[0].name, quantity=lit[0].quantity)
        meaning = Note("is_quantity", name=lit[0].name, quantity="import" if drawn else "load")
        raise advice.asked(fault, offer(meaning, entries, swapped), _as_named(entries))
    if sunny and not given:
        fault = Note("flows_by_day", name=drawn[0].name)
        raise _which_quantity(fault, drawn, entries, "pv", "export")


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
    """A net flow is import less export, and a home's load is no less than its import."""
    for entry in used(entries):
        open_ = not (entry.meaning.stated or entry.meaning.expected or entry.meaning.adds)
        if open_ and entry.is_signed and by_day(entry.series, 1) and not by_day(entry.series, -1):
            only = not any(e.quantity in _CONSUMED for e in used(entries) if e is not entry)
            if entry.quantity == "net" or only:  # such as "net generation"
                entry.reverse(Note("net_reversed", name=entry.name))
                entry.quantity = "net"
    groups = {
        name: group
        for name in ("load", "import", "export", "net", "pv")
        if (group := [entry for entry in used(entries) if entry.quantity == name])
    }
    taken = groups.get("import") or (None if "pv" in groups else groups.get("load"))
    if "net" in groups and taken and "export" in groups:
        rows = relations.rows_of([e.series for e in (*groups["net"], *taken, *groups["export"])])
        signs = [1] * len(taken) + [1 if e.mean_kw < 0 else -1 for e in groups["export"]]
        net = relations.total(rows[: len(groups["net"])])
        parts = zip(rows[len(groups["net"]) :], signs, strict=True)
        made = relations.total([row * sign for row, sign in parts])
        guessed = [entry for entry in groups["net"] if not entry.meaning.stated]
        if guessed and net.size and not (net.equals(made) or net.equals(made * -1)):
            alone: Changes = dict.fromkeys([*taken, *groups["export"]])
            alone |= {entry: entry.stated() for entry in guessed}
            ignored = advice.columns({entry.name: IGNORE for entry in guessed})
            raise advice.asked(
                Note("net_disagrees", name=guessed[0].name),
                advice.reading(Note("are_left_out", names=repr(guessed[0].name)), *ignored),
                offer(Note("is_alone", name=guessed[0].name, quantity="net"), entries, alone),
            )
        for entry in guessed:
            entry.why = (
                Note("made_of", quantities="import and export") if net.size else Note("all_zero")
            )
    if "load" in groups and "import" in groups and not groups["load"][0].meaning.stated:
        load, bought = (sum(entry.mean_kw for entry in groups[name]) for name in ("load", "import"))
        exports = any(not entry.is_idle for entry in groups.get("export", ()))
        if exports and abs(load - bought) <= TOTALS_AGREE * bought:  # panels would add to it
            for entry in groups["load"]:
                entry.why = Note("same_flow", name=groups["import"][0].name)
        elif load < 0.8 * bought:
            without: Changes = dict.fromkeys(groups["load"])
            names = advice.listed(entry.name for entry in groups["load"])
            left_out = offer(Note("are_left_out", names=names), entries, without)
            raise advice.asked(Note("load_below_import", names=names), left_out, _as_named(entries))


def check_size(entries: Sequence[Entry]) -> None:
    """A header's unit is sometimes out by a thousand."""
    for entry in used(entries):
        unit, kw = entry.meaning.unit, abs(entry.mean_kw)
        if entry.quantity in ("load", "import") and unit and not entry.meaning.trusted:
            large, small = unit.scale == 1 and kw > MOST_KW, unit.scale < 1 and 0 < kw < LEAST_KW
            if large or (small and not entry.meaning.adds):
                other = unit._replace(scale=1e-3 if large else 1)
                raise _which_unit(
                    Note("not_a_homes_size", name=entry.name, kw=kw), entry, other, entries
                )


def check_totals(entries: Sequence[Entry], summaries: Sequence[Entry], notes: list[str]) -> None:
    """Totals by day or month, which show whether the intervals were read in the right unit."""
    for summary in summaries:
        wanted = _CONSUMED if summary.quantity in (None, *_CONSUMED) else (summary.quantity,)
        parts = [entry for entry in used(entries) if entry.quantity in wanted]
        parts = [entry for entry in parts if entry.quantity == parts[0].quantity]
        if own := [entry for entry in entries if entry.name == summary.name]:
            parts = used(own)
        if not (parts and summary.meaning.unit) or (summary.meaning.adds and not own):
            continue
        ratio, entry = _ratio(parts, summary), parts[0]
        if ratio is not None and abs(ratio - 1) > TOTALS_AGREE:
            for other in map(find_unit, _POWER_UNITS):
                mended = ratio * _mean_kw(entry, other) / entry.mean_kw if entry.mean_kw else 0
                if other and abs(mended - 1) <= TOTALS_AGREE and not entry.meaning.trusted:
                    fault = Note("totals_disagree", name=entry.name, ratio=ratio)
                    raise _which_unit(fault, entry, other, entries)
            notes.append(Note("totals_disagree", name=entry.name, ratio=ratio))


def _ratio(parts: Sequence[Entry], summary: Entry) -> float | None:
    """The intervals' energy over that of the totals; None if they cover different times."""
    totals, *rows = relations.rows_of([summary.series, *(entry.series for entry in parts)])
    read = relations.total(rows).values
    known = ~np.isnan(totals.values)
    daily = summary.series.row_starts is not None and len(summary.series.row_starts) >= known.sum()
    shared = known & ~np.isnan(read)
    if not totals.values[shared].any() or not (daily or shared.sum() == known.sum()):
        return None
    return float(read[shared].sum() / totals.values[shared].sum())


def _which_unit(fault: str, entry: Entry, other: Unit, entries: Sequence[Entry]) -> InputError:
    assert entry.meaning.unit
    alike = [part for part in used(entries) if part.meaning.unit == entry.meaning.unit]
    own, new = unit_name(entry.meaning.unit), unit_name(other)
    changed: Changes = {part: part.role(unit=new) for part in alike}
    return advice.asked(
        fault,
        offer(Note("has_mean", unit=new, kw=abs(_mean_kw(entry, other))), entries, changed),
        _in_unit(Note("has_mean", unit=own, kw=abs(entry.mean_kw)), own),
    )
