"""A store's arrays and groups, read and written as the Zarr 3 specification lays them out.

A table has dozens of small arrays, and each task writes one chunk of each. The zarr package takes
2 to 8 ms for every such call, which was most of a small job's time. So the few codecs that we write
are applied here, and tests hold the bytes equal to zarr's. xarray reads a store through zarr.
"""

import itertools
import json
import posixpath
from collections.abc import Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, Self

import numcodecs
import numpy as np
from numpy.typing import NDArray

from firmsun_schemas.backend import Backend
from firmsun_schemas.errors import StoreError
from firmsun_schemas.table import TEXT, Variable

Metadata = dict[str, Any]
_FILL_VALUES = {"string": "", "bool": False, "float32": "NaN", "float64": "NaN"}

numcodecs.blosc.use_threads = False  # a task has one core


def read_metadata(backend: Backend, path: str) -> Metadata:
    """A node's metadata; empty if there is no node. Callers share it, and must not change it."""
    key = posixpath.join(path, "zarr.json")
    try:
        return _parsed(backend.get(key) or b"{}")
    except (ValueError, TypeError):
        raise StoreError(f"{backend.address}: {key} is damaged; restore it or rerun") from None


@lru_cache(maxsize=32)
def _parsed(text: bytes) -> Metadata:
    """The root's metadata is read at every question to a store, and seldom changes between two."""
    return dict(json.loads(text))


def write_metadata(backend: Backend, path: str, metadata: Metadata) -> None:
    backend.put(posixpath.join(path, "zarr.json"), json.dumps(metadata, indent=2).encode())


def read_attributes(backend: Backend, group: str = "") -> dict[str, Any]:
    return dict(deepcopy(read_metadata(backend, group).get("attributes", {})))


def write_group(backend: Backend, group: str, attributes: Mapping[str, Any]) -> None:
    """Create a group, or replace its attributes. The root loses its copy of the metadata."""
    _create_parents(backend, group)
    metadata = {"attributes": dict(attributes), "zarr_format": 3, "node_type": "group"}
    write_metadata(backend, group, metadata)


def _create_parents(backend: Backend, path: str) -> None:
    if (parent := posixpath.dirname(path)) and not read_metadata(backend, parent):
        write_group(backend, parent, {})


def array_metadata(variable: Variable, shape: Sequence[int], chunks: Sequence[int]) -> Metadata:
    data_type = "string" if variable.dtype == TEXT else variable.dtype
    units = {"units": variable.units} if variable.units else {}
    return {
        "shape": list(map(int, shape)),
        "data_type": data_type,
        "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": list(map(int, chunks))}},
        "chunk_key_encoding": {"name": "default", "configuration": {"separator": "/"}},
        "fill_value": _FILL_VALUES.get(data_type, 0),
        "codecs": _codecs(variable),
        "attributes": {"long_name": variable.description, **units},
        **({"dimension_names": list(variable.dims)} if variable.dims else {}),
        "zarr_format": 3,
        "node_type": "array",
        "storage_transformers": [],
    }


def _codecs(variable: Variable) -> list[Metadata]:
    def codec(name: str, **configuration: Any) -> Metadata:
        return {"name": name, "configuration": configuration}

    as_bytes = {TEXT: codec("vlen-utf8"), "bool": {"name": "bytes"}}.get(
        variable.dtype, codec("bytes", endian="little")
    )
    if not variable.is_gradual:
        return [as_bytes, codec("zstd", level=3, checksum=False)]
    by_bit = codec("blosc", typesize=4, cname="zstd", clevel=2, shuffle="bitshuffle", blocksize=0)
    return [codec("transpose", order=[0, 2, 1]), as_bytes, by_bit]


