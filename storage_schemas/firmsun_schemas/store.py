"""The Zarr store. A driver declares a table; tasks then fill it, a batch of homes each."""

import json
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np
import zarr
from numpy.typing import NDArray
from zarr.codecs import BloscCodec, TransposeCodec, ZstdCodec
from zarr.errors import ZarrUserWarning

from firmsun_schemas.backend import Backend
from firmsun_schemas.errors import StoreError
from firmsun_schemas.lock import Driver, last_driver, live_driver
from firmsun_schemas.opening import open_backend
from firmsun_schemas.table import TEXT, Row, Table, Variable
from firmsun_schemas.versions import FORMAT_VERSION, check_format, software_versions
from firmsun_schemas.zarr_view import ZarrView

if TYPE_CHECKING:
    import xarray as xr

_HOME = Variable(("home",), None, "the home's id", TEXT)
_IDS_PER_CHUNK = 4096


class Fence(NamedTuple):
    """Stops the tasks of a dead or displaced driver from writing into its successor's store."""

    address: str
    claim: str

    def check(self) -> None:
        driver = last_driver(open_backend(self.address))
        if driver is None or driver.claim != self.claim:
            raise StoreError(f"{self.address}: this driver has lost the store to another")


class Store:
    """A study's traces, results and settings. `Store(address)` opens an existing one.

    Opening takes no lock, so a store can be read while a driver works on it.
    """

    def __init__(self, address: str | Path, fence: Fence | None = None) -> None:
        self.backend, self._fence = open_backend(address), fence
        self.address = self.backend.address
        check_format(str(address), _root_attributes(self.backend).get("firmsun_format"))

    def __reduce__(self) -> tuple[Any, ...]:
        return _on_worker, (self.address, self._fence)  # a task gets only the address

    @staticmethod
    def exists(address: str | Path) -> bool:
        return "firmsun_format" in _root_attributes(open_backend(address))

    @classmethod
    def create(cls, address: str | Path) -> Self:
        """An empty store, where there is nothing yet."""
        backend = open_backend(address)
        check_ours(backend)
        if cls.exists(address):
            raise StoreError(f"{address}: already holds a store; choose another")
        attributes = {"firmsun_format": FORMAT_VERSION, "versions": software_versions()}
        zarr.create_group(ZarrView(backend), attributes=attributes)
        return cls(address)

    def driver(self) -> Driver | None:
        """The driver that is working on the store now, if any."""
        return live_driver(self.backend)

    def versions(self) -> dict[str, str]:
        """The software that created the store."""
        return dict(_root_attributes(self.backend)["versions"])

    def copy_root_from(self, source: "Store") -> None:
        """Take over another store's sizing study, but not the jobs' results that rest on it."""
        for name in source.open().variables:
            for key in source.backend.keys(str(name)):
                self.backend.put(key, source.backend.get(key) or b"")
        self._group("").attrs.update(_root_attributes(source.backend))

    def open(self, group: str = "") -> "xr.Dataset":
        """A group as a lazy xarray dataset; the root holds the sizing study."""
        import xarray as xr

        with _without_zarr_remarks():
            dataset: xr.Dataset = xr.open_zarr(
                ZarrView(self.backend),
                group=group or None,
                chunks=None,
                consolidated=self.is_consolidated(),
                zarr_format=3,
            )
        return dataset

    # The fleet

    def set_homes(self, homes: Sequence[str], batch_size: int) -> None:
        """Fix the fleet and its batches, which every per-home table is chunked by."""
        self._write_whole("home", _HOME, np.array(homes, dtype=object), (_IDS_PER_CHUNK,))
        self._group("").attrs["batch_size"] = batch_size

    def homes(self, batch: slice = slice(None)) -> list[str]:
        return [str(home) for home in self._read("home", batch)]

    @cached_property
    def batches(self) -> list[slice]:
        return [self._batch_at(first) for first in range(0, *self._fleet_and_batch_size)]

    @cached_property
    def _fleet_and_batch_size(self) -> tuple[int, int]:
        return self._array("home").shape[0], _root_attributes(self.backend)["batch_size"]

    def _batch_at(self, index: int) -> slice:
        """The batch that a home is in."""
        count, size = self._fleet_and_batch_size
        first = index - index % size
        return slice(first, min(first + size, count))

    # Tables

    def settings(self, table: Table) -> dict[str, Any] | None:
        """What a table was made with; None if the store does not hold it."""
        settings: dict[str, Any] | None = self._entry(table, "settings")
        return settings

    def assumptions(self, table: Table) -> list[str]:
        """What a table's figures rest on, in the sentences that its job printed."""
        return list(self._entry(table, "assumptions") or [])

    def set_assumptions(self, table: Table, sentences: Sequence[str]) -> None:
        """Keep a job's statement with its results, for whoever opens the store later."""
        self._set_entry(table, "assumptions", list(sentences))

    def is_finished(self, table: Table) -> bool:
        """Whether the store holds all of a table."""
        return self.settings(table) is not None and not (table.is_per_home and self.pending(table))

    def groups(self) -> list[str]:
        """The groups in which a table has been declared or written."""
        with _without_zarr_remarks():
            root = self._group("")
            nodes = [("", root), *root.members(max_depth=None)]
        return sorted(path for path, node in nodes if node.attrs.get("settings"))

    def holds_tables(self) -> bool:
        return bool(self.groups())

    def declare(
        self,
        table: Table,
        settings: Mapping[str, Any],
        sizes: Mapping[str, int],
        labels: Mapping[str, Sequence[Any]] | None = None,
    ) -> None:
        """Lay out a per-home table afresh, with every batch pending."""
        self._record(table, None)
        homes, labels = self.homes(), labels or {}
        if table.group:
            self._write_whole(table.path("home"), _HOME, np.array(homes, object), (_IDS_PER_CHUNK,))
        sizes = {**sizes, **{dim: len(names) for dim, names in labels.items()}}
        for name, variable in {**table.variables, **table.outcome_variables()}.items():
            if name in labels:
                self._write_whole(table.path(name), variable, np.array(labels[name]))
            else:
                rest = tuple(max(1, sizes[dim]) for dim in variable.dims[1:])
                chunks = (self.batches[0].stop, *rest)
                self._create(table.path(name), variable, (len(homes), *rest), chunks)
        self._record(table, settings)

    def write_table(
        self, table: Table, settings: Mapping[str, Any], values: Mapping[str, Any]
    ) -> None:
        """Write a fleet-wide table in one piece; it counts as held once all of it is there."""
        self._record(table, None)
        for name, variable in table.variables.items():
            self._write_whole(table.path(name), variable, np.asarray(values[name]))
        self._record(table, settings)

    def discard_group(self, group: str) -> None:
        """Remove a group and all below it. It counts as gone from the first step."""
        if self.backend.children(group):
            self._check_fence()
            self._group("").update_attributes({})  # drops the root's copy, which would go stale
            self.backend.delete(f"{group}/zarr.json")
            self.backend.delete(group)
            self.consolidate()

    def pending(self, table: Table) -> list[slice]:
        """The batches of a declared table that are not yet written."""
        # A status chunk exists once it is written, and one listing is cheaper than reading all.
        written = set(self.backend.children(f"{table.path(table.status)}/c"))
        return [batch for chunk, batch in enumerate(self.batches) if str(chunk) not in written]

    def column(self, table: Table, name: str) -> NDArray[Any]:
        """One variable for the whole fleet: meant for those with one value a home."""
        return self._values(table, name, slice(None))

    def write_rows(self, table: Table, batch: slice, rows: Sequence[Row]) -> None:
        """Write one batch. The status goes last, so a batch with a status is whole."""
        if batch != self._batch_at(batch.start) or [row.home for row in rows] != self.homes(batch):
            raise ValueError(f"rows do not match a batch of {table.name}")
        self._check_fence()
        for name in _row_variables(table):
            if not self._has(table, name):
                continue
            array = self._array(table.path(name))
            block = np.full((len(rows), *array.shape[1:]), array.fill_value, array.dtype)
            for index, row in enumerate(rows):
                if (value := row.values.get(name)) is not None:
                    place: tuple[int | slice, ...] = (index, *(slice(n) for n in np.shape(value)))
                    block[place] = value
            array[batch] = block
        for part in ("reason_json", "reason", "status"):
            if self._has(table, name := table.prefix + part):
                self._array(table.path(name))[batch] = np.array(
                    [getattr(r, part) for r in rows], "T"
                )

    def read_rows(self, table: Table, batch: slice) -> list[Row]:
        """Any slice of homes of a per-home table."""
        reason_json, reason, status = (
            self._values(table, n, batch) for n in table.outcome_variables()
        )
        if not all(status):
            raise StoreError(f"{self.address}: its {table.name} are unfinished; run the job again")
        blocks = {name: self._values(table, name, batch) for name in _row_variables(table)}
        return [
            Row(
                home,
                status[index],
                reason[index],
                {n: block[index] for n, block in blocks.items()},
                reason_json[index],
            )
            for index, home in enumerate(self.homes(batch))
        ]

    def _has(self, table: Table, name: str) -> bool:
        """A store from an earlier release lacks the optional variables."""
        variable = {**table.variables, **table.outcome_variables()}.get(name)
        is_optional = variable is not None and variable.optional
        return not is_optional or self.backend.get(table.path(f"{name}/zarr.json")) is not None

    def _values(self, table: Table, name: str, batch: slice) -> NDArray[Any]:
        if self._has(table, name):
            return self._read(table.path(name), batch)
        is_number = name in table.variables and table.variables[name].dtype != TEXT
        return np.full(len(self.homes(batch)), *((np.nan,) if is_number else ("", "T")))

    # Zarr

    def _check_fence(self) -> None:
        if self._fence:
            self._fence.check()

    def _group(self, group: str) -> zarr.Group:
        return zarr.open_group(
            ZarrView(self.backend), path=group, use_consolidated=False, zarr_format=3
        )

    def _array(self, path: str) -> "zarr.Array[Any]":
        return zarr.open_array(ZarrView(self.backend), path=path, mode="r+", zarr_format=3)

    def _read(self, path: str, batch: slice) -> NDArray[Any]:
        return np.asarray(self._array(path)[batch])

    def _create(
        self, path: str, variable: Variable, shape: tuple[int, ...], chunks: tuple[int, ...]
    ) -> "zarr.Array[Any]":
        units = {"units": variable.units} if variable.units else {}
        return zarr.create_array(
            ZarrView(self.backend),
            name=path,
            shape=shape,
            chunks=chunks,
            dtype=str if variable.dtype == TEXT else variable.dtype,
            fill_value=np.nan if variable.dtype.startswith("float") else None,
            **_codecs(variable),
            dimension_names=variable.dims,
            attributes={"long_name": variable.description, **units},
            overwrite=True,
        )

    def _write_whole(
        self, path: str, variable: Variable, values: NDArray[Any], chunks: tuple[int, ...] = ()
    ) -> None:
        chunks = chunks or tuple(max(1, length) for length in values.shape)
        array = self._create(path, variable, values.shape, chunks)
        array[...] = values.astype(array.dtype)

    def _record(self, table: Table, settings: Mapping[str, Any] | None) -> None:
        """Enter a table in its group's settings, or with None take it out while it is rewritten."""
        self._set_entry(table, "settings", settings)

    def _entry(self, table: Table, kind: str) -> Any:
        found = self.backend.get(table.path("zarr.json"))
        attributes = json.loads(found)["attributes"] if found else {}
        return attributes.get(kind, {}).get(table.name)

    def _set_entry(self, table: Table, kind: str, entry: Any) -> None:
        self._check_fence()
        if table.group and self.is_consolidated():
            self._group("").update_attributes({})  # drops the root's copy, which would go stale
        group = self._group(table.group)
        held: dict[str, Any] = dict(group.attrs).get(kind, {})  # type: ignore[assignment]
        others = {name: value for name, value in held.items() if name != table.name}
        group.attrs[kind] = others if entry is None else {**others, table.name: entry}
        if entry is not None:
            self.consolidate()

    def consolidate(self) -> None:
        """Gather all metadata in the root, where `xarray.open_zarr` looks first.

        This lists groups only, and never an array's chunks.
        """
        with _without_zarr_remarks():
            zarr.consolidate_metadata(ZarrView(self.backend), zarr_format=3)

    def is_consolidated(self) -> bool:
        """The root's copy of the metadata is either current or absent."""
        return _root_metadata(self.backend).get("consolidated_metadata") is not None


