"""Sort a long table's rows by home without holding the table."""

import tempfile
import weakref
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from firmsun.arrays import Ints
from firmsun.readers import limits
from firmsun.readers.table.grids import as_text

RUN_BYTES = 2**25
_JOINT = "\x1f"


class Codebook:
    """Numbers the distinct rows of some columns as they first appear, so each is parsed once."""

    def __init__(self) -> None:
        self.known: pa.Array | None = None
        self.width = 0

    def encode(self, columns: list[pa.Array]) -> Ints:
        self.width, cells = len(columns), columns[0]
        if self.width > 1:
            cells = pc.binary_join_element_wise(*map(as_text, columns), _JOINT)
        elif pa.types.is_dictionary(cells.type):
            cells = as_text(cells)
        coded = cells.dictionary_encode(null_encoding="encode")
        codes: Ints = coded.indices.to_numpy()
        if self.known is None:
            self.known = coded.dictionary
            return codes
        found = (
            pc.index_in(coded.dictionary, self.known).fill_null(-1).to_numpy(False, writable=True)
        )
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
        return [pc.list_element(cells, at) for at in range(self.width)]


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
        keys -= least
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
