"""CSV for spreadsheets, in which users' text stays text."""

import csv
import io
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import reduce
from typing import Any

from firmsun_jobs.output.homes import noted
from firmsun_jobs.output.result import DataTable, Result, among
from firmsun_jobs.runtime.run import Run
from firmsun_jobs.runtime.spelling import say

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n")


def published(run: Run, result: Result, assumed: Sequence[str], *further: Result) -> Result:
    """A run's whole result, once its tables and its homes' notes are in the store as CSV."""
    data = {**result.data, "assumptions": list(assumed), "store": run.out}
    result = reduce(Result.followed_by, further, replace(result, assumed=assumed, data=data))
    if run.out is None:
        unstored = say("Nothing was stored: add `out=STORE` to keep the results.")
        return replace(result, where=[unstored])
    tables = [block for block in result.blocks if isinstance(block, DataTable) and block.file]
    if notes := noted(result.homes):
        rows = [{"home": each.home, "kind": each.kind, "note": each.note} for each in notes]
        tables.append(DataTable("", among(rows[0]), rows, "notes.csv"))
    for table in tables:
        keys = [column.key for column in table.columns if column.in_file]
        run.store.backend.put(table.file, to_csv(table.records, keys))
    return replace(result, where=[stored_in(run.out, [table.file for table in tables])])


def stored_in(address: str, files: Sequence[str]) -> str:
    paths = ", ".join(f"{address.rstrip('/')}/{file}" for file in files)
    return f"Stored in {address}; for a spreadsheet, {paths}" if files else f"Stored in {address}"


def to_csv(records: Iterable[Mapping[str, Any]], columns: Sequence[str]) -> bytes:
    """UTF-8 with the byte-order mark that Excel needs to show accents."""
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(columns)
    writer.writerows([_cell(record[column]) for column in columns] for record in records)
    return text.getvalue().encode("utf-8-sig")


def _cell(value: Any) -> Any:
    value = "; ".join(value) if isinstance(value, list) else value
    if isinstance(value, str) and value.lstrip(" ").startswith(_FORMULA_STARTS):
        return f"'{value}"
    return round(value, 6) if isinstance(value, float) else value
