"""Assemble a report, and put it in the store or in a file."""

import base64
import hashlib
import re
import shlex
from collections.abc import Iterator, Sequence
from importlib.metadata import version
from importlib.resources import files
from pathlib import Path

import jinja2
from markupsafe import Markup, escape

from firmsun.model import InputError
from firmsun_jobs.outcome import Outcome
from firmsun_jobs.registry import JOBS
from firmsun_jobs.report import fleet
from firmsun_jobs.report.home import featured_homes, home_page
from firmsun_jobs.report.page import Lines, Section
from firmsun_jobs.report.stored import stored_home
from firmsun_jobs.run import Run
from firmsun_schemas import Store
from firmsun_schemas.addresses import is_s3

_FILE = "report.html"
_MARK = '<meta name="generator" content="Firmsun'
_MAX_HOMES = 50


def write_report(run: Run) -> str:
    """Put the report in the run's store, and say where the user will find it."""
    name = run.out or run.store.address
    run.store.backend.put(_FILE, _html(run.store, name, _sections(run.store)))
    return f"{name.rstrip('/')}/{_FILE}"


def report_store(address: str, homes: Sequence[str], out: str | None) -> Outcome:
    """The fleet's report, or the pages of some homes."""
    if len(homes) > _MAX_HOMES:
        raise InputError(f"{len(homes):,} homes are past the limit of {_MAX_HOMES} pages in a file")
    store = Store(address)
    if out is not None:
        _check_replaceable(out)
    pages = [home_page(stored_home(store, home)) for home in dict.fromkeys(homes)]
    sections = [Section("Home pages", pages)] if homes else _sections(store)
    html = _html(store, address, sections)
    if out is None:
        key = _page_file(homes) if homes else _FILE
        store.backend.put(key, html)
        out = f"{address.rstrip('/')}/{key}"
    else:
        Path(out).parent.mkdir(parents=True, exist_ok=True)
        Path(out).write_bytes(html)
    data = {"report": out, "sections": [section.title for section in sections], "bytes": len(html)}
    return Outcome(data, [f"Report: {out}"])


def _sections(store: Store) -> list[Section]:
    results = [
        *fleet.opening(store),
        Section("Home pages", [home_page(home) for home in featured_homes(store)]),
        *_job_sections(store),
    ]
    if not (results := [section for section in results if section.blocks]):
        raise InputError(f"{store.address}: holds no finished results; run its job (again) first")
    return [*results, fleet.assumptions(store)]


def _job_sections(store: Store) -> Iterator[Section]:
    """Each later job's results, then the sentences that it kept with them."""
    for title, table, blocks in (
        part for job in JOBS[1:] for part in job.module("report").SECTIONS
    ):
        if store.is_finished(table):
            assumed = Lines("What this rests on", store.assumptions(table))
            yield Section(title, [*blocks(store, store.open(table.group)), assumed])


def _html(store: Store, address: str, sections: Sequence[Section]) -> bytes:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["prose"] = _prose
    environment.policies["json.dumps_kwargs"] = {"ensure_ascii": False, "separators": (",", ":")}
    style, script = (
        (files(__package__) / "templates" / name).read_text("utf-8")
        for name in ("report.css", "report.js")
    )
    return (
        environment.get_template("report.html")
        .render(
            name=Path(store.address).name,
            version=version("firmsun"),
            warnings=fleet.warnings(store),
            sections=sections,
            command=f"firmsun report {shlex.quote(address)}",
            style=style,
            script=script,
            script_sha256=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        )
        .encode(errors="replace")
    )


def _prose(text: str) -> Markup:
    """Escaped text, with the commands that it quotes set as code."""
    return Markup(re.sub("`(firmsun [a-z]+)`", r"<code>\1</code>", str(escape(text))))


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
