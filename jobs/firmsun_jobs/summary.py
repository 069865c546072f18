"""A per-home table as records, and what every job says about its homes."""

from collections.abc import Mapping, Sequence
from typing import Any

from pydantic import BaseModel

from firmsun_jobs.kinds import Noted, Worded, by_kind, each_once, repair_lines
from firmsun_jobs.outcome import Outcome, Part, Salient
from firmsun_jobs.run import Run
from firmsun_jobs.spelling import say
from firmsun_jobs.stored_notes import notes_column, reason_column
from firmsun_jobs.traces import number_or_none
from firmsun_schemas import Store
from firmsun_schemas.sites import SITES
from firmsun_schemas.sizing import TRACES
from firmsun_schemas.table import Table

Record = dict[str, Any]
_NOTES_CSV = "notes.csv"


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


def own_notes(store: Store, table: Table) -> list[Noted]:
    """Those that a job made, beside the notes from reading."""
    by_home = zip(store.homes(), notes_column(store, table), strict=True)
    return [Noted(home, Worded.of(note)) for home, notes in by_home for note in notes]


def with_notes(homes: Sequence[Record], more: Sequence[Noted]) -> list[Record]:
    copies = {home["home"]: home | {"notes": list(home["notes"])} for home in homes}
    for home, note in more:
        copies[home]["notes"].append(note)
    return list(copies.values())


def faults(homes: Sequence[Record]) -> list[str]:
    return [f"{h['home']} ({h['status']}): {h['reason']}" for h in homes if h["status"] != "ok"]


def grouped_notes(homes: Sequence[Record], key: str = "notes") -> list[str]:
    """Each note once, after the homes that it is about."""
    return each_once(noted(homes, key))


def exit_code(homes: Sequence[Record]) -> int:
    """1 if no home could be done. That a home is infeasible is an answer."""
    return 0 if any(home["status"] in ("ok", "infeasible") for home in homes) else 1


def money(amount: float, currency: str, style: str = ",.0f") -> str:
    return f"{amount:{style}} {currency}".rstrip()


def fault_lines(homes: Sequence[Record]) -> list[Part]:
    """The homes without a result."""
    without = [
        Noted(f"{h['home']} ({h['status']})", h["reason"]) for h in homes if h["status"] != "ok"
    ]
    return by_kind("Homes that need attention", without)


def homes_outcome(
    run: Run,
    homes: Sequence[Record],
    *,
    answer: str,
    data: Mapping[str, Any],
    shown: Sequence[Part] = (),
    attention: Sequence[Part] = (),
    assumed: Sequence[str] = (),
    files: Sequence[str] = (),
) -> Outcome:
    """Add what every job says of its homes, and keep their notes from reading in `notes.csv`."""
    notes = noted(homes)
    if notes and run.out is not None:
        rows = ({"home": each.home, "kind": each.kind, "note": each.note} for each in notes)
        run.write_csv(_NOTES_CSV, rows, ("home", "kind", "note"))
    return Outcome(
        dict(data),
        shown,
        exit_code(homes),
        answer=answer,
        attention=[*fault_lines(homes), *attention],
        repairs=repair_lines(notes),
        assumed=assumed,
        where=[run.stored_line(*files, *[_NOTES_CSV] * bool(notes))],
    )


def job_outcome(
    run: Run,
    table: Table,
    homes: Sequence[Record],
    *,
    answer: str,
    data: Mapping[str, Any],
    shown: Sequence[Part] = (),
    attention: Sequence[Part] = (),
    assumed: Sequence[str],
    files: Sequence[str],
) -> Outcome:
    """The same for a job that keeps its assumptions with its table."""
    run.store.set_assumptions(table, assumed)
    data = {**data, "homes": homes, "assumptions": list(assumed), "store": run.out}
    return homes_outcome(
        run,
        homes,
        answer=answer,
        data=data,
        shown=shown,
        attention=attention,
        assumed=assumed,
        files=files,
    )


def whose_defaults(settings: BaseModel, names: Sequence[str], paper: str) -> list[str]:
    """A line that names the prices which are still a paper's."""
    fields = type(settings).model_fields
    kept = ", ".join(
        f"`{name}`" for name in names if getattr(settings, name) == fields[name].default
    )
    said = f"Left as in the paper of {paper}: {kept}. Give your own."
    return [Salient(say(said))] if kept else []
