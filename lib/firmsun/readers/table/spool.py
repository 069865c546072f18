"""Sort a long table's rows by home without holding the table."""

import tempfile
import weakref
from collections.abc import Callable
from functools import cached_property, partial
from typing import IO, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from firmsun.model import Bools, Ints
from firmsun.readers import limits
from firmsun.readers.table.grids import as_text
from firmsun.readers.table.remembered import remembered

RUN_BYTES = 2**25
_LONG_RUN = 64


@remembered
def _coded(cells: pa.Array) -> pa.Array:
    return cells.dictionary_encode(null_encoding="encode")


class Codebook:
    """Numbers the distinct rows of some columns as they first appear, so each is parsed once.

    Each column's cells are numbered, and then each pair of a row's number so far and its next
    cell's.
    """

    def __init__(self) -> None:
        self._cells: list[_Cells] = []
        self._pairs: list[_Cells] = []

    def encode(self, columns: list[pa.Array]) -> Ints:
        if not self._cells:
            self._cells, self._pairs = [_Cells() for _ in columns], [_Cells() for _ in columns[1:]]
        codes, *others = (c.encode(column) for c, column in zip(self._cells, columns, strict=True))
        for pairs, other in zip(self._pairs, others, strict=True):
            codes = pairs.encode(pa.array(codes.astype(np.int64) << 32 | other))
        return codes

    def columns(self) -> list[pa.Array]:
        """The distinct rows, in the order of their codes. Times and whole numbers stay typed."""
        if not self._pairs:
            return [cells.known for cells in self._cells]
        found, rows = [], slice(None)
        for cells, pairs in zip(self._cells[:0:-1], self._pairs[::-1], strict=True):
            both = pairs.known.to_numpy()[rows]
            found.append(cells.known.take(both & 0xFFFF_FFFF))
            rows = both >> 32
        return [self._cells[0].known.take(rows), *found[::-1]]


class _Cells:
    """The distinct cells of one column."""

    def __init__(self) -> None:
        self.known: pa.Array = pa.nulls(0)

    def encode(self, column: pa.Array) -> Ints:
        """Long tables run through their times for each home, or their homes for each time."""
        is_coded = pa.types.is_dictionary(column.type)
        if (firsts := _run_starts(column.indices if is_coded else column)) is not None:
            of_runs = self._look_up(_coded(_plain(column.take(firsts))))
            return np.repeat(of_runs, np.diff(firsts, append=len(column)))
        if is_coded and not column.null_count and (codes := self._known_codes(column)) is not None:
            return np.asarray(codes.take(column.indices.to_numpy()))
        if is_coded:  # its dictionary may have cells that no row uses
            used = _coded(column.indices)
            cells = _plain(column.dictionary.take(used.dictionary))
            return np.asarray(self._look_up(_coded(cells)).take(used.indices.to_numpy()))
        cycle = self._cycle(cells := _plain(column))
        return self._look_up(_coded(cells)) if cycle is None else cycle

    def _known_codes(self, column: pa.DictionaryArray) -> Ints | None:
        """Those of its dictionary, if it has nothing new, as a lake's files mostly have not."""
        if not len(self.known):
            return None
        if (cells := _plain(column.dictionary)).equals(self.known):
            return np.arange(len(cells), dtype=np.int32)
        found = pc.index_in(cells, self.known)
        return None if found.null_count else np.asarray(found.to_numpy())

    def _cycle(self, cells: pa.Array) -> Ints | None:
        """The codes, if the cells are the known ones in order, over and over."""
        if (size := len(self.known)) < _LONG_RUN:
            return None
        index = pc.index(self.known, cells[0]).as_py()
        once = pa.concat_arrays([self.known[index:], self.known[:index]])[: len(cells)]
        again = max(len(cells) - size, 0)
        if index < 0 or not (cells[:size].equals(once) and cells[size:].equals(cells[:again])):
            return None
        return np.resize(np.roll(np.arange(size, dtype=np.int32), -index), len(cells))

    def _look_up(self, coded: pa.DictionaryArray) -> Ints:
        codes: Ints = coded.indices.to_numpy()
        if not len(self.known):
            self.known = coded.dictionary
            return codes
        found = pc.index_in(coded.dictionary, self.known).fill_null(-1)
        found = found.to_numpy(False, writable=True)
        if (new := found < 0).any():
            found[new] = len(self.known) + np.arange(new.sum())
            self.known = pa.concat_arrays([self.known, coded.dictionary.filter(new)])
            limits.check(len(self.known), limits.STEPS, "distinct times or homes")
        return np.asarray(found.take(codes))


