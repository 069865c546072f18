"""Sort a long table's rows by home without holding the table."""

import tempfile
import weakref
from functools import reduce
from typing import Any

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
_JOINT = "\x1f"


@remembered
def _coded(cells: pa.Array) -> pa.Array:
    return cells.dictionary_encode(null_encoding="encode")


class Codebook:
    """Numbers the distinct rows of some columns as they first appear, so each is parsed once."""

    def __init__(self) -> None:
        self.known: pa.Array | None = None
        self.width = 0

    def encode(self, columns: list[pa.Array]) -> Ints:
        """Long tables run through their times for each home, or their homes for each time."""
        self.width = len(columns)
        if (firsts := _run_starts(columns)) is not None:
            codes = self._look_up(self._joined([column.take(firsts) for column in columns]))
            return np.repeat(codes, np.diff(firsts, append=len(columns[0])))
        cells = self._joined(columns)
        cycle = self._cycle(cells)
        return self._look_up(cells) if cycle is None else cycle

    def _joined(self, columns: list[pa.Array]) -> pa.Array:
        if len(columns) > 1:
            return pc.binary_join_element_wise(*map(as_text, columns), _JOINT)
        return columns[0] if pa.types.is_timestamp(columns[0].type) else as_text(columns[0])

    def _cycle(self, cells: pa.Array) -> Ints | None:
        """The codes, if the cells are the known ones in order, over and over."""
        if self.known is None or (size := len(self.known)) < _LONG_RUN:
            return None
        index = pc.index(self.known, cells[0]).as_py()
        once = pa.concat_arrays([self.known[index:], self.known[:index]])[: len(cells)]
        again = max(len(cells) - size, 0)
        if index < 0 or not (cells[:size].equals(once) and cells[size:].equals(cells[:again])):
            return None
        return np.resize(np.roll(np.arange(size, dtype=np.int32), -index), len(cells))

    def _look_up(self, cells: pa.Array) -> Ints:
        coded = _coded(cells)
        codes: Ints = coded.indices.to_numpy()
        if self.known is None:
            self.known = coded.dictionary
            return codes
        found = pc.index_in(coded.dictionary, self.known).fill_null(-1)
        found = found.to_numpy(False, writable=True)
        if (new := found < 0).any():
            found[new] = len(self.known) + np.arange(new.sum())
            self.known = pa.concat_arrays([self.known, coded.dictionary.filter(new)])
            limits.check(len(self.known), limits.STEPS, "distinct times or homes")
        return np.asarray(found.take(codes))

    def columns(self) -> list[pa.Array]:
        """The distinct rows as text, in the order of their codes."""
        if self.width == 1:
            return [as_text(self.known)]
        cells = pc.split_pattern(self.known, _JOINT)
        return [pc.list_element(cells, index) for index in range(self.width)]


def _run_starts(columns: list[pa.Array]) -> Ints | None:
    """The rows that differ from the one before, if they are few."""

    def changes(count: int) -> Bools:
        cells = (
            as_text(c[:count]) if pa.types.is_dictionary(c.type) else c[:count] for c in columns
        )
        differ = reduce(pc.or_, (pc.not_equal(cell[1:], cell[:-1]) for cell in cells))
        return np.asarray((differ.fill_null(True) if differ.null_count else differ).to_numpy(False))

    if len(columns[0]) <= _LONG_RUN or changes(_LONG_RUN).mean() > 0.25:
        return None
    return np.append(0, np.flatnonzero(changes(len(columns[0]))) + 1)


class Scratch:
    """Arrays put aside: in memory at first, and past a few megabytes in a temporary file."""

    def __init__(self) -> None:
        self.file = tempfile.SpooledTemporaryFile(RUN_BYTES, prefix="firmsun-")  # noqa: SIM115
        self.size = 0
        weakref.finalize(self, self.file.close)

    def put(self, array: NDArray[Any]) -> int:
        """Where it begins."""
        self.file.seek(self.size)
        self.file.write(np.ascontiguousarray(array).data.cast("B"))
        self.size += array.nbytes
        return self.size - array.nbytes

    def fill(self, array: NDArray[Any], place: int) -> None:
        self.file.seek(place)
        self.file.readinto(array.data.cast("B"))


class Spool:
    """Columns of rows by key. Each run of rows is sorted by key and put aside column by column."""

    def __init__(self, scratch: Scratch) -> None:
        self.scratch = scratch
        self.waiting: list[list[NDArray[Any]]] = []
        self.waiting_bytes = 0
        self.types: list[np.dtype[Any]] = []
        self.runs: list[tuple[int, Ints, list[int]]] = []  # least key, its rows on, column places

    def add(self, keys: Ints, columns: list[NDArray[Any]]) -> None:
        self.types = [column.dtype for column in columns]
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
            places = [min([self.scratch.put(part) for part in parts]) for parts in columns]
            bounds = np.searchsorted(keys, np.arange(keys[-1] + 2, dtype=keys.dtype))
        self.runs.append((least, bounds, places))

    def column(self, key: int, column: int) -> NDArray[Any]:
        """One key's rows, in the file's order."""
        spans = [
            (places[column], *bounds[key - least : key - least + 2].tolist())
            for least, bounds, places in self.runs
            if 0 <= key - least < len(bounds) - 1
        ]
        rows = np.empty(sum(stop - first for _, first, stop in spans), self.types[column])
        filled = 0
        for place, first, stop in spans:
            if stop > first:
                self.scratch.fill(
                    rows[filled : filled + stop - first], place + first * rows.itemsize
                )
                filled += stop - first
        return rows
