"""What a column's values are, as far as words tell: their quantity, their unit and their form.

A stated role counts first, then the row's labels and the header, then the title, and last the
name of the sheet or file. What words leave open is left to the numbers, in `accounts`.
"""

from dataclasses import dataclass, replace
from typing import cast

from firmsun.model import Note, Quantity
from firmsun.readers import advice, words
from firmsun.readers.channels import MOST_TWINS, Meaning
from firmsun.readers.layouts.choices import Choices
from firmsun.readers.layouts.ledger import Ledger
from firmsun.readers.layouts.roles import IGNORE, QUANTITIES, Role
from firmsun.readers.table.columns import Columns
from firmsun.readers.table.heading import Heading, Row
from firmsun.readers.table.numbers import is_blank
from firmsun.readers.table.sections import NoTableError
from firmsun.readers.units import Unit, find_unit, named_unit
from firmsun.readers.words import Measured

_BY_UNIT: dict[str, Measured] = {
    "yield": "pv",
    "irradiance": "irradiance",
    "price": "price",
    "carbon": "carbon",
}
_SUFFIXES = {"E": "import", "B": "export"}  # of registers in Australia, as in E1 and B1
_BY_TITLE, _BY_SHEET, _BY_FILE = Note("after_title"), Note("after_sheet"), Note("after_file")
_NOT_POWER = {"price": "per MWh", "irradiance": "W/m2", "carbon": "g/kWh"}


@dataclass(frozen=True)
class Context:
    """What is known beside the table: the names of its sheet and file, and what was asked."""

    sheet: str
    file: str
    choices: Choices
    expected: Quantity | None
    notes: list[str]
    ledger: Ledger | None


def find_meanings(
    columns: Columns, heading: Heading, labels: Row, context: Context
) -> dict[int, Meaning]:
    """The columns to read in rows with these labels."""
    choices, found, across = context.choices, {}, bool(columns.timing.across)
    row, of_row = dict(zip(columns.labels, labels, strict=True)), " ".join(labels)
    for index in columns.values[:1] if across else columns.values:
        cells = _labels_of(index, row, columns)
        labels = tuple(dict.fromkeys(cells.values()))
        header, joined = "" if across else columns.headers[index], " ".join(labels)
        name = f"{header} {joined}".strip() or "values"
        by_label = choices.of(name, joined, *labels) if labels or across else None
        role = (by_label or Role()).over(columns.stated.get(index))
        twins = _twins(name, choices)
        named = twins or choices.is_named(name, header, joined, *labels, *heading.aliases(index))
        why: str = ""
        if role == IGNORE or (choices.only_named and not named):
            why = "" if role == IGNORE else Note("not_named")
        elif not by_label and any(map(words.is_other, labels)):
            why = Note("not_electricity")
            context.notes.append(Note("rows_left_out", text=advice.listed([joined])))
        else:
            meaning = _meaning(name, role, cells, index, columns, heading, context)
            found[index] = replace(meaning, twins=twins, chosen=bool(named and not twins))
        if context.ledger:
            kept = Role() if index in found else IGNORE
            context.ledger.enter(name, kept, why, is_label=bool(labels))
    _check_fuel(found, heading, of_row, context)
    return _beside_one_another(found, context)


def _labels_of(index: int, row: dict[int, str], columns: Columns) -> dict[int, str]:
    """Where several columns give units, a value has the nearest, and mostly that to its right."""
    units = [column for column in row if words.UNIT.search(words.fold(columns.texts[column]))]
    side = 1 if units and units[0] < columns.values[0] else -1
    own = min(units, key=lambda column: (abs(column - index), side * column), default=None)
    kept = (column for column in row if column == own or column not in units)
    return {column: row[column] for column in kept if not is_blank(row[column])}


def _twins(name: str, choices: Choices) -> tuple[Role | None, ...]:
    """The roles of blocks that repeat the same times under one name, if any is stated."""
    if not (choices.named or choices.is_own):
        return ()
    roles = tuple(choices.of(f"{name} #{number + 1}") for number in range(MOST_TWINS))
    unnamed = IGNORE if choices.only_named else None
    return tuple(role or unnamed for role in roles) if any(roles) else ()


