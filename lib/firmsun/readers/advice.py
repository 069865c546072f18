"""Questions for the user. Each offers the plausible readings, with the settings that give them."""

from collections.abc import Iterable, Mapping, Sequence
from functools import reduce

from firmsun.model import InputError, Note, message
from firmsun.readers import words
from firmsun.readers.layouts.roles import Role, as_option
from firmsun.readers.units import has_currency, has_other_unit

MOST_OFFERED = 6


def asked(fault: str, *readings: str) -> InputError:
    return InputError(Note("choose_reading", fault=fault, readings=readings))


def reading(meaning: str, *settings: str) -> Note:
    """`settings` are all that has to be added to those already given."""
    joined = reduce(lambda first, then: Note("and_setting", first=first, then=then), settings)
    return Note("a_reading", meaning=meaning, settings=joined)


def columns(roles: Mapping[str, Role]) -> list[Note]:
    return [Note("with_column", value=as_option(name, role)) for name, role in roles.items()]


def is_question(note: object) -> bool:
    """Whether a refusal asks how the file is to be read, which is no fault of one home."""
    if not isinstance(note, Note):
        return False
    return note.code == "choose_reading" or is_question(note.data.get("fault"))


def or_by_label(error: InputError, ids: str) -> InputError:
    """For a home that seems to be none, since its id may be that of one meter of another."""
    asked = message(error)
    if not (isinstance(asked, Note) and asked.code == "choose_reading"):
        return error
    offered = reading(Note("are_meters", name=ids), *columns({ids: Role("label")}))
    return InputError(
        Note(asked.code, **asked.data | {"readings": [offered, *asked.data["readings"]]})
    )


def no_values(headers: Sequence[str], numeric: Sequence[str]) -> str:
    """For a table none of whose columns seems to be electricity."""
    fault = Note("no_value_column", values=listed(headers))
    kinds = {
        name: "price" if has_currency(name) else _flow_named(name)
        for name in numeric
        if not words.FUEL.search(words.fold(name))
        and (has_currency(name) or not has_other_unit(name))
    }
    readings = [
        reading(Note("is_quantity", name=name, quantity=kind), *columns({name: Role(kind)}))
        for name, kind in list(kinds.items())[:MOST_OFFERED]
    ]
    return (
        Note("choose_reading", fault=fault, readings=readings)
        if readings
        else Note("export_electricity", fault=fault)
    )


def _flow_named(name: str) -> str:
    """`Max import` is an import, if it is read at all."""
    quantity = words.quantity(name)
    return quantity if quantity in ("import", "export", "net", "pv") else "load"


def listed(names: Iterable[str]) -> str:
    shown = [repr(name[:60]) for name in names if name]
    return ", ".join(shown[:8]) + (f" and {len(shown) - 8:,} more" if len(shown) > 8 else "")
