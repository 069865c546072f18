"""What a column's values are, as far as words tell: their quantity, their unit and their form.

A stated role counts first, then the row's labels and the header, then the title, and last the
name of the sheet or file. What words leave open is left to the numbers, in `accounts`.
"""

from dataclasses import replace
from typing import NamedTuple, cast

from firmsun.model import Note
from firmsun.readers import advice, words
from firmsun.readers.channels import MOST_TWINS, Meaning, Owner, Standing
from firmsun.readers.layouts.choices import Choices, Source
from firmsun.readers.layouts.description import Taken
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


class Meanings(NamedTuple):
    """What the rows with some labels hold, by column, and the decisions that say so.

    `names` are all by which an option or a layout could have asked for them.
    """

    found: dict[int, Meaning]
    decisions: list[Taken]
    notes: list[str]
    names: list[str]


def find_meanings(columns: Columns, heading: Heading, labels: Row, source: Source) -> Meanings:
    """The columns to read in rows with these labels."""
    choices, across = source.choices, bool(columns.timing.across)
    found, decisions, notes, names = Meanings({}, [], [], [])
    row, of_row = dict(zip(columns.labels, labels, strict=True)), " ".join(labels)
    for index in columns.values[:1] if across else columns.values:
        cells = _labels_of(index, row, columns)
        labels = tuple(dict.fromkeys(cells.values()))
        header, joined = "" if across else columns.headers[index], " ".join(labels)
        name = f"{header} {joined}".strip() or "values"
        by_label = choices.of(name, joined, *labels) if labels or across else None
        role = (by_label or Role()).over(columns.stated.get(index))
        twin_names = [f"{name} #{number + 1}" for number in range(MOST_TWINS)]
        twins = _twins(twin_names, choices)
        named = twins or choices.is_named(name, header, joined, *labels, *heading.aliases(index))
        names += [name, joined, *labels, *twin_names]
        why: str = ""
        if role == IGNORE or (choices.only_named and not named):
            why = "" if role == IGNORE else Note("not_named")
        elif not by_label and any(map(words.is_other, labels)):
            why = Note("not_electricity")
            notes.append(Note("rows_left_out", text=advice.listed([joined])))
        else:
            meaning = _meaning(name, role, cells, index, columns, heading, source)
            standing = Standing.CHOSEN if named and not twins else meaning.standing
            found[index] = replace(meaning, twins=twins, standing=standing)
        decisions.append(Taken(name, Role() if index in found else IGNORE, why, bool(labels)))
    _check_fuel(found, heading, of_row, source)
    costs, found = _costs(found, source), _with_neighbours_unit(found)
    decisions += [Taken(found.pop(i).name, IGNORE, Note("not_electricity")) for i in costs]
    return Meanings(found, decisions, notes, names)


def is_telling(file: str) -> bool:
    """Whether a file's name says anything of its values."""
    folded = words.fold(file)
    fuel = words.FUEL.search(folded) or words.ELECTRIC.search(folded)
    said = words.quantity_of_whole(file) or words.declared_unit(file)
    return bool(said or fuel or words.form(file) == "leg")


def _labels_of(index: int, row: dict[int, str], columns: Columns) -> dict[int, str]:
    """Where several columns give units, a value has the nearest, and mostly that to its right."""
    units = [column for column in row if words.UNIT.search(words.fold(columns.texts[column]))]
    side = 1 if units and units[0] < columns.values[0] else -1
    own = min(units, key=lambda column: (abs(column - index), side * column), default=None)
    kept = (column for column in row if column == own or column not in units)
    return {column: row[column] for column in kept if not is_blank(row[column])}


def _twins(names: list[str], choices: Choices) -> tuple[Role | None, ...]:
    """The roles of blocks that repeat the same times under one name, if any is stated."""
    if not (choices.named or choices.is_own):
        return ()
    roles, unnamed = tuple(map(choices.of, names)), IGNORE if choices.only_named else None
    return tuple(role or unnamed for role in roles) if any(roles) else ()