def _meaning(
    name: str,
    role: Role,
    cells: dict[int, str],
    index: int,
    columns: Columns,
    heading: Heading,
    context: Context,
) -> Meaning:
    header, said = columns.texts[index], " , ".join(cells.values())
    form = words.form(said) if words.form(said) != "plain" else words.form(header)
    if suffix := words.SUFFIX.search(said):
        said, form = f"{said} {_SUFFIXES[suffix[1]]}", "part"
    own = find_unit(columns.cell_units[index]) or find_unit(said) or find_unit(header)
    unit = find_unit(role.unit) or own
    stated = cast("Measured", role.kind) if role.kind in QUANTITIES else None
    quantity = stated or _by_words(name, header, said, unit, columns, heading, context)
    notes: list[str] = []
    hint = None if quantity else _hint(unit, heading, context)
    if hint and hint[0] in _NOT_POWER:
        quantity, why = hint
        notes.append(Note("quantity_assumed", subject="the values", quantity=quantity, why=why))
    given = context.choices.stated.unit
    found = _unit(unit, quantity, heading, context, notes)
    if not quantity and found and found.of in _BY_UNIT:
        quantity = _BY_UNIT[found.of]
    ways = (column for column in cells if words.DIRECTION.search(words.fold(columns.texts[column])))
    if form == "plain" and not quantity and any(cells[column] for column in ways):
        form = "device"
    elif form == "plain" and "leg" in map(words.form, (context.sheet, context.file)):
        form = "leg"
    return Meaning(
        name=name,
        column=index,
        quantity=quantity,
        unit=found,
        form="plain" if quantity in _NOT_POWER else form,
        stated=stated is not None,
        trusted=bool(role.unit or context.expected or (given and named_unit(given) == found)),
        stranger=index in columns.strangers,
        running=role.running,
        register=bool(words.CUMULATIVE.search(words.fold(f"{header} , {said}"))),
        reversed=role.reversed,
        expected=context.expected is not None,
        apart=columns.home is None,
        hint=hint,
        notes=tuple(notes),
    )


def _by_words(
    name: str,
    header: str,
    said: str,
    unit: Unit | None,
    columns: Columns,
    heading: Heading,
    context: Context,
) -> Measured | None:
    if unit and unit.of in _BY_UNIT:
        return _BY_UNIT[unit.of]
    own, expected = words.quantity(header), context.expected
    own = (words.quantity(said) or own) if own in (None, "load") else own
    if own in (None, "load") and (way := _direction(columns, heading, context)):
        return way
    if not expected:
        return own
    texts = [columns.texts[index] for index in columns.values]
    if own is None:  # beside a column that says it holds prices, a volume does not
        return (
            None if expected in _NOT_POWER and expected in map(words.quantity, texts) else expected
        )
    # Among `school`, `mill` and `solar house`, the last is a name too.
    names = not columns.labels and not all(map(words.has_unit_or_quantity, texts))
    return expected if names and words.owner(name) and expected not in _NOT_POWER else own


def _direction(columns: Columns, heading: Heading, context: Context) -> Measured | None:
    """Tables of "usage" may come in pairs, told apart by a short title or the time header."""
    if len(columns.values) - len(columns.strangers) > 1 and not columns.timing.across:
        return None
    short = [row[0] for row in heading.title[-1:] if len(row) == 1 and len(row[0].split()) <= 3]
    for text in (columns.headers[heading.anchor], *short, context.sheet):
        way = words.quantity_of_whole(text)
        if way in ("import", "export") and text.lower() != "export":
            return way
    return None


def _hint(unit: Unit | None, heading: Heading, context: Context) -> tuple[Measured, str] | None:
    """What the title, sheet or file says that the values are, and which of them says it."""
    kinds = {part.of for part in heading.units}
    if not unit and len(kinds) == 1 and (declared := _BY_UNIT.get(kinds.pop())):
        return declared, _BY_TITLE
    given = context.choices.stated.unit
    unit = unit or (named_unit(given) if given else None)
    file = "" if context.file.lower() in ("export", "exports") else context.file
    around = (
        (heading.quantity, _BY_TITLE),
        (words.quantity_of_whole(context.sheet), _BY_SHEET),
        (words.quantity_of_whole(file), _BY_FILE),
    )
    if unit and unit.of in _BY_UNIT:
        return None
    fitting = (pair for pair in around if not (unit and pair[0] in _NOT_POWER))
    return next(((quantity, source) for quantity, source in fitting if quantity), None)


