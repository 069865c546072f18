"""Read a fleet: find which files or rows make each home, and have the workers read them."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from math import gcd
from pathlib import PurePath

from firmsun.model import InputError, Note, placed
from firmsun.readers.containers import home_of
from firmsun.readers.contents import Contents
from firmsun.readers.lake.sorting import home_order
from firmsun.readers.manifest import Entry
from firmsun.readers.meters import less_flow
from firmsun.scenarios.bills import Reference
from firmsun.settings.reading import ReadSettings
from firmsun_cluster.engine import announce
from firmsun_jobs.ingest.lake import lake_at, lake_sample
from firmsun_jobs.ingest.layouts import source_of
from firmsun_jobs.ingest.lenders import lenders_among
from firmsun_jobs.ingest.parking import AnyAddressReader, Parked, Pass, Piece, park_all
from firmsun_jobs.ingest.plan import Plan, some_meter_files
from firmsun_jobs.ingest.shuffle import shuffle
from firmsun_jobs.ingest.spans import check_customers, spans_of
from firmsun_jobs.runtime.group_stages import map_groups
from firmsun_jobs.runtime.run import Run
from firmsun_jobs.runtime.spelling import words

_SHOWN_FAULTS = 10
_SAMPLED_FILES = 16


def read_fleet(run: Run, plan: Plan, reference: Reference | None) -> list[Parked]:
    """Every home, in order."""
    a_pass = partial(Pass, run.store, settings=plan.settings, reference=reference)
    fleet, pieces_of = (_read_lake if plan.lake else _read_files)(run, plan, a_pass)
    if needy := [home for home, part in fleet.items() if part.lost_sun]:
        sound = {home: part.part for home, part in fleet.items() if part.steps}
        if lenders := lenders_among(run.store, sound):
            again = park_all(run, a_pass("sun", lenders=lenders), pieces_of(needy))
            fleet |= {part.home: part for part in again}
    if all(part.unusable for part in fleet.values()):
        faults = sorted({part.unusable for part in fleet.values()})
        raise InputError("\n".join(map(words, faults[:_SHOWN_FAULTS])))
    return list(fleet.values())


# The homes by their ids, and what gives the pieces in which to read some of them again.
_Fleet = tuple[dict[str, Parked], Callable[[Sequence[str]], Sequence[Piece]]]


def _read_files(run: Run, plan: Plan, a_pass: Callable[[str], Pass]) -> _Fleet:
    """A home that turns up in several files is read again from all of them."""
    if plan.customers:
        plan = plan._replace(files=[], entries=_with_files(run, plan))
    fleet: dict[str, Parked] = {}
    files = defaultdict[str, list[str]](list)
    for part in park_all(run, a_pass("file"), plan.files):
        fleet.setdefault(part.home, part)
        files[part.home].append(plan.files[part.piece])
    if twice := [entry.home for entry in plan.entries if entry.home in fleet]:
        file = files[twice[0]][0]
        raise InputError(f"home {twice[0]} is in a manifest and in {file}; list the file there")
    entries = {home: Entry(home, tuple(own), plan.settings) for home, own in files.items()}
    known = [*(entry for entry in entries.values() if len(entry.files) > 1), *plan.entries]
    again = {part.home: part for part in park_all(run, a_pass("home"), _sharing_files(known))}
    fleet |= {entry.home: again[entry.home] for entry in known}
    entries |= {entry.home: entry for entry in known}
    pairs = _pairs({home: fleet[home] for home in files if len(files[home]) == 1}, files)
    entries |= {
        home: Entry(home, tuple(files[half][0] for half in halves), plan.settings)
        for home, halves in pairs.items()
    }
    paired = park_all(run, a_pass("pair"), [[entries[home]] for home in pairs])
    halves = {half for both in pairs.values() for half in both}
    fleet = {home: part for home, part in fleet.items() if home not in halves}
    fleet |= {part.home: part for part in paired}
    return fleet, lambda homes: _sharing_files([entries[home] for home in homes])


def _pairs(homes: Mapping[str, Parked], files: Mapping[str, list[str]]) -> dict[str, list[str]]:
    """The homes that are really one, as their files give its flows apart, by that home's id.

    Their names differ only in a word like `import`, and they cannot all be read alone. Or they are
    the only two, and one holds nothing but export.
    """
    alike = defaultdict[str, dict[str, str]](dict)
    for home in (home for home in homes if home == home_of(files[home][0])):
        name, flow = less_flow(files[home][0])
        alike[name or PurePath(files[home][0]).parent.name][home] = flow
    exporting = [home for home, part in homes.items() if part.fault_kind == "only_export"]
    if len(files) == len(alike) == 2 and len(exporting) == 1:
        return {home: [home, *exporting] for home in homes if home not in exporting}

    def are_halves(flows: dict[str, str]) -> bool:
        usable, said = sum(bool(homes[home].steps) for home in flows), set(flows.values())
        if len(said) < max(len(flows), 2) or usable == len(flows):
            return False
        is_named = said >= {"import", "export"} or not (usable or "" in said)
        return is_named or any(homes[home].fault_kind == "only_export" for home in flows)

    free = {name: some for name, some in alike.items() if name in some or name not in files}
    return {name: list(some) for name, some in free.items() if are_halves(some)}


def _with_files(run: Run, plan: Plan) -> list[Entry]:
    """The customers with the files that hold their meters. One named for a meter is not opened."""
    meters = {meter for entry in plan.customers for meter in entry.meters}
    files = defaultdict[str, list[str]](list)
    unknown = [file for file in plan.files if home_of(file) not in meters]
    held = dict(
        zip(
            unknown,
            map_groups(run, "list", partial(_homes_in, plan.settings), unknown),
            strict=True,
        )
    )
    for file in plan.files:
        for meter in held.get(file, [home_of(file)]):
            files[meter].append(file)
    unread = tuple(file for file in unknown if not held[file])[:1]  # which then names its fault
    return [
        replace(
            entry, files=tuple(dict.fromkeys(f for m in entry.meters for f in files[m])) or unread
        )
        for entry in plan.customers
    ]


def _homes_in(settings: ReadSettings, file: str) -> list[str]:
    with suppress(InputError):
        return AnyAddressReader().homes_in(file, settings)
    return []


def _read_lake(run: Run, plan: Plan, a_pass: Callable[[str], Pass]) -> _Fleet:
    assert plan.lake
    (name, files, listed), settings = plan.lake, plan.settings
    check_customers(settings.homes or "", plan.customers, settings)
    homes = {meter: entry.home for entry in plan.customers for meter in entry.meters}
    shuffled = shuffle(run, name, files, source_of(settings), homes)
    for note in shuffled.notes[:_SHOWN_FAULTS]:
        announce(note)
    spans = spans_of(name, shuffled, plan.customers, max(1, 2 * run.engine.workers))
    parked = park_all(run, a_pass("lake"), spans)
    if plan.customers:
        parked.sort(key=lambda part: home_order(part.home))
    fleet, customers = {part.home: part for part in parked}, {e.home: e for e in plan.customers}

    if not fleet:
        raise InputError(placed(name, Note("nothing_to_read", notes=[])))
    if listed and not (settings.repeats or customers):
        # Among plain files, a few clashes within one file are gaps, which only that file shows.
        clashing = (home for home, part in fleet.items() if part.fault_kind == "times_clash")
        entries = [Entry(home, tuple(listed), settings, meters=(home,)) for home in clashing]
        fleet |= {
            p.home: p._replace(piece=fleet[p.home].piece)
            for p in park_all(run, a_pass("home"), _sharing_files(entries))
        }

    def pieces_of(some: Sequence[str]) -> list[Piece]:
        by_span = defaultdict(list)
        for home in some:
            by_span[fleet[home].piece].append(customers.get(home) or Entry(home, (), settings))
        return [spans[place]._replace(entries=entries) for place, entries in by_span.items()]

    return fleet, pieces_of


def step_for_window(inputs: Sequence[str], settings: ReadSettings, window_minutes: int) -> int:
    """The step that measures a window best, as far as a sample of the files allows."""
    wanted, finest = gcd(60, window_minutes), 60
    for opened in _some_contents(inputs, settings) if wanted < 60 else ():
        with suppress(InputError):  # its fault is reported when the fleet is read
            series = next(iter(opened().homes.values())).series()
            steps = (part.step_minutes for part in series if part.quantity in ("load", "import"))
            finest = min(finest, *(minutes for minutes in steps if 60 % minutes == 0), 60)
        if wanted % finest == 0:
            return wanted
    return finest


def _some_contents(
    inputs: Sequence[str], settings: ReadSettings
) -> Iterator[Callable[[], Contents]]:
    for lake in filter(None, map(lake_at, inputs)):
        yield partial(lake_sample, lake, settings)
    for file, own in some_meter_files(inputs, settings, _SAMPLED_FILES):
        yield partial(AnyAddressReader().open_file, file, own, None)


def _sharing_files(entries: Sequence[Entry]) -> list[Piece]:
    """The homes in groups that share no meter file, so that each is read once."""
    leader: dict[str, str] = {}

    def root(file: str) -> str:
        while leader.setdefault(file, file) != file:
            leader[file] = file = leader[leader[file]]
        return file

    for entry in entries:
        for file in entry.files:
            leader[root(file)] = root(entry.files[0])
    groups = defaultdict(list)
    for entry in entries:
        groups[root(entry.files[0]) if entry.files else ""].append(entry)
    return list(groups.values())