def _meaning(
    name: str,
    role: Role,
    cells: dict[int, str],
    index: int,
    columns: Columns,
    heading: Heading,
    source: Source,
) -> Meaning:
    header, said = columns.texts[index], " , ".join(cells.values())
    form = words.form(said) if words.form(said) != "plain" else words.form(header)
    if suffix := words.SUFFIX.search(said):
        said, form = f"{said} {_SUFFIXES[suffix[1]]}", "part"
    own = find_unit(columns.cell_units[index]) or find_unit(said) or find_unit(header)
    unit = find_unit(role.unit) or own
    stated = cast("Measured", role.kind) if role.kind in QUANTITIES else None
    quantity = stated or _by_words(name, header, said, unit, columns, heading, source)
    notes: list[str] = []
    hint = None if quantity else _hint(unit, heading, source)
    if hint and hint[0] in _NOT_POWER:
        quantity, why = hint
        notes.append(Note("quantity_assumed", subject="the values", quantity=quantity, why=why))
    given = source.choices.stated.unit
    found = _unit(unit, quantity, heading, source, notes)
    if not quantity and found and found.of in _BY_UNIT:
        quantity = _BY_UNIT[found.of]
    ways = (column for column in cells if words.DIRECTION.search(words.fold(columns.texts[column])))
    if form == "plain" and not quantity and any(cells[column] for column in ways):
        form = "device"
    elif form == "plain" and "leg" in map(words.form, (source.sheet, source.file)):
        form = "leg"
    return Meaning(
        name=name,
        column=index,
        quantity=quantity,
        unit=found,
        form="plain" if quantity in _NOT_POWER else form,
        role=role._replace(unit=given) if given and named_unit(given) == found else role,
        standing=Standing.STRANGER if index in columns.strangers else Standing.WORDED,
        expected=source.expected,
        owner=Owner.NONE if columns.home is None else Owner.ID,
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
    source: Source,
) -> Measured | None:
    if unit and unit.of in _BY_UNIT:
        return _BY_UNIT[unit.of]
    own, expected = words.quantity(header), source.expected
    own = (words.quantity(said) or own) if own in (None, "load") else own
    if own in (None, "load") and (way := _direction(columns, heading, source)):
        return way
    if not expected:
        return own
    if own == "load" and expected == "export":  # a meter of export may call that consumption
        return expected
    texts = [columns.texts[index] for index in columns.values]
    if own is None:  # beside a column that says it holds prices, a volume does not
        return (
            None if expected in _NOT_POWER and expected in map(words.quantity, texts) else expected
        )
    # Among `school`, `mill` and `solar house`, the last is a name too.
    names = not columns.labels and not all(map(words.has_unit_or_quantity, texts))
    return expected if names and words.owner(name) and expected not in _NOT_POWER else own


def _direction(columns: Columns, heading: Heading, source: Source) -> Measured | None:
    """Tables of "usage" may come in pairs, told apart by a short title or the time header."""
    if len(columns.values) - len(columns.strangers) > 1 and not columns.timing.across:
        return None
    short = [row[0] for row in heading.title[-1:] if len(row) == 1 and len(row[0].split()) <= 3]
    for text in (columns.headers[heading.anchor], *short, source.sheet):
        way = words.quantity_of_whole(text)
        if way in ("import", "export") and text.lower() != "export":
            return way
    return None


def _hint(unit: Unit | None, heading: Heading, source: Source) -> tuple[Measured, str] | None:
    """What the title, sheet or file says that the values are, and which of them says it."""
    kinds = {part.of for part in heading.units}
    if not unit and len(kinds) == 1 and (declared := _BY_UNIT.get(kinds.pop())):
        return declared, _BY_TITLE
    given = source.choices.stated.unit
    unit = unit or (named_unit(given) if given else None)
    file = "" if source.file.lower() in ("export", "exports") else source.file
    around = (
        (heading.quantity, _BY_TITLE),
        (words.quantity_of_whole(source.sheet), _BY_SHEET),
        (words.quantity_of_whole(file), _BY_FILE),
    )
    if unit and unit.of in _BY_UNIT:
        return None
    fitting = (pair for pair in around if not (unit and pair[0] in _NOT_POWER))
    return next(((quantity, why) for quantity, why in fitting if quantity), None)


