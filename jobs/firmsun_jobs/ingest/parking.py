"""The tasks that read homes on the workers, and park each one's row in the store."""

import threading
import uuid
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import count, islice
from pathlib import PurePath
from typing import NamedTuple, cast

from firmsun.model import InputError, Note, Quantity, Series, message, noted
from firmsun.readers.advice import is_question, listed
from firmsun.readers.containers import home_of
from firmsun.readers.contents import Contents
from firmsun.readers.homes import HomeReader, SolarError
from firmsun.readers.manifest import Entry
from firmsun.readers.traces import LostSunError
from firmsun.scenarios.bills import Reference
from firmsun.settings.reading import ReadSettings
from firmsun_cluster import Needs, TaskTimeoutError, WorkerLostError
from firmsun_jobs.ingest.layouts import local_layout
from firmsun_jobs.ingest.plan import files_at
from firmsun_jobs.ingest.spans import Span, homes_of_span
from firmsun_jobs.ingest.stored import trace_values
from firmsun_jobs.runtime import staging
from firmsun_jobs.runtime.group_stages import ONLY_STORAGE
from firmsun_jobs.runtime.inputs import local_file
from firmsun_jobs.runtime.progress import progress
from firmsun_jobs.runtime.run import Run
from firmsun_jobs.runtime.stages import failure_row
from firmsun_schemas import Store
from firmsun_schemas.table import Row

_HOMES_PER_PART = 32
_WORKER = threading.local()
# A file whose homes are not yet known, homes that share files, or a span of a lake's homes.
Piece = str | list[Entry] | Span


class Parked(NamedTuple):
    """Where a home's row waits. `unusable` is the fault of a whole file that it needs, if any.

    A home that has `lost_sun` was refused only for the days that its PV lacks. `fault_kind` is
    the kind of any refusal, or `only_export` for a home that has nothing else.
    """

    home: str
    part: str
    steps: int
    piece: int
    unusable: str
    lost_sun: bool = False
    fault_kind: str = ""


class _Found(NamedTuple):
    row: Row
    unusable: str = ""
    lost_sun: bool = False
    fault_kind: str = ""


class AnyAddressReader(HomeReader):
    """Reads from `s3://` too."""

    def list_files(self, address: str) -> list[str]:
        return files_at(address)

    def open_file(
        self, address: str, settings: ReadSettings, quantity: Quantity | None
    ) -> Contents:
        with local_file(address) as path, local_layout(settings) as here:
            return super().open_file(str(path), here, quantity)


@dataclass(frozen=True)
class Pass:
    """One pass over some pieces. `kind` begins the names of the parts that it parks."""

    store: Store
    kind: str
    settings: ReadSettings
    reference: Reference | None
    lenders: Sequence[Series] = ()
    token: str = field(default_factory=lambda: uuid.uuid4().hex)

    def reader(self) -> HomeReader:
        """A worker keeps one through the pass, and so models shared weather once."""
        if getattr(_WORKER, "token", None) != self.token:
            _WORKER.token, _WORKER.reader = (
                self.token,
                AnyAddressReader(self.reference, self.lenders),
            )
        return cast(HomeReader, _WORKER.reader)


def park_all(run: Run, this_pass: Pass, pieces: Sequence[Piece]) -> list[Parked]:
    """Several files make a task. After a crash they go singly, so the culprit fails alone."""
    is_lake = any(isinstance(piece, Span) for piece in pieces[:1])
    numbered, size = list(enumerate(pieces)), 1 if is_lake else run.task_size(len(pieces))
    tasks = [numbered[first : first + size] for first in range(0, len(pieces), size)]
    parked, needs = list[Parked](), ONLY_STORAGE if is_lake else Needs()
    while tasks:
        singly = []
        with progress("read", sum(map(len, tasks))) as advance:
            for done in run.engine.map(partial(_park_pieces, this_pass), tasks, needs):
                if not isinstance(done.error, WorkerLostError | MemoryError):
                    parked += done.result()
                elif len(done.item) > 1:
                    singly += [[piece] for piece in done.item]
                else:
                    parked += _park_crashed(this_pass, *done.item[0], done.error)
                advance(len(done.item))
        tasks = singly
    return sorted(parked, key=lambda part: part.piece)


def _park_pieces(this_pass: Pass, pieces: Sequence[tuple[int, Piece]]) -> list[Parked]:
    parked = []
    rows = ((index, found) for index, piece in pieces for found in _rows(this_pass, piece))
    for part in (f"{this_pass.kind}-{pieces[0][0]}-{number}" for number in count()):
        if not (some := list(islice(rows, _HOMES_PER_PART))):
            break
        staging.park(this_pass.store, part, [found.row for _, found in some])
        for index, found in some:
            steps = found.row.values.get("step_count", 0)
            parked.append(Parked(found.row.home, part, steps, index, *found[1:]))
    return parked


def _rows(this_pass: Pass, piece: Piece) -> Iterator[_Found]:
    reader, settings = this_pass.reader(), this_pass.settings
    if isinstance(piece, Span):
        for entry, opened in homes_of_span(this_pass.store, piece, settings):
            if isinstance(opened, InputError):
                yield _Found(failure_row("read", entry.home, opened), message(opened))
            else:
                yield _found(reader, entry, opened)
        return
    try:
        if isinstance(piece, str):
            piece = [Entry(home, (piece,), settings) for home in reader.homes_in(piece, settings)]
    except Exception as error:  # one file never fails the fleet
        row = failure_row("read", home_of(str(piece)), error)
        yield _Found(row, message(error) if row.status == "bad_data" else "")
    else:
        yield from (_found(reader, entry, is_pair=this_pass.kind == "pair") for entry in piece)
    reader.forget_meters()


def _found(
    reader: HomeReader,
    entry: Entry,
    opened: Mapping[str, Contents] | None = None,
    *,
    is_pair: bool = False,
) -> _Found:
    try:
        trace = reader.trace(entry, opened)
        if is_pair:
            names = listed(PurePath(file).name for file in entry.files)
            trace = noted(trace, Note("files_paired", files=names))
        return _Found(Row(entry.home, values=trace_values(trace)))
    except Exception as error:
        row, fault = failure_row("read", entry.home, error), message(error)
        of_file = isinstance(error, SolarError) or is_question(fault)
        return _Found(
            row,
            fault if of_file else "",
            isinstance(error, LostSunError),
            _fault_kind(fault),
        )


def _fault_kind(fault: str) -> str:
    while isinstance(fault, Note) and "fault" in fault.data:
        fault = fault.data["fault"]
    if not isinstance(fault, Note):
        return ""
    return (
        "only_export" if fault.code == "no_load" and "export" in fault.data["held"] else fault.code
    )


def _park_crashed(this_pass: Pass, index: int, piece: Piece, error: BaseException) -> list[Parked]:
    entries = piece.entries if isinstance(piece, Span) else piece
    if entries is None:  # which homes it has is not known
        raise error
    homes = [home_of(entries)] if isinstance(entries, str) else [entry.home for entry in entries]
    part, reason = (
        f"{this_pass.kind}-{index}-crashed",
        "read: crashed its worker or ran out of memory",
    )
    if isinstance(error, TaskTimeoutError):
        reason = f"read: ran past {error.limit}"
    staging.park(this_pass.store, part, [Row(home, "failed", reason) for home in homes])
    return [Parked(home, part, 0, index, "") for home in homes]
