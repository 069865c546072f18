"""Assemble a report, and put it in the store or in a file."""

import hashlib
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from types import ModuleType

from firmsun.model import InputError
from firmsun_jobs.outcome import Outcome
from firmsun_jobs.registry import JOBS
from firmsun_jobs.report import fleet
from firmsun_jobs.report.decision import decision_blocks, sizing_card
from firmsun_jobs.report.document import html_of
from firmsun_jobs.report.home import featured_homes, home_page
from firmsun_jobs.report.page import Lines, Section, View
from firmsun_jobs.report.proposal import proposal
from firmsun_jobs.report.stored import stored_home
from firmsun_jobs.report.units import in_currency, stored_currency
from firmsun_jobs.report.what_if import what_if_blocks
from firmsun_jobs.run import Run
from firmsun_jobs.size.records import size_records
from firmsun_schemas import Store
from firmsun_schemas.addresses import is_s3
from firmsun_schemas.sizing import SIZES

_FILE = "report.html"
_MARK = '<meta name="generator" content="Firmsun'
_MAX_HOMES, _MAX_CURRENCY = 50, 20


def write_report(run: Run) -> str:
    """Put the report in the run's store, and say where the user will find it."""
    name = run.out or run.store.address
    with in_currency(stored_currency(run.store)):
        run.store.backend.put(_FILE, html_of(run.store, name, _views(run.store)))
    return f"{name.rstrip('/')}/{_FILE}"


def report_store(
    address: str, homes: Sequence[str], out: str | None, currency: str = ""
) -> Outcome:
    """The fleet's report, or the proposals for some homes."""
    if len(homes) > _MAX_HOMES:
        raise InputError(f"{len(homes):,} homes are past the limit of {_MAX_HOMES} pages in a file")
    store = Store(address)
    if out is not None:
        _check_replaceable(out)
    if len(currency) > _MAX_CURRENCY:
        raise InputError(f"--currency has over {_MAX_CURRENCY} characters; give a name like EUR")
    with in_currency(currency or stored_currency(store)):
        views = [_proposals(store, homes)] if homes else _views(store)
        html = html_of(store, address, views)
    if out is None:
        key = _page_file(homes) if homes else _FILE
        store.backend.put(key, html)
        out = f"{address.rstrip('/')}/{key}"
    else:
        Path(out).parent.mkdir(parents=True, exist_ok=True)
        Path(out).write_bytes(html)
    titles = [section.title for view in views for section in view.sections]
    data = {"report": out, "sections": titles, "bytes": len(html)}
    return Outcome(data, [f"Report: {out}"])


def _proposals(store: Store, homes: Sequence[str]) -> View:
    stored = [stored_home(store, home) for home in dict.fromkeys(homes)]
    pages = [block for home in stored for block in (proposal(home), home_page(home))]
    return View("Proposals", [Section("Home pages", pages)])


def _views(store: Store) -> list[View]:
    sized = size_records(store) if store.is_finished(SIZES) else []
    jobs = {getattr(m := job.module("report"), "VIEW", job.name.title()): m for job in JOBS[1:]}
    answers = {title: getattr(m, "answer", lambda _: None)(store) for title, m in jobs.items()}
    cards = [replace(card, view=title) for title, card in answers.items() if card]
    cards += [sizing_card(store, sized)] if sized else []
    results = {
        "Decision": [Section("The answer", list(decision_blocks(store, cards)) if cards else [])],
        "What if": [Section("What if", list(what_if_blocks(store)))],
        "Homes": fleet.home_sections(store, sized),
        **{title: _job_sections(store, module) for title, module in jobs.items()},
        "One home": [Section("Home pages", [home_page(home) for home in featured_homes(store)])],
    }
    views = [View(title, [s for s in own if s.blocks]) for title, own in results.items()]
    if not any(view.sections for view in views):
        raise InputError(f"{store.address}: holds no finished results; run its job (again) first")
    # Any home can be looked up there, also where none is featured.
    shown = [v for v in views if v.sections or (v.title == "One home" and store.has_fleet())]
    return [*shown, View("Assumptions", [fleet.assumptions(store)])]


def _job_sections(store: Store, module: ModuleType) -> Iterator[Section]:
    """Each of a job's results, then the sentences that it kept with them."""
    for title, table, blocks in module.SECTIONS:
        if store.is_finished(table):
            assumed = Lines("What this rests on", store.assumptions(table))
            yield Section(title, [*blocks(store, store.open(table.group)), assumed])


def _page_file(homes: Sequence[str]) -> str:
    """A name that no id can steer, and that differs between ids even where case is ignored."""
    ids = "\n".join(homes)
    plain = re.sub("[^a-z0-9]+", "-", ids.lower()).strip("-")[:40]
    digest = hashlib.sha256(ids.encode(errors="replace")).hexdigest()[:8]
    return f"home-{plain if plain == ids else f'{plain}-{digest}'}.html"


def _check_replaceable(out: str) -> None:
    if is_s3(out):
        raise InputError(
            f"{out}: --out takes a local file; without it the report goes in the store"
        )
    if (path := Path(out)).is_dir():
        raise InputError(f"{out}: is a folder; name a file, like {path / _FILE}")
    if path.exists():
        with path.open("rb") as file:
            if _MARK.encode() not in file.read(400):
                raise InputError(f"{out}: exists and is not a Firmsun report; choose another name")