def _plain(column: pa.Array) -> pa.Array:
    """Times and whole numbers as they are, and anything else as text."""
    column = column.dictionary_decode() if pa.types.is_dictionary(column.type) else column
    is_typed = pa.types.is_temporal(column.type) or pa.types.is_integer(column.type)
    return column if is_typed else as_text(column)


def _run_starts(column: pa.Array) -> Ints | None:
    """The rows that differ from the one before, if they are few."""

    def changes(cells: pa.Array) -> Bools:
        differ = pc.not_equal(cells[1:], cells[:-1])
        return np.asarray((differ.fill_null(True) if differ.null_count else differ).to_numpy(False))

    if len(column) <= _LONG_RUN or changes(column[:_LONG_RUN]).mean() > 0.25:
        return None
    return np.append(0, np.flatnonzero(changes(column)) + 1)


class Scratch:
    """Arrays put aside: in memory up to `held_bytes`, and after that in a temporary file."""

    def __init__(self, held_bytes: int | None = None) -> None:
        self._room_bytes, self._size = RUN_BYTES if held_bytes is None else held_bytes, 0

    def put(self, array: NDArray[Any]) -> Callable[[int, int], NDArray[Any]]:
        """What gives back its rows from a first to a stop."""
        if array.nbytes <= self._room_bytes:
            self._room_bytes -= array.nbytes
            return lambda first, stop: array[first:stop]
        self._file.seek(place := self._size)
        self._file.write(array.data.cast("B"))
        self._size += array.nbytes
        return partial(self._rows, place, array.dtype)

    def _rows(self, place: int, dtype: np.dtype[Any], first: int, stop: int) -> NDArray[Any]:
        self._file.seek(place + first * dtype.itemsize)
        return np.frombuffer(self._file.read((stop - first) * dtype.itemsize), dtype)

    @cached_property
    def _file(self) -> IO[bytes]:
        file = tempfile.TemporaryFile(prefix="firmsun-")  # noqa: SIM115
        weakref.finalize(self, file.close)
        return file


class Spool:
    """Columns of rows by key. Each run of rows is sorted by key and put aside column by column."""

    def __init__(self, scratch: Scratch) -> None:
        self.scratch = scratch
        self.waiting: list[list[NDArray[Any]]] = []
        self.waiting_bytes = 0
        # For each run: its least key, where each key's rows begin, and what gives each column's.
        self.runs: list[tuple[int, Ints, list[Callable[[int, int], NDArray[Any]]]]] = []

    def add(self, keys: Ints, columns: list[NDArray[Any]]) -> None:
        self.waiting.append([keys, *columns])
        self.waiting_bytes += sum(column.nbytes for column in self.waiting[-1])
        if self.waiting_bytes > RUN_BYTES:
            self.end_run()

    def end_run(self) -> None:
        if not self.waiting:
            return
        key_parts, *columns = zip(*self.waiting, strict=True)
        self.waiting, self.waiting_bytes = [], 0
        keys = np.concatenate(key_parts)
        least = int(keys.min())
        keys = keys - least if least else keys
        if (keys[1:] < keys[:-1]).any():
            narrow = keys.astype(np.min_scalar_type(keys.max()))  # for a radix sort
            order = np.argsort(narrow, kind="stable")
            places = [self.scratch.put(np.concatenate(parts).take(order)) for parts in columns]
            bounds = np.append(0, np.cumsum(np.bincount(keys)))
        else:
            places = [self.scratch.put(np.concatenate(parts)) for parts in columns]
            bounds = np.searchsorted(keys, np.arange(keys[-1] + 2, dtype=keys.dtype))
        self.runs.append((least, bounds, places))

    def column(self, key: int, column: int) -> NDArray[Any]:
        """One key's rows, in the file's order."""
        return np.concatenate(
            [
                places[column](*bounds[key - least : key - least + 2].tolist())
                for least, bounds, places in self.runs
                if 0 <= key - least < len(bounds) - 1
            ]
        )