def _unit(
    own: Unit | None,
    quantity: Measured | None,
    heading: Heading,
    context: Context,
    notes: list[str],
) -> Unit | None:
    def fits(unit: Unit) -> bool:
        if unit.of == "power":
            return quantity not in _NOT_POWER
        return quantity in (None, _BY_UNIT[unit.of])

    stated = context.choices.stated.unit
    given = named_unit(stated) if stated else None
    if own and fits(own):
        if given and fits(given) and given != own and given.of == own.of:
            notes.append(Note("unit_unused", unit=stated))
        return own
    if own and quantity == "price" and own.energy:  # as in price_kwh
        return Unit("price", 1000 / own.scale)
    if own and quantity == "irradiance" and own.of == "power":  # per square metre goes unsaid
        return Unit("irradiance", 1000 * own.scale, own.energy)
    if given and fits(given):
        return given
    for units, source in (
        (heading.units, "title"),
        ({words.declared_unit(context.sheet)}, "sheet's name"),
        ({words.declared_unit(context.file)}, "file's name"),
    ):
        if len(fitting := {unit for unit in units if unit and fits(unit)}) == 1:
            notes.append(Note("unit_from_context", source=source, cure=Note("give_unit")))
            return fitting.pop()
    if quantity in _NOT_POWER:
        usual = _NOT_POWER[quantity]
        if quantity != "irradiance":
            cure = Note("give_unit")
            notes.append(Note("usual_price_unit", quantity=quantity, not_power=usual, cure=cure))
        return named_unit(usual)
    if usual := context.choices.layout.unit or (context.expected and "kW") or "":
        notes.append(Note("usual_unit", usual=usual, cure=Note("give_unit")))
        return named_unit(usual)
    return None


def _check_fuel(found: dict[int, Meaning], heading: Heading, labels: str, context: Context) -> None:
    """Gas is exported in the same tables as electricity, and often in kWh too."""
    guessed = [part for part in found.values() if not (part.stated or part.chosen)]
    if context.expected or not guessed or len(guessed) < len(found):
        return
    around = (heading.fuel, context.sheet, context.file)
    fuel = next((text for text in around if words.FUEL.search(words.fold(text))), None)
    fuel = fuel or next((x for x in heading.names if words.CALORIFIC.search(words.fold(x))), None)
    near = (" ".join(row) for row in heading.about_values[-3:] if not heading.fuel)
    texts = [words.fold(text) for text in (*around, *near, *heading.names, labels)]
    flows = {part.quantity for part in guessed} <= {None, "load", "import"}
    if fuel and flows and not any(map(words.ELECTRIC.search, texts)):
        roles = {part.name: Role(part.quantity or "load") for part in guessed if not part.stranger}
        offer = advice.reading(
            Note("is_electricity", name=next(iter(roles), "")), *advice.columns(roles)
        )
        fault = Note("other_fuel", said=fuel[:60])
        raise NoTableError(Note("choose_reading", fault=fault, readings=[offer]))


def _beside_one_another(found: dict[int, Meaning], context: Context) -> dict[int, Meaning]:
    """A stranger would be in its neighbours' unit, and a price without one is a cost."""
    flows = [part for part in found.values() if part.quantity not in (None, *_NOT_POWER)]
    units = {part.unit for part in found.values() if not part.stranger and part.unit}
    shared = units.pop() if len(units) == 1 else None
    for index, part in list(found.items()):
        if part.stranger and shared and shared.of == "power":
            found[index] = replace(part, unit=shared)
        elif flows and part.quantity == "price" != context.expected and _is_bare(part):
            del found[index]
            if context.ledger:
                context.ledger.enter(part.name, IGNORE, Note("not_electricity"))
    return found


def _is_bare(meaning: Meaning) -> bool:
    return not (meaning.stated or meaning.chosen or find_unit(meaning.name))
