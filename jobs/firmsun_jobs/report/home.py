"""One home in the report: its page with every job's result, and its proposal for print."""

import numpy as np

from firmsun.model import kind_of
from firmsun_jobs.ingest.stored import site_tables
from firmsun_jobs.output.homes import no_proposal
from firmsun_jobs.output.html import Card, HomePage, Proposal
from firmsun_jobs.output.result import Block, Lines, Result, Text, first_of
from firmsun_jobs.output.units import size_words
from firmsun_jobs.registry import JOBS
from firmsun_jobs.report.cards import as_alternatives, attention_lines, shortened
from firmsun_jobs.runtime.spelling import words
from firmsun_jobs.runtime.stored_home import StoredHome
from firmsun_jobs.runtime.stored_notes import stored_notes, stored_reason
from firmsun_schemas import Store
from firmsun_schemas.sizing import SIZES

_MAX_PRINTED_LINES = 4  # with a line that counts the rest, a proposal fits one sheet


def featured_homes(store: Store) -> list[StoredHome]:
    """The median, costliest and cheapest home, and the first that a limit rules out."""
    if not store.is_finished(SIZES):
        return []
    status = store.column(SIZES, SIZES.status)
    by_cost = np.argsort(store.column(SIZES, "cost"))[: np.sum(status == "ok")]
    places = [*by_cost[len(by_cost) // 2 :][:1], *by_cost[-1:], *by_cost[:1]]
    places += list(np.flatnonzero(status == "infeasible")[:1])
    return [StoredHome(store, int(place)) for place in dict.fromkeys(places)]


def home_page(home: StoredHome) -> HomePage:
    read = home.row(site_tables(home.store)[-1])
    sized = home.row(SIZES) if home.store.is_finished(SIZES) else None
    verdict = sized or read
    blocks: list[Block] = [
        Text(words(stored_reason(verdict.reason, verdict.reason_json)), is_warning=True)
    ]
    if read.status == "ok":
        blocks += [block for job in JOBS for block in job.home_blocks(home)]
    notes = list(map(words, _reading_notes(home)))
    blocks.append(Lines("Repairs and assumptions in reading", notes))
    summary = size_words(sized.values) if sized and sized.status == "ok" else verdict.status
    return HomePage(read.home, summary, blocks)


def proposal(home: StoredHome) -> Proposal:
    """What it should buy, on the grid first, with the first purchase's charts and assumptions."""
    store = home.store
    jobs = (job for job in reversed(JOBS) if job.has_result(store, job.answers[0]))
    results = list(filter(None, (job.proposal(home) for job in jobs)))
    if not results and (read := home.row(site_tables(store)[-1])).status != "ok":
        results = [no_proposal("Meter data", read)]
    main = next((result for result in results if result.assumed), Result())
    gaps = [words(note) for note in _reading_notes(home) if kind_of(note) == "days_left_out"]
    worries = [*attention_lines(results), *shortened(gaps)]
    in_full = ", in the full report"
    blocks: list[Block | Card] = [
        *as_alternatives(list(map(Card, results))),
        *main.blocks,
        Lines("Needs attention", first_of(worries, _MAX_PRINTED_LINES, in_full), is_warning=True),
        Lines("What this rests on", first_of(shortened(main.assumed), _MAX_PRINTED_LINES, in_full)),
    ]
    return Proposal(home.id, blocks)


def _reading_notes(home: StoredHome) -> list[str]:
    rows = map(home.row, site_tables(home.store))
    return [
        note
        for row, name in zip(rows, ("notes", "site_notes"), strict=False)
        for note in stored_notes(row.values[name], row.values[f"{name}_json"])
    ]
