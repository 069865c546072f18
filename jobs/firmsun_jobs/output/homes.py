"""A per-home table as records, and what every job says about its homes."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from pydantic import BaseModel

from firmsun.model import shown_name
from firmsun_jobs.output.notes import Noted, Worded, by_kind, each_once, repair_lines
from firmsun_jobs.output.result import Column, Record, Result, Salient, Text
from firmsun_jobs.runtime.spelling import say, words
from firmsun_jobs.runtime.stored_notes import notes_column, reason_column, stored_reason
from firmsun_schemas import Store
from firmsun_schemas.sites import SITES
from firmsun_schemas.sizing import TRACES
from firmsun_schemas.table import Row, Table

REMARK = Column("remark", "Reason or notes", in_file=False)


def number_or_none(value: float | None) -> float | None:
    """A stored number as JSON and Python want it: NaN is None."""
    return None if value is None or np.isnan(value) else float(value)


def home_records(store: Store, table: Table, numbers: Sequence[str] = ()) -> list[Record]:
    """Each home's id, status, reason, the named numbers, and the notes from reading it."""
    columns = {
        "home": store.homes(),
        "status": store.column(table, table.status).tolist(),
        "reason": [Worded.of(reason, of_home=True) for reason in reason_column(store, table)],
        **{name: list(map(number_or_none, store.column(table, name))) for name in numbers},
        "notes": [[Worded.of(n, of_home=True) for n in notes] for notes in reading_notes(store)],
    }
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def reading_notes(store: Store) -> list[list[str]]:
    """Each home's, from its meter files and then from those of its site."""
    notes = notes_column(store, TRACES)
    if store.is_finished(SITES):
        notes = [
            a + b for a, b in zip(notes, notes_column(store, SITES, "site_notes"), strict=True)
        ]
    return notes


def noted(homes: Sequence[Record], key: str = "notes") -> list[Noted]:
    return [Noted(home["home"], note) for home in homes for note in home[key]]


def job_notes(store: Store, table: Table) -> list[Noted]:
    """Those that a job made, beside the notes from reading."""
    by_home = zip(store.homes(), notes_column(store, table), strict=True)
    return [Noted(home, Worded.of(note)) for home, notes in by_home for note in notes]


def with_notes(homes: Sequence[Record], more: Sequence[Noted]) -> list[Record]:
    copies = {home["home"]: home | {"notes": list(home["notes"])} for home in homes}
    for home, note in more:
        copies[home]["notes"].append(note)
    return list(copies.values())


def with_remarks(homes: Sequence[Record]) -> list[Record]:
    """With each home's reason, or else its notes, for the column `REMARK`."""
    return [home | {"remark": home["reason"] or home["notes"]} for home in homes]


def grouped_notes(homes: Sequence[Record], key: str = "notes") -> list[str]:
    """Each note once, after the homes that it is about."""
    return each_once(noted(homes, key))


def exit_code(homes: Sequence[Record]) -> int:
    """1 if no home could be done. That a home is infeasible is an answer."""
    return 0 if any(home["status"] in ("ok", "infeasible") for home in homes) else 1


def with_homes(result: Result, homes: Sequence[Record]) -> Result:
    """Add what every job says of its homes: those without a result, and the repairs in reading."""
    without = [
        Noted(f"{h['home']} ({h['status']})", h["reason"]) for h in homes if h["status"] != "ok"
    ]
    left_out = by_kind(
        "Homes that need attention, and are not in the totals", without, is_warning=True
    )
    return replace(
        result,
        homes=homes,
        attention=[left_out, *result.attention],
        repairs=[*result.repairs, repair_lines(noted(homes))],
        exit_code=exit_code(homes),
    )


def whose_defaults(settings: BaseModel, names: Sequence[str], paper: str) -> list[str]:
    """A line that names the prices which are still a paper's."""
    fields = type(settings).model_fields
    unchanged = ", ".join(
        f"`{shown_name(type(settings), name)}`"
        for name in names
        if getattr(settings, name) == fields[name].default
    )
    said = f"Left as in the paper of {paper}: {unchanged}. Give your own."
    return [Salient(say(said))] if unchanged else []


def no_proposal(card: str, row: Row, summary: Sequence[Text] = ()) -> Result:
    """The proposal for a home that has no result."""
    reason = Text(words(stored_reason(row.reason, row.reason_json)), is_warning=True)
    answer = "No system can be proposed."
    return Result(answer=answer, card=card, is_purchase=True, summary=summary, attention=[reason])
