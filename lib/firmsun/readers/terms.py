"""Consumers' own terms, from a CSV file."""

import csv
from pathlib import Path

from pydantic import ValidationError

from firmsun.model import InputError, Note
from firmsun.settings.matching import Terms

_LAYOUT = "give the column consumer, and any of alpha, priority and fraction"


def read_terms(path: str | Path) -> dict[str, Terms]:
    """Terms by consumer id. An empty cell leaves a term as it is for the rest."""
    try:
        with Path(path).open(encoding="utf-8-sig", newline="") as file:
            rows = list(csv.DictReader(file, restkey="surplus cells", skipinitialspace=True))
    except (FileNotFoundError, IsADirectoryError, UnicodeError, csv.Error) as error:
        raise InputError(Note("unreadable_terms", place=path, error=error)) from None
    terms: dict[str, Terms] = {}
    for line, row in enumerate(rows, 2):
        if not (name := row.pop("consumer", None)):
            raise InputError(Note("terms_lack_consumer", path=path, line=line, layout=_LAYOUT))
        if name in terms:
            raise InputError(Note("terms_repeat", path=path, line=line, name=name))
        try:
            terms[name] = Terms.model_validate({key: cell for key, cell in row.items() if cell})
        except ValidationError as error:
            problem = error.errors()[0]
            unknown = problem["type"] == "extra_forbidden"
            message = _LAYOUT if unknown else problem["msg"].removeprefix("Value error, ")
            raise InputError(
                Note("bad_term", path=path, line=line, problem=problem["loc"][0], message=message)
            ) from None
    return terms
