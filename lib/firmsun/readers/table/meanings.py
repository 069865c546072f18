"""Whose values a column holds, of what quantity and in what unit.

The user's `column` counts first, then the row's labels and the header, then the title, and last
the name of the sheet or file.
"""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import cast

from firmsun.model import InputError, Note, Quantity
from firmsun.readers import words
from firmsun.readers.channels import Meaning
from firmsun.readers.table.layout import Choices, Layout, listed
from firmsun.readers.table.numbers import is_blank
from firmsun.readers.table.sections import Heading, Row
from firmsun.readers.units import Unit, find_unit, named_unit
from firmsun.readers.words import Measured

_BY_UNIT: dict[str, Measured] = {
    "yield": "pv",
    "irradiance": "irradiance",
    "price": "price",
    "carbon": "carbon",
}
_SUFFIXES = {"E": "import part", "B": "export part"}  # of registers in Australia
_SHARED = ("yield", "irradiance", "price", "carbon")  # one such column may serve every home
_NOT_POWER = {"price": "per MWh", "irradiance": "W/m2", "carbon": "g/kWh"}


@dataclass(frozen=True)
class Context:
    """What is known beside the table: the names of its sheet and file, and what was asked."""

    sheet: str
    file: str
    choices: Choices
    unit: str | None
    expected: Quantity | None
    notes: list[str]


def find_meanings(
    layout: Layout, heading: Heading, labels: Row, context: Context
) -> list[tuple[int, str, Meaning]]:
    """The columns to read in rows with these labels, each with its owner ("" for none)."""
    labels = tuple(label for label in labels if not is_blank(label))
    description, choices = layout.description, context.choices
    said = " ".join(description.relabel(label) for label in labels)
    said = re.sub(r"\b[EB][1-9]\b", lambda found: f"{found[0]} {_SUFFIXES[found[0][0]]}", said)
    named = [role for label in labels if (role := choices.of(label)) is not None]
    by_header = any(choices.of(layout.headers[index]) is not None for index in layout.values)
    if choices.values and not (named or by_header):
        return []
    if not named and any(words.is_other(description.relabel(label)) for label in labels):
        context.notes.append(Note("rows_left_out", text=listed([" ".join(labels)])))
        return []
    found = {}
    for index in layout.values[:1] if layout.timing.across else layout.values:
        header = "" if layout.timing.across else layout.headers[index]
        text = f"{said} , {layout.names[index]}"
        stated = cast("Measured | None", choices.of(header) or next(filter(None, named), None))
        name = " ".join(filter(None, dict.fromkeys((header, *labels)))) or "values"
        unit = (
            find_unit(layout.cell_units[index]) or find_unit(said) or find_unit(layout.names[index])
        )
        quantity = stated or _quantity(text, unit, heading, layout, name, context)
        found[index] = Meaning(
            name=name,
            quantity=quantity,
            unit=_unit(unit, quantity, heading, layout, name, context),
            part=words.is_part(text) and quantity not in _NOT_POWER,
            register=bool(words.CUMULATIVE.search(words.fold(text))),
            gross=stated == "load" or description.gross,
        )
    return _owned(_without_doubles(found, context), layout, context)


def _quantity(
    text: str, unit: Unit | None, heading: Heading, layout: Layout, name: str, context: Context
) -> Measured:
    if unit and unit.of in _BY_UNIT:
        return _BY_UNIT[unit.of]
    own, expected = words.quantity(text), context.expected
    if own in (None, "load") and (way := _direction(heading, layout, context)):
        return way
    if own and not (expected and _is_a_list_of_names(layout) and words.owner(name)):
        return own
    if expected:
        return expected
    unit = unit or (named_unit(context.unit) if context.unit else None)
    if unit and unit.of in _BY_UNIT:
        return _BY_UNIT[unit.of]
    around = {
        "title": heading.quantity,
        "sheet's name": words.quantity_of_whole(context.sheet),
        "file's name": words.quantity_of_whole(re.sub(r"(?i)^exports?$", "", context.file)),
    }
    known = (
        (k, meaning)
        for k, meaning in around.items()
        if meaning and not (unit and meaning in _NOT_POWER)
    )
    source, quantity = next(known, ("", "load"))
    if not source or quantity != "load":
        subject = f"{name!r} was" if len(layout.values) == 1 else "the columns were"
        why = f", after the {source}" if source else ""
        context.notes.append(Note("quantity_assumed", subject=subject, quantity=quantity, why=why))
    return quantity


def _direction(heading: Heading, layout: Layout, context: Context) -> Measured | None:
    """Tables of "usage" may come in pairs, told apart by a short title or the time header."""
    if len(layout.values) > 1 and not layout.timing.across:
        return None
    short = [row[0] for row in heading.title[-1:] if len(row) == 1 and len(row[0].split()) <= 3]
    for text in (layout.headers[heading.anchor], *short, context.sheet):
        if (way := words.quantity_of_whole(text)) in (
            "import",
            "export",
        ) and text.lower() != "export":
            return way
    return None


def _is_a_list_of_names(layout: Layout) -> bool:
    """Among `school`, `mill` and `solar house`, the last is a name too."""
    names = (layout.names[index] for index in layout.values)
    return not layout.labels and not all(map(words.has_unit_or_quantity, names))


