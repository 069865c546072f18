"""Assemble a report, and put it in the store or in a file."""

import hashlib
import re
from collections.abc import Sequence
from pathlib import Path

from firmsun.model import InputError
from firmsun_jobs.output.html import Section, View, html_of
from firmsun_jobs.output.result import Result
from firmsun_jobs.output.units import in_currency, stored_currency
from firmsun_jobs.report.home import home_page, proposal
from firmsun_jobs.report.views import report_views, warnings
from firmsun_jobs.runtime.run import Run
from firmsun_jobs.runtime.stored_home import StoredHome
from firmsun_schemas import Store
from firmsun_schemas.addresses import is_s3

_FILE = "report.html"
_MARK = '<meta name="generator" content="Firmsun'
_MAX_HOMES, _MAX_CURRENCY = 50, 20


def write_report(run: Run) -> str:
    """Put the report in the run's store, and say where the user will find it."""
    name = run.out or run.store.address
    with in_currency(stored_currency(run.store)):
        run.store.backend.put(
            _FILE, html_of(run.store, name, report_views(run.store), warnings(run.store))
        )
    return f"{name.rstrip('/')}/{_FILE}"


def report_store(address: str, homes: Sequence[str], out: str | None, currency: str = "") -> Result:
    """The fleet's report, or the proposals for some homes."""
    if len(homes) > _MAX_HOMES:
        raise InputError(f"{len(homes):,} homes are past the limit of {_MAX_HOMES} pages in a file")
    store = Store(address)
    if out is not None:
        _check_replaceable(out)
    if len(currency) > _MAX_CURRENCY:
        raise InputError(f"--currency has over {_MAX_CURRENCY} characters; give a name like EUR")
    with in_currency(currency or stored_currency(store)):
        views = [_proposals(store, homes)] if homes else report_views(store)
        html = html_of(store, address, views, warnings(store))
    if out is None:
        key = _page_file(homes) if homes else _FILE
        store.backend.put(key, html)
        out = f"{address.rstrip('/')}/{key}"
    else:
        Path(out).parent.mkdir(parents=True, exist_ok=True)
        Path(out).write_bytes(html)
    titles = [section.title for view in views for section in view.sections]
    data = {"report": out, "sections": titles, "bytes": len(html)}
    return Result(data=data, where=[f"Report: {out}"])


def _proposals(store: Store, homes: Sequence[str]) -> View:
    stored = [StoredHome.named(store, home) for home in dict.fromkeys(homes)]
    pages = [block for home in stored for block in (proposal(home), home_page(home))]
    return View("Proposals", [Section("Home pages", pages)])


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
