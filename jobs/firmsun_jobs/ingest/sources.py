"""Which homes came from which files, so that only new and changed files are read again."""

import json
from collections import defaultdict
from collections.abc import Collection, Mapping
from typing import NamedTuple

from firmsun.model import InputError
from firmsun.readers.meters import less_flow
from firmsun.scenarios.bills import Reference
from firmsun_jobs.ingest.parking import Parked
from firmsun_jobs.ingest.plan import Plan, is_small
from firmsun_jobs.ingest.read import read_fleet
from firmsun_jobs.runtime.run import Run
from firmsun_schemas import Store
from firmsun_schemas.sizing import TRACES

_FILE = "sources.json"
# The homes of each file and manifest entry, by its mark.
Sources = Mapping[str, list[str]]


class Home(NamedTuple):
    """`part` is where its row is parked; with None, the earlier store has it."""

    home: str
    steps: int
    part: str | None


class Fleet(NamedTuple):
    homes: list[Home]
    sources: Sources

    @property
    def unread(self) -> list[str]:
        return [home.home for home in self.homes if home.part is None]


def stored_sources(store: Store) -> Sources:
    return dict(json.loads(store.backend.get(_FILE) or b"{}"))


def store_sources(store: Store, sources: Sources) -> None:
    store.backend.put(_FILE, json.dumps(sources).encode())


def read_all(run: Run, plan: Plan, reference: Reference | None) -> Fleet:
    parked = read_fleet(run.inline_if(is_small(plan)), plan, reference)
    return Fleet(list(map(_home, parked)), _sources(plan, parked) or {})


def read_changes(
    run: Run, plan: Plan, reference: Reference | None, earlier: Store, settled: Collection[str]
) -> Fleet:
    """The same fleet as `read_all`, less the reading of files that gave `settled` homes before.

    Where a home is spread over several files, all are read.
    """
    known = {
        mark: homes
        for mark, homes in stored_sources(earlier).items()
        if all(home in settled for home in homes)
    }
    if known.keys().isdisjoint(plan.marks):
        return read_all(run, plan, reference)
    rest = plan.without(known)
    try:
        parked = read_fleet(run.inline_if(is_small(rest)), rest, reference) if rest.marks else []
    except InputError:  # as none of these files is usable, which is no fault if others are
        return read_all(run, plan, reference)
    if (new := _sources(rest, parked)) is None:
        return read_all(run, plan, reference)
    every = {**known, **new}
    ids = [home for mark in plan.marks for home in every[mark]]
    if len(set(ids)) < len(ids):
        return read_all(run, plan, reference)
    steps = zip(earlier.homes(), earlier.column(TRACES, "step_count").tolist(), strict=True)
    homes = {home: Home(home, count, None) for home, count in steps}
    homes |= {part.home: _home(part) for part in parked}
    return Fleet([homes[home] for home in ids], {mark: every[mark] for mark in plan.marks})


def _home(parked: Parked) -> Home:
    return Home(parked.home, parked.steps, parked.part)


def _sources(plan: Plan, parked: list[Parked]) -> Sources | None:
    """None if any home rests on files beyond its own file or entry, as those are not known."""
    if plan.lake or plan.customers:
        return None
    listed, by_file = dict.fromkeys(entry.home for entry in plan.entries), defaultdict(list)
    for part in parked:
        kind = "home-" if part.home in listed else "file-"  # what `read_fleet` first read it as
        # A refused home may be mended by another file: one with sun to lend, or its other half.
        is_half = not part.steps and (part.fault_kind == "only_export" or less_flow(part.home)[1])
        if not part.part.startswith(kind) or part.lost_sun or is_half:
            return None
        if part.home not in listed:
            by_file[part.piece].append(part.home)
    homes = [*(by_file[place] for place in range(len(plan.files))), *([home] for home in listed)]
    return dict(zip(plan.marks, homes, strict=True))
