"""Consumers' own terms, from a CSV file."""

import csv
from pathlib import Path

from pydantic import ValidationError

from firmsun.errors import InputError
from firmsun.settings.matching import Terms

_LAYOUT = "give the column consumer, and any of alpha, priority and fraction"


def read_terms(path: str | Path) -> dict[str, Terms]:
    """Terms by consumer id. An empty cell leaves a term as it is for the rest."""
    try:
        with Path(path).open(encoding="utf-8-sig", newline="") as file:
            rows = list(csv.DictReader(file, restkey="surplus cells", skipinitialspace=True))
    except (FileNotFoundError, IsADirectoryError, UnicodeError, csv.Error) as error:
        raise InputError(f"{path}: cannot be read as UTF-8 CSV ({error})") from None
    terms: dict[str, Terms] = {}
    for line, row in enumerate(rows, 2):
        if not (name := row.pop("consumer", None)):
            raise InputError(f"{path}, row {line}: names no consumer; {_LAYOUT}")
        if name in terms:
            raise InputError(f"{path}, row {line}: {name!r} is listed twice; keep one row")
        try:
            terms[name] = Terms.model_validate({key: cell for key, cell in row.items() if cell})
        except ValidationError as error:
            problem = error.errors()[0]
            unknown = problem["type"] == "extra_forbidden"
            message = _LAYOUT if unknown else problem["msg"].removeprefix("Value error, ")
            raise InputError(f"{path}, row {line}, {problem['loc'][0]}: {message}") from None
    return terms
