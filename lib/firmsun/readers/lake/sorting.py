"""Bring rows from the order of time into that of homes, as blocks that can be fetched by range."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from firmsun.model import Ints
from firmsun.readers import words
from firmsun.readers.lake.batches import decoded
from firmsun.readers.table.grids import as_text
from firmsun.readers.table.spool import Codebook

BLOCK_ROWS = 2**15
_ID_WIDTH = 24
_COMPRESSED = pa.ipc.IpcWriteOptions(compression="lz4", use_threads=False)
# Each meter's home, or None for one that is not taken.
HomesOf = Callable[[list[str]], Sequence[str | None]]


class SortedBlock(NamedTuple):
    """The rows of the homes from `first` to `last`, which neighbouring blocks may share."""

    first: str
    last: str
    rows: int
    data: bytes


def home_order(home: str) -> str:
    """Homes are in the order of their ids, with a shorter one first, so that 9 comes before 10."""
    return home.rjust(_ID_WIDTH)


class Sorter:
    """Holds batches of one schema until they are taken, sorted. Their ids are at `id_place`."""

    def __init__(self, id_place: int | None, homes_of: HomesOf) -> None:
        self._id_place, self._homes_of, self._ids = id_place, homes_of, Codebook()
        self._batches, self._codes = list[pa.RecordBatch](), list[Ints]()
        self.meters, self._homes = list[str](), list[str | None]()
        self._by_rank: Ints = np.zeros(0, int)  # the taken meters, in their homes' order
        self.held_bytes = 0

    def add(self, batch: pa.RecordBatch) -> None:
        if self._id_place is None:  # all is one home's, or the homes are its columns
            codes, rest = self._ids.encode([pa.repeat("", batch.num_rows)]), batch
        else:
            codes, rest = (
                self._ids.encode([batch[self._id_place]]),
                batch.remove_column(self._id_place),
            )
        self._codes.append(codes)
        self._batches.append(rest := decoded(rest))
        self.held_bytes += rest.nbytes + codes.nbytes

    def take_sorted(self) -> Iterator[SortedBlock]:
        """A meter's rows keep their order, by which a later one corrects an earlier."""
        if not self._batches:
            return
        rows, codes = pa.concat_batches(self._batches), np.concatenate(self._codes)
        self._batches, self._codes, self.held_bytes = [], [], 0
        self._rank_new_meters()
        taken = len(self._by_rank)
        ranks = np.full(len(self.meters), taken, np.min_scalar_type(taken))
        ranks[self._by_rank] = np.arange(taken)
        order = _stable_order(ranks := ranks.take(codes))
        order = order[: np.count_nonzero(ranks < taken)]
        for first in range(0, len(order), BLOCK_ROWS):
            some = order[first : first + BLOCK_ROWS]
            yield self._block(pc.take(rows, some, boundscheck=False), ranks.take(some))

    def _rank_new_meters(self) -> None:
        [ids] = self._ids.columns()
        if new := list(map(words.tidy, as_text(ids[len(self.meters) :]).to_pylist())):
            self.meters += new
            self._homes += new if self._id_place is None else self._homes_of(new)
            keys = {code: home_order(h) for code, h in enumerate(self._homes) if h is not None}
            self._by_rank = np.array(sorted(keys, key=keys.__getitem__), int)

    def _block(self, rows: pa.RecordBatch, ranks: Ints) -> SortedBlock:
        firsts = np.append(0, np.flatnonzero(ranks[1:] != ranks[:-1]) + 1)
        codes = self._by_rank[ranks[firsts]].tolist()
        if self._id_place is not None:
            places, meters = (
                np.arange(len(codes), dtype=np.int32).repeat(np.diff(firsts, append=len(ranks))),
                [self.meters[code] for code in codes],
            )
            rows = rows.add_column(
                self._id_place, "meter", pa.DictionaryArray.from_arrays(places, meters, safe=False)
            )
        first, last = (self._homes[code] or "" for code in (codes[0], codes[-1]))
        return SortedBlock(first, last, rows.num_rows, packed(rows))


def packed(batch: pa.RecordBatch) -> bytes:
    """Each time is kept as its step from the one before, which compresses to nothing."""
    batch = _with_times(batch, lambda times: np.ediff1d(times, to_begin=times[:1]))
    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, batch.schema, options=_COMPRESSED) as stream:
        stream.write_batch(batch)
    data: bytes = sink.getvalue().to_pybytes()
    return data


def unpacked(data: bytes) -> pa.RecordBatch:
    """Of one packed batch or several in a row."""
    source, batches = pa.BufferReader(data), []
    while source.tell() < len(data):
        stream = pa.ipc.open_stream(source, options=pa.ipc.IpcReadOptions(use_threads=False))
        batches += [_with_times(batch, np.cumsum) for batch in stream]
    return pa.concat_batches(batches)


def _with_times(batch: pa.RecordBatch, change: Callable[[Ints], Ints]) -> pa.RecordBatch:
    for index, column in enumerate(batch.columns):
        if pa.types.is_timestamp(column.type) and not column.null_count:
            changed = pa.array(change(column.view(pa.int64()).to_numpy())).view(column.type)
            batch = batch.set_column(index, batch.schema.field(index), changed)
    return batch


def _stable_order(ranks: Ints) -> Ints:
    """numpy sorts 16 bits by radix, several times faster than it sorts more."""
    order = np.argsort(ranks.astype(np.uint16, copy=False), kind="stable")
    if ranks.itemsize <= 2:
        return order
    return order.take(np.argsort((ranks >> 16).astype(np.uint16).take(order), kind="stable"))