def _unit(
    own: Unit | None,
    quantity: Measured | None,
    heading: Heading,
    source: Source,
    notes: list[str],
) -> Unit | None:
    def fits(unit: Unit) -> bool:
        if unit.of == "power":
            return quantity not in _NOT_POWER
        return quantity in (None, _BY_UNIT[unit.of])

    stated = source.choices.stated.unit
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
    for units, place in (
        (heading.units, "title"),
        ({words.declared_unit(source.sheet)}, "sheet's name"),
        ({words.declared_unit(source.file)}, "file's name"),
    ):
        if len(fitting := {unit for unit in units if unit and fits(unit)}) == 1:
            notes.append(Note("unit_from_context", source=place, cure=Note("give_unit")))
            return fitting.pop()
    if quantity in _NOT_POWER:
        usual = _NOT_POWER[quantity]
        if quantity != "irradiance":
            cure = Note("give_unit")
            notes.append(Note("usual_price_unit", quantity=quantity, not_power=usual, cure=cure))
        return named_unit(usual)
    if usual := source.choices.layout.unit or (source.expected and "kW") or "":
        notes.append(Note("usual_unit", usual=usual, cure=Note("give_unit")))
        return named_unit(usual)
    return None


def _check_fuel(found: dict[int, Meaning], heading: Heading, labels: str, source: Source) -> None:
    """Gas is exported in the same tables as electricity, and often in kWh too."""
    guessed = [part for part in found.values() if not _is_asked_for(part)]
    if source.expected or not guessed or len(guessed) < len(found):
        return
    around = (heading.fuel, source.sheet, source.file)
    fuel = next((text for text in around if words.FUEL.search(words.fold(text))), None)
    fuel = fuel or next((x for x in heading.names if words.CALORIFIC.search(words.fold(x))), None)
    near = (" ".join(row) for row in heading.about_values[-3:] if not heading.fuel)
    texts = [words.fold(text) for text in (*around, *near, *heading.names, labels)]
    flows = {part.quantity for part in guessed} <= {None, "load", "import"}
    if fuel and flows and not any(map(words.ELECTRIC.search, texts)):
        roles = {
            part.name: Role(part.quantity or "load") for part in guessed if not part.is_stranger
        }
        offer = advice.reading(
            Note("is_electricity", name=next(iter(roles), "")), *advice.columns(roles)
        )
        fault = Note("other_fuel", said=fuel[:60])
        raise NoTableError(Note("choose_reading", fault=fault, readings=[offer]))


def _costs(found: dict[int, Meaning], source: Source) -> list[int]:
    """Beside a flow, a price without a unit is a cost."""
    has_flow = any(part.quantity not in (None, *_NOT_POWER) for part in found.values())
    prices = (index for index, part in found.items() if part.quantity == "price" != source.expected)
    return [index for index in prices if has_flow and _is_bare(found[index])]


def _with_neighbours_unit(found: dict[int, Meaning]) -> dict[int, Meaning]:
    """A stranger would be in the unit that its neighbours share."""
    units = {part.unit for part in found.values() if not part.is_stranger and part.unit}
    if len(units) != 1 or (shared := units.pop()).of != "power":
        return found
    return {
        i: replace(part, unit=shared) if part.is_stranger else part for i, part in found.items()
    }


def _is_bare(meaning: Meaning) -> bool:
    return not (_is_asked_for(meaning) or find_unit(meaning.name))


def _is_asked_for(meaning: Meaning) -> bool:
    return meaning.is_stated or meaning.standing is Standing.CHOSEN