def open_store(address: str | Path, group: str = "") -> "xr.Dataset":
    """A group of a store, as a lazy dataset in this release's layout.

    Parameters
    ----------
    address : str or pathlib.Path
        A folder, or ``s3://bucket/prefix``.
    group : str, optional
        A job's group; the root holds the sizing study.

    Returns
    -------
    xarray.Dataset

    Raises
    ------
    StoreError
        If there is no such store or group.
    """
    store = Store(address)
    if group not in (groups := store.groups()):
        raise StoreError(f"{address}: has no group {group!r}; choose one of {groups}")
    return store.open(group)


def check_ours(backend: Backend) -> None:
    """Refuse to write where there is anything but a store."""
    if "firmsun_format" not in _root_attributes(backend) and backend.contents():
        raise StoreError(f"{backend.address}: exists and is not a Firmsun store; choose another")


def _on_worker(address: str, fence: Fence | None) -> Store:
    if not Store.exists(address):
        raise StoreError(
            f"{address}: a worker finds no store there; on a cluster, the store must be on a file "
            "system that all machines share, or at s3://"
        )
    return Store(address, fence)


@contextmanager
def _without_zarr_remarks() -> Iterator[None]:
    """Zarr remarks on sizes.csv, and that consolidation is not yet in its specification."""
    with warnings.catch_warnings(action="ignore", category=ZarrUserWarning):
        yield


def _root_metadata(backend: Backend) -> dict[str, Any]:
    try:
        return dict(json.loads(backend.get("zarr.json") or b"{}"))
    except (ValueError, TypeError):
        raise StoreError(f"{backend.address}: zarr.json is damaged; restore it or rerun") from None


def _root_attributes(backend: Backend) -> dict[str, Any]:
    return dict(_root_metadata(backend).get("attributes", {}))


def _codecs(variable: Variable) -> dict[str, Any]:
    if not variable.is_gradual:
        return {"compressors": ZstdCodec(level=3)}
    by_bit = BloscCodec(typesize=4, cname="zstd", clevel=2, shuffle="bitshuffle")
    return {"filters": TransposeCodec(order=(0, 2, 1)), "compressors": by_bit}


def _row_variables(table: Table) -> Iterable[str]:
    return (name for name, variable in table.variables.items() if variable.dims[0] == "home")
