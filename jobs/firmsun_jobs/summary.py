"""A per-home table as records, and what every job says about its homes."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

from pydantic import BaseModel

from firmsun_jobs.outcome import Outcome
from firmsun_jobs.run import Run
from firmsun_jobs.spelling import say, words
from firmsun_jobs.stored_notes import notes_column, reason_column
from firmsun_jobs.terminal import listed
from firmsun_jobs.traces import number_or_none
from firmsun_schemas import Store
from firmsun_schemas.sites import SITES
from firmsun_schemas.sizing import TRACES
from firmsun_schemas.table import Table

Record = dict[str, Any]
_NAMED_HOMES = 3


def home_records(store: Store, table: Table, numbers: Sequence[str] = ()) -> list[Record]:
    """Each home's id, status, reason, the named numbers, and the notes from reading it."""
    columns = {
        "home": store.homes(),
        "status": store.column(table, table.status).tolist(),
        "reason": [words(reason, of_home=True) for reason in reason_column(store, table)],
        **{name: list(map(number_or_none, store.column(table, name))) for name in numbers},
        "notes": [[words(n, of_home=True) for n in notes] for notes in reading_notes(store)],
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


class ReadingNotes(str):
    """A line of the notes from reading, which a study tells only once."""


def attention_lines(homes: Sequence[Record]) -> list[str]:
    """The homes without a result, and the repairs made in reading."""
    notes = map(ReadingNotes, listed("Notes from reading", grouped_notes(homes)))
    return [*listed("Homes that need attention", faults(homes)), *notes]


def faults(homes: Sequence[Record]) -> list[str]:
    return [f"{h['home']} ({h['status']}): {h['reason']}" for h in homes if h["status"] != "ok"]


def grouped_notes(homes: Sequence[Record], key: str = "notes") -> list[str]:
    """Each note once, after the homes that it is about."""
    noted = defaultdict(list)
    for home in homes:
        for note in home[key]:
            noted[note].append(home["home"])
    return [
        f"{', '.join(names) if len(names) <= _NAMED_HOMES else f'{len(names):,} homes'}: {note}"
        for note, names in noted.items()
    ]


def exit_code(homes: Sequence[Record]) -> int:
    """1 if no home could be done. That a home is infeasible is an answer."""
    return 0 if any(home["status"] in ("ok", "infeasible") for home in homes) else 1


def job_outcome(
    run: Run,
    answer: Table,
    homes: Sequence[Record],
    *,
    data: Mapping[str, Any],
    shown: Sequence[Any],
    assumed: Sequence[str],
    csv: str,
) -> Outcome:
    """Keep a job's assumptions with its answer, and end its summary as every job's ends."""
    run.store.set_assumptions(answer, assumed)
    last = [*attention_lines(homes), *listed("Assumptions", assumed), run.stored_line(csv)]
    data = {**data, "homes": homes, "assumptions": list(assumed), "store": run.out}
    return Outcome(data, [*shown, *last], exit_code(homes))


def whose_defaults(settings: BaseModel, names: Sequence[str], paper: str) -> list[str]:
    """A line that names the prices which are still a paper's."""
    fields = type(settings).model_fields
    kept = ", ".join(
        f"`{name}`" for name in names if getattr(settings, name) == fields[name].default
    )
    return [say(f"Left as in the paper of {paper}: {kept}. Give your own.")] if kept else []