@dataclass(frozen=True, eq=False)
class Array:
    """One array, which is read and written by rows: its slices along the first dimension."""

    backend: Backend
    path: str
    metadata: Metadata

    @classmethod
    def open(cls, backend: Backend, path: str) -> Self:
        if not (metadata := read_metadata(backend, path)):
            raise StoreError(f"{backend.address}: {path} is missing; restore it or rerun")
        return cls(backend, path, metadata)

    @classmethod
    def create(cls, backend: Backend, path: str, metadata: Metadata) -> Self:
        """An array of fill values, in place of any other there."""
        backend.delete(path)
        _create_parents(backend, path)
        write_metadata(backend, path, metadata)
        return cls(backend, path, metadata)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.metadata["shape"])

    @cached_property
    def dtype(self) -> np.dtype[Any]:
        name = self.metadata["data_type"]
        return np.dtype("T") if name == "string" else np.dtype(name).newbyteorder("<")

    def filled(self, shape: Sequence[int]) -> NDArray[Any]:
        """A block of the value that stands for what was never written."""
        return np.full(shape, np.array(self.metadata["fill_value"]).astype(self.dtype))

    def grow(self, shape: Sequence[int]) -> None:
        """Chunks are padded with the fill value, so none has to change."""
        write_metadata(self.backend, self.path, self.metadata | {"shape": list(map(int, shape))})

    def read(self, rows: slice = slice(None)) -> NDArray[Any]:
        first, shape = self._block(rows)
        block, parts = self.filled(shape), self._parts(first, shape)

        def read_chunk(part: tuple[str, Any, Any]) -> None:
            key, in_block, in_chunk = part
            if (data := self.backend.get(key)) is not None:
                block[in_block] = self._decoded(key, data)[in_chunk]

        self.backend.each(read_chunk, parts)
        return block

    def write(self, values: NDArray[Any], rows: slice = slice(None)) -> None:
        """Write whole chunks. One that holds only the fill value is not stored."""
        first, shape = self._block(rows)
        if shape and any(end % self._chunks[0] for end in {first, first + shape[0]} - {len(self)}):
            raise ValueError(f"rows {rows} are not whole chunks of {self.path}")
        block, empty = np.broadcast_to(values, shape), self.filled(self._chunks)

        def write_chunk(part: tuple[str, Any, Any]) -> None:
            key, in_block, in_chunk = part
            chunk = empty.copy()
            chunk[in_chunk] = block[in_block]
            if np.isnan(chunk).all() if self.dtype.kind == "f" else (chunk == empty).all():
                self.backend.delete(key)
            else:
                self.backend.put(key, self._encoded(chunk))

        self.backend.each(write_chunk, self._parts(first, shape))

    def __len__(self) -> int:
        return self.shape[0]

    @property
    def _chunks(self) -> tuple[int, ...]:
        return tuple(self.metadata["chunk_grid"]["configuration"]["chunk_shape"])

    def _block(self, rows: slice) -> tuple[int, tuple[int, ...]]:
        """The first of some rows, and their shape."""
        if not self.shape:
            return 0, ()
        within = range(len(self))[rows]
        return within.start, (len(within), *self.shape[1:])

    def _parts(self, first: int, shape: Sequence[int]) -> list[tuple[str, Any, Any]]:
        """Each chunk that a block touches: its key, and their overlap in the block and in it."""
        axes = []
        for start, length, size in zip(
            [first, *[0] * len(shape)], shape, self._chunks, strict=False
        ):
            overlaps = []
            for number in range(start // size, -(-(start + length) // size)) if length else ():
                edge = number * size
                low, high = max(start, edge), min(start + length, edge + size)
                in_block, in_chunk = (
                    slice(low - start, high - start),
                    slice(low - edge, high - edge),
                )
                overlaps.append((str(number), in_block, in_chunk))
            axes.append(overlaps)
        return [
            (
                "/".join([self.path, "c", *(number for number, _, _ in overlap)]),
                tuple(in_block for _, in_block, _ in overlap),
                tuple(in_chunk for _, _, in_chunk in overlap),
            )
            for overlap in itertools.product(*axes)
        ]

    @cached_property
    def _coding(self) -> tuple[Sequence[int], Any]:
        """The order of the dimensions in a chunk's bytes, and their compressor."""
        codecs = {each["name"]: each.get("configuration", {}) for each in self.metadata["codecs"]}
        order = codecs.pop("transpose", {}).get("order", range(len(self.shape)))
        match list(codecs):
            case ["bytes" | "vlen-utf8", "zstd"]:
                return order, numcodecs.Zstd(level=codecs["zstd"]["level"])
            case ["bytes", "blosc"]:
                name, level = codecs["blosc"]["cname"], codecs["blosc"]["clevel"]
                return order, numcodecs.Blosc(name, level, numcodecs.Blosc.BITSHUFFLE)
        raise StoreError(
            f"{self.backend.address}: {self.path} was rewritten by another program, with the "
            f"codecs {', '.join(codecs)}; use the store as Firmsun wrote it"
        )

    def _encoded(self, chunk: NDArray[Any]) -> bytes:
        order, compressor = self._coding
        flat = chunk.transpose(*order).ravel()
        if self.dtype.kind == "T":
            flat = numcodecs.VLenUTF8().encode(flat.astype(object))
        return bytes(compressor.encode(flat))

    def _decoded(self, key: str, data: bytes) -> NDArray[Any]:
        order, compressor = self._coding
        try:
            data = compressor.decode(data)
            is_text = self.dtype.kind == "T"
            flat = numcodecs.VLenUTF8().decode(data) if is_text else np.frombuffer(data, self.dtype)
            stored: NDArray[Any] = flat.reshape([self._chunks[axis] for axis in order])
        except (RuntimeError, ValueError):
            address = self.backend.address
            raise StoreError(f"{address}: {key} is damaged; restore it or rerun") from None
        return stored.transpose(*np.argsort(order))
