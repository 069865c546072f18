"""What `tomllib` leaves out: writing values and tables, and the line that holds a key."""

import json
import re
from collections.abc import Mapping, Sequence
from datetime import date, time
from typing import Any

_HEADER = re.compile(r"\s*\[+([^\]=]+)\]+\s*(#.*)?")
_ASSIGNMENT = re.compile(r"([^#=]+)=.*")


def to_toml(table: Mapping[str, Any], above: Sequence[str] = ()) -> str:
    """A document of tables whose keys need no quotes."""
    plain = {key: value for key, value in table.items() if not isinstance(value, Mapping)}
    parts = [f"\n[{'.'.join(above)}]\n"] if above else []
    parts += [f"{key} = {toml_value(value)}\n" for key, value in plain.items()]
    parts += [to_toml(value, [*above, key]) for key, value in table.items() if key not in plain]
    return "".join(parts)


def toml_value(value: Any) -> str:
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(toml_value, value))}]"
    if isinstance(value, date | time):
        return value.isoformat()
    # JSON's scalars are TOML's too, but for a bare DEL and for surrogate pairs.
    return json.dumps(value, ensure_ascii=False).replace("\x7f", r"\u007f")


def line_of(text: str, path: Sequence[str]) -> int | None:
    """The line that sets a key, or else that opens the nearest table around it."""
    lines: dict[tuple[str, ...], int] = {}
    table: tuple[str, ...] = ()
    for number, line in enumerate(text.split("\n"), 1):
        if header := _HEADER.fullmatch(line):
            found = table = _dotted(header[1])
        elif assignment := _ASSIGNMENT.fullmatch(line):
            found = (*table, *_dotted(assignment[1]))
        else:
            continue
        for depth in range(len(found)):
            lines.setdefault(found[: depth + 1], number)
    enclosing = (tuple(path[:depth]) for depth in range(len(path), 0, -1))
    return next((lines[each] for each in enclosing if each in lines), None)


def _dotted(key: str) -> tuple[str, ...]:
    return tuple(name.strip(" \t\"'") for name in key.split("."))
