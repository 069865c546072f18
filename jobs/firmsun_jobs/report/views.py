"""The views of a fleet's report: the first screen, each job's results, and the assumptions."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from matplotlib.figure import Figure

from firmsun.model import InputError
from firmsun_jobs.ingest.job import INGEST
from firmsun_jobs.job import Answer, Job
from firmsun_jobs.output.homes import grouped_notes, home_records
from firmsun_jobs.output.html import Card, Section, View, in_report
from firmsun_jobs.output.result import (
    Block,
    Column,
    DataTable,
    Lines,
    Pictures,
    Result,
    Text,
    first_of,
)
from firmsun_jobs.output.units import currency
from firmsun_jobs.registry import JOBS, unasked_results, waiting_jobs
from firmsun_jobs.report.cards import as_alternatives, attention_lines
from firmsun_jobs.report.home import featured_homes, home_page
from firmsun_jobs.runtime.records import made_with
from firmsun_jobs.size.job import SIZE
from firmsun_jobs.size.what_if import what_if_blocks
from firmsun_jobs.validate.years import repeated_sun_lines
from firmsun_schemas import Store
from firmsun_schemas.sizing import TRACES
from firmsun_schemas.study import STUDY
from firmsun_schemas.table import Table
from firmsun_schemas.tables import TABLES
from firmsun_schemas.validation import COMPARISON

_MAX_ATTENTION = 8


def report_views(store: Store) -> list[View]:
    results = {job: list(_results(job, store)) for job in JOBS}
    if not results[SIZE]:  # then the view of the homes says which could be read
        results = {INGEST: list(_results(INGEST, store))} | results
    cards = [Card(r, job.view) for job, found in results.items() for _, r in found if r.card]
    pages = [home_page(home) for home in featured_homes(store)]
    views = [
        View("Decision", [Section("The answer", list(_decision(store, cards)) if cards else [])]),
        View("What if", [Section("What if", list(what_if_blocks(store)))]),
        *(
            View(
                job.view,
                [s for table, r in found for s in _sections(r, job.pictures(store, table))],
            )
            for job, found in results.items()
        ),
        View("One home", [Section("Home pages", pages)]),
    ]
    views = [View(title, [s for s in sections if in_report(s.blocks)]) for title, sections in views]
    if not any(view.sections for view in views):
        raise InputError(f"{store.address}: holds no finished results; run its job (again) first")
    # Any home can be looked up there, also where none is featured.
    shown = [v for v in views if v.sections or (v.title == "One home" and store.has_fleet())]
    return [*shown, View("Assumptions", [_assumptions(store)])]


def warnings(store: Store) -> list[str]:
    """What a reader must know before any figure: what the study is, and what it still lacks."""
    described = (store.settings(STUDY) or {}).get("description")
    unfinished = [table.name for table in _held(store) if not store.is_finished(table)]
    missing = waiting_jobs(store) or unfinished
    lacks = f"No result for: {', '.join(missing)}. `firmsun status` shows how far the store is."
    return [
        *([described] if described else []),
        *([lacks] if missing else []),
        *unasked_results(store),
    ]


def _results(job: Job[Any, Any], store: Store) -> Iterator[tuple[Table, Result]]:
    for table in job.answers:
        if job.has_result(store, table):
            assumed = store.assumptions(table)
            yield table, replace(job.result(store, Answer(table, assumed)), assumed=assumed)


def _sections(result: Result, figures: Mapping[str, Figure]) -> Iterator[Section]:
    """The first has the answer and its charts. Homes' repairs are told once, under Assumptions."""
    (title, blocks), *others = result.sections.items()
    first_table = next((n for n, b in enumerate(blocks) if isinstance(b, DataTable)), len(blocks))
    yield Section(
        title,
        [
            Text(result.headline),
            *blocks[:first_table],
            Pictures(figures),
            *blocks[first_table:],
            *result.attention,
            *(() if result.homes else result.repairs),
            Lines("What this rests on", result.assumed),
        ],
    )
    yield from (Section(title, blocks) for title, blocks in others)


def _decision(store: Store, cards: Sequence[Card]) -> Iterator[Block | Card]:
    """The purchases, on the grid first; then what needs attention, and each other job's finding."""
    purchases = [card for card in reversed(cards) if card.result.is_purchase]
    yield from as_alternatives(purchases)
    lines = attention_lines(card.result for card in purchases)
    cautions = made_with(store, STUDY).get("cautions", [])
    repeated_sun = repeated_sun_lines(store) if store.is_finished(COMPARISON) else []
    lines += [*cautions, *(line for line in repeated_sun if line not in " ".join(cautions))]
    if not currency():
        lines.append("Money is in the prices' currency. `firmsun report` names it with --currency.")
    shown = first_of(lines, _MAX_ATTENTION, ": see each job's view")
    yield (
        Lines("Needs attention", shown, is_warning=True)
        if lines
        else Text("Nothing needs attention.")
    )
    yield from (card for card in cards if not card.result.is_purchase)
    yield Lines("Equipment and prices", store.assumptions(STUDY))


def _assumptions(store: Store) -> Section:
    """Each repair in reading, and every stored setting."""
    homes = home_records(store, TRACES) if store.is_finished(TRACES) else []
    settings = {
        (table.group.partition("/")[0] or "size", name, value): None
        for table in _held(store)
        for name, value in _flat(store.settings(table) or {})
    }
    columns = (Column("job", "Job"), Column("name", "Setting"), Column("value", "Value"))
    records = [dict(zip(("job", "name", "value"), row, strict=True)) for row in settings]
    versions = ", ".join(f"{name} {number}" for name, number in store.versions().items())
    return Section(
        "Assumptions",
        [
            Lines("Repairs and assumptions in reading", grouped_notes(homes)),
            DataTable("Every setting", columns, records),
            Text(f"Computed with {versions}."),
        ],
    )


def _held(store: Store) -> list[Table]:
    return [table for table in TABLES if store.settings(table) is not None]


def _flat(settings: Mapping[str, Any], above: str = "") -> Iterator[tuple[str, str]]:
    for name, value in settings.items():
        if isinstance(value, dict):
            yield from _flat(value, f"{above}{name}.")
        elif value not in (None, []):
            yield f"{above}{name}", value if isinstance(value, str) else json.dumps(value)
