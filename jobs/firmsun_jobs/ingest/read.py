"""Read a fleet's files on the workers, and park each home's row in the store."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import partial
from itertools import count, islice
from math import gcd
from typing import NamedTuple

from firmsun.model import InputError, Quantity, Series, message
from firmsun.readers.advice import is_question
from firmsun.readers.containers import home_of
from firmsun.readers.contents import Contents
from firmsun.readers.homes import HomeReader, SolarError
from firmsun.readers.manifest import Entry
from firmsun.readers.traces import LostSunError
from firmsun.scenarios.bills import Reference
from firmsun.settings.reading import ReadSettings
from firmsun_cluster import TaskTimeoutError, WorkerLostError
from firmsun_jobs.ingest.layouts import local_layout
from firmsun_jobs.ingest.lenders import lenders_among
from firmsun_jobs.ingest.plan import Plan, files_at, some_meter_files
from firmsun_jobs.ingest.stored import trace_values
from firmsun_jobs.runtime import staging
from firmsun_jobs.runtime.inputs import local_file
from firmsun_jobs.runtime.progress import progress
from firmsun_jobs.runtime.run import Run
from firmsun_jobs.runtime.spelling import words
from firmsun_jobs.runtime.stages import failure_row
from firmsun_schemas import Store
from firmsun_schemas.table import Row

_HOMES_PER_PART = 32
_SHOWN_FAULTS = 10
_SAMPLED_FILES = 16

# A file whose homes are not yet known, or homes that share files.
Piece = str | list[Entry]


class Parked(NamedTuple):
    """Where a home's row waits. `unusable` is the fault of a whole file that it needs, if any.

    A home that has `lost_sun` was refused only for the days that its PV lacks.
    """

    home: str
    part: str
    steps: int
    piece: int
    unusable: str
    lost_sun: bool = False


class _Found(NamedTuple):
    row: Row
    unusable: str = ""
    lost_sun: bool = False


class _AnyAddress(HomeReader):
    """Reads from `s3://` too."""

    def list_files(self, address: str) -> list[str]:
        return files_at(address)

    def open_file(
        self, address: str, settings: ReadSettings, quantity: Quantity | None
    ) -> Contents:
        with local_file(address) as path, local_layout(settings) as here:
            return super().open_file(str(path), here, quantity)


def read_fleet(run: Run, plan: Plan, reference: Reference | None) -> list[Parked]:
    """Every home, in order. One that turns up in several files is read again from all of them."""
    fleet: dict[str, Parked] = {}
    spread: dict[str, list[str]] = {}
    for part in _read(run, "file", plan.files, plan.settings, reference):
        if (first := fleet.setdefault(part.home, part)) is not part:
            spread.setdefault(part.home, [plan.files[first.piece]]).append(plan.files[part.piece])
    if twice := [entry.home for entry in plan.entries if entry.home in fleet]:
        file = plan.files[fleet[twice[0]].piece]
        raise InputError(f"home {twice[0]} is in a manifest and in {file}; list the file there")
    entries = [Entry(home, tuple(files), plan.settings) for home, files in spread.items()]
    pieces = _sharing_files([*entries, *plan.entries])
    known = {part.home: part for part in _read(run, "home", pieces, plan.settings, reference)}
    fleet |= {entry.home: known[entry.home] for entry in (*entries, *plan.entries)}
    listed = {entry.home: entry for entry in (*entries, *plan.entries)}
    if needy := [
        listed.get(home) or Entry(home, (plan.files[part.piece],), plan.settings)
        for home, part in fleet.items()
        if part.lost_sun
    ]:
        sound = {home: part.part for home, part in fleet.items() if part.steps}
        if lenders := lenders_among(run.store, sound):
            again = _read(run, "sun", _sharing_files(needy), plan.settings, reference, lenders)
            fleet |= {part.home: part for part in again}
    if all(part.unusable for part in fleet.values()):
        faults = sorted({part.unusable for part in fleet.values()})
        raise InputError("\n".join(map(words, faults[:_SHOWN_FAULTS])))
    return list(fleet.values())


def step_for_window(inputs: Sequence[str], settings: ReadSettings, window_minutes: int) -> int:
    """The step that measures a window best, as far as a sample of the files allows."""
    wanted, finest = gcd(60, window_minutes), 60
    for file, own in some_meter_files(inputs, settings, _SAMPLED_FILES) if wanted < 60 else ():
        with suppress(InputError):  # its fault is reported when the fleet is read
            minutes = _AnyAddress().step_minutes_in(file, own)
            finest = min(finest, minutes if 60 % minutes == 0 else 60)
        if wanted % finest == 0:
            return wanted
    return finest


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
        groups[root(entry.files[0])].append(entry)
    return list(groups.values())


def _read(
    run: Run,
    kind: str,
    pieces: Sequence[Piece],
    settings: ReadSettings,
    reference: Reference | None,
    lenders: Sequence[Series] = (),
) -> list[Parked]:
    """Several pieces make a task. After a crash they go singly, so the culprit fails alone."""
    numbered, size = list(enumerate(pieces)), run.task_size(len(pieces))
    tasks = [numbered[first : first + size] for first in range(0, len(pieces), size)]
    parked: list[Parked] = []
    park = partial(_park_pieces, run.store, kind, settings, reference, lenders)
    while tasks:
        singly = []
        with progress("read", sum(map(len, tasks))) as advance:
            for done in run.engine.map(park, tasks):
                if not isinstance(done.error, WorkerLostError | MemoryError):
                    parked += done.result()
                elif len(done.item) > 1:
                    singly += [[piece] for piece in done.item]
                else:
                    parked += _park_crashed(run.store, kind, *done.item[0], done.error)
                advance(len(done.item))
        tasks = singly
    return sorted(parked, key=lambda part: part.piece)


def _park_pieces(
    store: Store,
    kind: str,
    settings: ReadSettings,
    reference: Reference | None,
    lenders: Sequence[Series],
    pieces: Sequence[tuple[int, Piece]],
) -> list[Parked]:
    reader, parked = _AnyAddress(reference, lenders), []
    rows = ((index, found) for index, piece in pieces for found in _rows(reader, piece, settings))
    for part in (f"{kind}-{pieces[0][0]}-{number}" for number in count()):
        if not (some := list(islice(rows, _HOMES_PER_PART))):
            break
        staging.park(store, part, [found.row for _, found in some])
        for index, (row, unusable, lost_sun) in some:
            steps = row.values.get("step_count", 0)
            parked.append(Parked(row.home, part, steps, index, unusable, lost_sun))
    return parked


def _rows(reader: HomeReader, piece: Piece, settings: ReadSettings) -> Iterator[_Found]:
    reader.forget_meters()
    if isinstance(piece, str):
        try:
            piece = [Entry(home, (piece,), settings) for home in reader.homes_in(piece, settings)]
        except Exception as error:  # one file never fails the fleet
            row = failure_row("read", home_of(str(piece)), error)
            yield _Found(row, message(error) if row.status == "bad_data" else "")
            return
    for entry in piece:
        try:
            found = _Found(Row(entry.home, values=trace_values(reader.trace(entry))))
        except Exception as error:
            row = failure_row("read", entry.home, error)
            of_file = isinstance(error, SolarError) or is_question(message(error))
            found = _Found(row, message(error) if of_file else "", isinstance(error, LostSunError))
        yield found


def _park_crashed(
    store: Store, kind: str, index: int, piece: Piece, error: BaseException
) -> list[Parked]:
    homes = [home_of(piece)] if isinstance(piece, str) else [entry.home for entry in piece]
    part, reason = f"{kind}-{index}-crashed", "read: crashed its worker or ran out of memory"
    if isinstance(error, TaskTimeoutError):
        reason = f"read: ran past {error.limit}"
    staging.park(store, part, [Row(home, "failed", reason) for home in homes])
    return [Parked(home, part, 0, index, "") for home in homes]
