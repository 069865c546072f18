"""The question about columns that the numbers do not account for."""

from collections.abc import Iterator, Sequence

from firmsun.model import InputError, Note
from firmsun.readers import advice
from firmsun.readers.accounting import relations
from firmsun.readers.accounting.entries import Changes, Entry, by_quantity, offer, used
from firmsun.readers.channels import Owner
from firmsun.readers.layouts.roles import IGNORE
from firmsun.readers.words import Measured

_MOST_ALONE = 4


def left_over(
    entries: Sequence[Entry], base: list[Entry], left: list[Entry], quantity: Measured
) -> InputError:
    """`base` is surely of the quantity, and may be empty; `left` might be."""
    group, names = [*base, *left], advice.listed(entry.name for entry in left)
    likely = [entry for entry in group if entry.meaning.form != "device"] or group
    nothing: Changes = dict.fromkeys(group)
    readings = [_left_out(entries, left)] if base else []
    found = by_quantity(entries)

    def kinds(drawn: list[Entry]) -> tuple[Measured, ...]:
        if quantity != "load":
            return (quantity,)
        return _drawn_as(drawn, found.get("export", []), found.get("pv", []))

    for entry in [entry for entry in left if entry in likely or base][:_MOST_ALONE]:
        for kind in kinds([entry]):
            meaning = Note("is_alone", name=entry.name, quantity=kind)
            readings.append(offer(meaning, entries, nothing | {entry: entry.stated(kind)}))
    if quantity not in ("price", "carbon", "irradiance"):
        if 1 < len(likely) < len(group):
            meaning = Note("add_up", names=advice.listed(entry.name for entry in likely))
            readings.append(
                offer(meaning, entries, nothing | {e: e.stated(kinds(likely)[0]) for e in likely})
            )
        readings.append(advice.reading(Note("are_parts"), Note("with_several", value="parts")))
    if quantity in ("load", "import") and len(likely) <= advice.MOST_OFFERED:
        given = list(_one_given(entries, likely, left, nothing))
        readings = [
            *(note for suggested, note in given if suggested),
            *readings,
            *(note for suggested, note in given if not suggested),
        ]
    one_meter = base and len(found.get("export", [])) == 1  # whose export would be a home too
    if all(entry.meaning.owner is not Owner.ID for entry in group) and not one_meter:
        readings.append(advice.reading(Note("are_homes"), Note("with_several", value="homes")))
    beside = advice.listed(entry.name for entry in base)
    fault = Note("left_over", names=names, beside=beside) if base else Note("which_of", names=names)
    return advice.asked(fault, *readings)


def _left_out(entries: Sequence[Entry], left: list[Entry]) -> Note:
    """By naming those to leave out or those to keep, whichever are fewer."""
    meaning = Note("are_left_out", names=advice.listed(entry.name for entry in left))
    ignored = {name: IGNORE for entry in left for name in (entry.name, *entry.meaning.others)}
    if len(ignored) <= len(used(entries)) - len(left):
        return advice.reading(meaning, *advice.columns(ignored))
    return offer(meaning, entries, dict.fromkeys(left))


def _one_given(
    entries: Sequence[Entry], group: list[Entry], left: list[Entry], nothing: Changes
) -> Iterator[tuple[bool, Note]]:
    """Readings in which one flows out of the home, each with whether the numbers suggest it.

    That is any that follows the sun or covers the export, or else the last.
    """
    unnamed = [entry for entry in group if entry in left or not entry.quantity]
    found = by_quantity(entries)
    exports = [] if "pv" in found else found.get("export", [])
    sunny = [e for e in unnamed if e.is_sunny or (e.is_sunny is None and _covers(e, exports))]
    drawn_too = [entry for entry in group if entry not in sunny]
    if len(sunny) == 2 and drawn_too and not found.keys() & {"export", "pv"}:
        export, pv = sorted(sunny, key=lambda entry: abs(entry.mean_kw))
        for drawn in _drawn_as(drawn_too, [export], [pv]):
            flows_given: Changes = {export: export.stated("export"), pv: pv.stated("pv")}
            meaning = Note("are_export_and_pv", export=export.name, pv=pv.name, drawn=drawn)
            yield (
                True,
                offer(meaning, entries, flows_given | {e: e.stated(drawn) for e in drawn_too}),
            )
        return
    for entry in sunny or [entry for entry in unnamed[-1:] if entry.is_sunny is None]:
        rest = [other for other in group if other is not entry and not other.is_signed]
        for given in ("export", "pv"):
            if given in found or len(group) == 1:
                continue
            flows = {name: found.get(name, []) for name in ("export", "pv")} | {given: [entry]}
            for drawn in _drawn_as(rest, flows["export"], flows["pv"]):
                roles: Changes = {e: e.stated(drawn) for e in rest}
                roles[entry] = entry.stated(given)
                meaning = Note("is_quantity", name=entry.name, quantity=given)
                if rest:
                    others = advice.listed(other.name for other in rest)
                    meaning = Note(
                        "is_quantity_beside",
                        name=entry.name,
                        quantity=given,
                        others=others,
                        drawn=drawn,
                    )
                else:  # a net flow stays as it is
                    roles |= {e: e.stated("net") for e in group if e is not entry}
                yield bool(sunny), offer(meaning, entries, nothing | roles)


def _covers(entry: Entry, exports: Sequence[Entry]) -> bool:
    """Whether it is never less than the export, as the panels' output is."""
    row, *given = relations.rows_of([part.series for part in (entry, *exports)])
    return bool(given) and relations.total(given).is_within(row)


def _drawn_as(
    drawn: Sequence[Entry], exports: Sequence[Entry], pvs: Sequence[Entry]
) -> tuple[Measured, ...]:
    """What consumption may be, the likelier first. To call an import the load loses self-use."""
    if not drawn or any(entry.quantity == "import" for entry in drawn) or (exports and not pvs):
        return ("import",)
    if not (given := exports or pvs):
        return ("load",)
    rows = relations.rows_of([entry.series for entry in (*drawn, *given)])
    taken = relations.total(rows[: len(drawn)])
    if taken.stops_during(relations.total(rows[len(drawn) :])):
        return ("import",)
    if not exports:
        return ("load",)
    # Totals by day cannot show whether it stops, and beside an export meter it is mostly import.
    return ("load", "import") if taken.per_day >= 24 else ("import", "load")
