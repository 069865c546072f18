"""Small files that people write themselves: a tariff, or a table with a record in each row."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from difflib import get_close_matches
from functools import partial
from pathlib import Path
from typing import get_args

from pydantic import ValidationError

from firmsun.model import InputError, Model, Note, located, message
from firmsun.readers import text
from firmsun.readers.containers import members
from firmsun.readers.table.grids import text_rows
from firmsun.readers.words import fold, tidy

_MAX_PROBLEMS, _MAX_TITLE_ROWS = 10, 20
_GROUPED = re.compile(r"-?[1-9]\d{0,2}([.,])\d{3}")
_DECIMAL_COMMA = re.compile(r"-?\d+,\d+")


def small_text(path: Path) -> str:
    return "".join(text.decode(member.whole(), None, []) for member in members(path))


def read_records(
    path: Path, model: type[Model], aliases: Mapping[str, str] | None = None
) -> list[tuple[int, Model]]:
    """Each row's number and record. The columns are the model's fields, or `notes`."""
    fields = model.model_fields
    needed = [name for name, field in fields.items() if field.is_required()]
    with located(path):
        rows = list(table_cells(path, needed, [*fields, "notes"], aliases or {}))
    numeric = [
        name
        for name, field in model.model_fields.items()
        if {float, int} & {field.annotation, *get_args(field.annotation)}
    ]
    plain_number = plain_numbers(cells.get(name, "") for _, cells in rows for name in numeric)
    records, problems = [], []
    for line, cells in rows:
        try:
            plain = {n: plain_number(n, cells[n]) for n in numeric if n in cells}
            records.append((line, model.model_validate(cells | plain)))
        except (ValidationError, InputError) as error:
            what = problem_words(error) if isinstance(error, ValidationError) else error
            problems.append(f"{path}: row {line}: {what}")
            if len(problems) == _MAX_PROBLEMS:
                break
    if problems or not records:
        raise InputError("\n".join(problems) or f"{path}: has no rows below its header")
    return records


def problem_words(error: ValidationError, known: Iterable[str] = ()) -> str:
    """Each key at fault, and what is wrong with it."""
    said = []
    for problem in error.errors()[:_MAX_PROBLEMS]:
        key = "".join(f"[{p + 1}]" if isinstance(p, int) else f".{p}" for p in problem["loc"])
        what = problem["msg"]
        if problem["type"] == "value_error":
            what = message(problem["ctx"]["error"])
        elif problem["type"] == "missing":
            what = "is required"
        elif problem["type"] == "extra_forbidden":
            given = str(problem["loc"][-1])  # it may be a key of another table
            near = get_close_matches(given, [name for name in known if name != given], 1)
            what = f"is no key here{f'; did you mean {near[0]}?' if near else ''}"
        elif problem["type"] == "too_short" and problem["input"]:
            continue  # its only item is wrong, which is said too
        said.append(f"{key[1:]}: {what}" if key else what)
    return "; ".join(said)


def table_cells(
    path: Path, needed: Sequence[str], known: Sequence[str] | None, aliases: Mapping[str, str]
) -> Iterator[tuple[int, dict[str, str]]]:
    """Each row's number and filled cells. With `known`, any other column is refused."""

    def names_of(row: list[str]) -> list[str]:
        folded = (fold(cell).replace(" ", "_") for cell in row)
        return [aliases.get(name, name) for name in folded]

    rows = text_rows(small_text(path))
    heads = (n for n, row in enumerate(rows[:_MAX_TITLE_ROWS]) if {*needed} <= {*names_of(row)})
    if (head := next(heads, None)) is None:
        raise InputError(Note("no_header", needed=", ".join(needed), last=needed[-1]))
    names = names_of(rows[head])
    for name in filter(None, names):
        if names.count(name) > 1 or name not in (known or names):
            raise InputError(Note("odd_column", name=name, known=", ".join(known or needed)))
    for line, row in enumerate(rows[head + 1 :], head + 2):
        cells = {name: tidy(cell) for name, cell in zip(names, row, strict=False) if cell}
        if "" in cells or any(row[len(names) :]):
            raise InputError(f"row {line}: has a cell without a heading")
        cells.pop("notes", None)
        if cells and row != rows[head]:
            yield line, cells


def plain_numbers(numbers: Iterable[str]) -> Callable[[str, str], str]:
    """What gives one of a table's numbers, in a named column, a decimal point."""
    has_commas = any(_DECIMAL_COMMA.fullmatch(n) and not _GROUPED.fullmatch(n) for n in numbers)
    return partial(_plain, has_commas)


def _plain(has_decimal_commas: bool, name: str, number: str) -> str:
    grouped = _GROUPED.fullmatch(number)
    if grouped and (grouped[1] == ".") == has_decimal_commas:
        raise InputError(Note("grouped_number", name=name, number=number))
    return number.replace(",", ".") if has_decimal_commas else number