def _unit(
    own: Unit | None,
    quantity: Measured,
    heading: Heading,
    layout: Layout,
    name: str,
    context: Context,
) -> Unit:
    def fits(unit: Unit) -> bool:
        return _BY_UNIT.get(unit.of) == quantity or (
            unit.of == "power" and quantity not in _NOT_POWER
        )

    given = named_unit(context.unit) if context.unit else None
    if own and fits(own):
        if given and fits(given) and given != own and given.of == own.of:
            context.notes.append(Note("unit_unused", unit=context.unit))
        return own
    if own and quantity == "price" and own.energy:  # as in price_kwh
        return Unit("price", 1000 / own.scale)
    if given and fits(given):
        return given
    # "5 kW" in a title is the size of something, and not the unit of the table.
    cells = [
        cell
        for row in heading.title
        for cell in row
        if not re.search(r"(?i)\d ?[km]?w", " ".join(row))
    ]
    for texts, source in (
        (cells, "title"),
        ([context.sheet], "sheet's name"),
        ([context.file], "file's name"),
    ):
        units = {unit for text in texts if (unit := find_unit(text)) and fits(unit)}
        if len(units) == 1 and not re.search(r"(?i)\d ?[km]?w", "".join(texts[:1])):
            context.notes.append(Note("unit_from_context", source=source, cure=Note("give_unit")))
            return units.pop()
    if quantity in _NOT_POWER:
        if quantity != "irradiance":
            context.notes.append(
                Note(
                    "usual_price_unit",
                    quantity=quantity,
                    not_power=_NOT_POWER[quantity],
                    cure=Note("give_unit"),
                )
            )
        return named_unit(_NOT_POWER[quantity])
    if usual := layout.description.usual_unit or (context.expected and "kW"):
        context.notes.append(Note("usual_unit", usual=usual, cure=Note("give_unit")))
        return named_unit(usual)
    raise InputError(Note("power_or_energy", name=name))


def _without_doubles(found: dict[int, Meaning], context: Context) -> dict[int, Meaning]:
    """One quantity may come in several forms, of which the best is kept."""
    if context.choices.values:
        return found
    kept: dict[int, Meaning] = {}
    for quantity in dict.fromkeys(meaning.quantity for meaning in found.values()):
        kept |= _best_form(
            {index: meaning for index, meaning in found.items() if meaning.quantity == quantity}
        )
    if any(
        meaning.unit.energy and meaning.quantity in ("load", "import", "net")
        for meaning in kept.values()
    ):
        kept = {
            index: m for index, m in kept.items() if m.unit.energy or "demand" not in m.name.lower()
        }
    if left := [meaning.name for index, meaning in found.items() if index not in kept]:
        context.notes.append(Note("twin_columns", left=listed(left)))
    return dict(sorted(kept.items()))


def _best_form(same: dict[int, Meaning]) -> dict[int, Meaning]:
    """Intervals before running totals, energy before power, and a total before its parts."""

    def where(test: Callable[[Meaning], object]) -> dict[int, Meaning]:
        return {index: meaning for index, meaning in same.items() if test(meaning)}

    if len(same) <= 8:
        same = where(lambda part: not words.REGISTER.search(words.fold(part.name))) or same
        if (
            len({words.owner(meaning.name).casefold() for meaning in same.values()}) < len(same)
            or len(same) == 2
            or where(lambda part: part.part)
        ):
            same = where(lambda part: part.unit.energy) or same
    totals = where(lambda part: words.TOTAL.search(words.fold(part.name)))
    if len(same) - len(totals) < 2 or any(meaning.part for meaning in same.values()):
        return totals or same
    homes = where(lambda part: part not in totals.values())
    return same if any(words.quantity(home.name) for home in homes.values()) else homes


def _owned(
    found: dict[int, Meaning], layout: Layout, context: Context
) -> list[tuple[int, str, Meaning]]:
    """Columns of one quantity belong to different homes, unless they are parts of a whole."""
    owners = _owners(found, layout, context.expected)
    shared = [index for index in found if not owners.get(index)]
    if not any(owners.values()) or any(found[index].unit.of not in _SHARED for index in shared):
        return [(index, "", meaning) for index, meaning in found.items()]
    headers = listed(layout.headers[index] for index in found)
    if len({(owners[index], meaning.quantity) for index, meaning in found.items()}) < len(found):
        raise InputError(Note("same_headers", headers=headers))
    if not context.expected:
        context.notes.append(Note("columns_are_series", headers=headers))
    own = [
        (index, owners[index], replace(found[index], part=False))
        for index in found
        if owners[index]
    ]
    return own + [
        (index, home, found[index])
        for home in dict.fromkeys(o for _, o, _ in own)
        for index in shared
    ]


def _owners(found: dict[int, Meaning], layout: Layout, expected: Quantity | None) -> dict[int, str]:
    if layout.home is not None or layout.timing.across:
        return {}
    headers = {index: layout.headers[index] for index in found}
    quantities = {meaning.quantity for meaning in found.values()}
    wholes = Counter(meaning.quantity for meaning in found.values() if not meaning.part)
    several = max(wholes.values(), default=0) > 1
    if len(quantities) > 1:
        return {index: words.owner(header) for index, header in headers.items() if several}
    named = (
        quantities == {expected} and not layout.labels and any(map(words.owner, headers.values()))
    )
    return {
        index: words.without_unit(header) for index, header in headers.items() if several or named
    }
