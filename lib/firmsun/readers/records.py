"""Small files that people write themselves: a tariff, or a table with a record in each row."""

from collections.abc import Iterable, Iterator
from difflib import get_close_matches
from pathlib import Path

import pyarrow as pa
from pydantic import ValidationError

from firmsun.model import InputError, Model, message, placed
from firmsun.readers import text
from firmsun.readers.containers import members
from firmsun.readers.record_tables import Records

_MAX_PROBLEMS, _BATCH_ROWS = 10, 4096


def small_text(path: Path) -> str:
    return "".join(text.decode(member.whole(), None, []) for member in members(path))


def validated(path: Path, table: Records, model: type[Model]) -> Iterator[tuple[int, Model]]:
    """Each row's place in the table, and its record. The roles are the model's fields."""
    columns = {
        role: cells
        if table.form.holds(role) == "text"
        else pa.array(table.numbers(role), from_pandas=True)
        for role, cells in table.cells.items()
    }
    batches, problems = pa.table(columns).to_batches(_BATCH_ROWS), list[str]()
    for at, row in enumerate(row for batch in batches for row in batch.to_pylist()):
        try:
            yield at, model.model_validate({n: c for n, c in row.items() if c not in ("", None)})
        except ValidationError as error:
            problems.append(placed(table.place(at), problem_words(error)))
            if len(problems) == _MAX_PROBLEMS:
                break
    if problems:
        raise InputError(f"\n{path}: ".join(problems))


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
