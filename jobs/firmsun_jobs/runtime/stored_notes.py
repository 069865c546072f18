"""Notes and reasons in a store: as words for any reader, and as codes and data beside them."""

import re
from collections.abc import Sequence
from contextlib import suppress

from firmsun.model import Note, notes_from_json, notes_to_json
from firmsun_schemas import Store
from firmsun_schemas.table import Row, Status, Table

# Version 0.1 stored only words. This is its one note that anything is decided by.
_RELEASED_DAYS_LEFT_OUT = re.compile(r"(\w+): (\d+\.\d) days left out")


def notes_values(notes: Sequence[str], name: str = "notes") -> dict[str, str]:
    return {name: "\n".join(notes), f"{name}_json": notes_to_json(notes)}


def stored_notes(text: str, as_json: str) -> list[str]:
    with suppress(KeyError):  # a code that has since gone
        if as_json:
            return notes_from_json(as_json)
    return list(map(_released, text.splitlines()))


def notes_column(store: Store, table: Table, name: str = "notes") -> list[list[str]]:
    return list(map(stored_notes, store.column(table, name), store.column(table, f"{name}_json")))


def refused_row(home: str, status: Status, reason: str) -> Row:
    return Row(home, status, str(reason), reason_json=notes_to_json([reason]))


def stored_reason(text: str, as_json: str) -> str:
    notes = stored_notes(text, as_json) if as_json else []
    return notes[0] if len(notes) == 1 else text


def reason_column(store: Store, table: Table) -> list[str]:
    columns = (store.column(table, name) for name in (table.reason, f"{table.reason}_json"))
    return list(map(stored_reason, *columns))


def _released(line: str) -> str:
    found = _RELEASED_DAYS_LEFT_OUT.fullmatch(line)
    return Note("days_left_out", name=found[1], days=float(found[2])) if found else line
