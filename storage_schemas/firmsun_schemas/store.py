"""The Zarr store. A driver declares a table; tasks then fill it, a batch of homes each."""

import time
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import NDArray

from firmsun_schemas.alignment import with_own_dimensions
from firmsun_schemas.backend import Backend
from firmsun_schemas.catalogue import Catalogue, Fence
from firmsun_schemas.errors import StoreError
from firmsun_schemas.lock import Driver, live_driver
from firmsun_schemas.nodes import Array, array_metadata, read_attributes, write_group
from firmsun_schemas.opening import open_backend
from firmsun_schemas.table import TEXT, Row, Table, Variable
from firmsun_schemas.versions import FORMAT_VERSION, check_format, software_versions

if TYPE_CHECKING:
    import xarray as xr

_HOME = Variable(("home",), None, "the home's id", TEXT)
_IDS_PER_CHUNK = 4096
# Longer than an NFS client keeps a folder's listing, unless it is mounted otherwise.
VISIBLE_S = 90.0


class Store(Catalogue):
    """A study's traces, results and settings. `Store(address)` opens an existing one.

    Opening takes no lock, so a store can be read while a driver works on it.
    """

    def __init__(self, address: str | Path, fence: Fence | None = None) -> None:
        super().__init__(open_backend(address), fence)
        check_format(str(address), read_attributes(self.backend).get("firmsun_format"))

    def __reduce__(self) -> tuple[Any, ...]:
        return _on_worker, (self.address, self.fence)  # a task gets only the address

    @staticmethod
    def exists(address: str | Path) -> bool:
        return "firmsun_format" in read_attributes(open_backend(address))

    @classmethod
    def create(cls, address: str | Path) -> Self:
        """An empty store, where there is nothing yet."""
        backend = open_backend(address)
        check_ours(backend)
        if cls.exists(address):
            raise StoreError(f"{address}: already holds a store; choose another")
        attributes = {"firmsun_format": FORMAT_VERSION, "versions": software_versions()}
        write_group(backend, "", attributes)
        return cls(address)

    def driver(self) -> Driver | None:
        """The driver that is working on the store now, if any."""
        return live_driver(self.backend)

    def versions(self) -> dict[str, str]:
        """The software that created the store."""
        return dict(read_attributes(self.backend)["versions"])

    def copy_root_from(self, source: "Store") -> None:
        """Take over another store's sizing study, but not the jobs' results that rest on it."""
        for name in source.open().variables:
            self.backend.copy_from(source.backend, str(name))
        self._update_root(read_attributes(source.backend))

    def open(self, group: str = "") -> "xr.Dataset":
        """A group as a lazy xarray dataset; the root holds the sizing study."""
        from firmsun_schemas.zarr_view import open_dataset

        return with_own_dimensions(open_dataset(self.backend, group, self._root_for(group)))

    # The fleet

    def set_homes(self, homes: Sequence[str], batch_size: int) -> None:
        """Fix the fleet and its batches, which every per-home table is chunked by."""
        self._write_whole("home", _HOME, np.array(homes, dtype=object), (_IDS_PER_CHUNK,))
        self._update_root({"batch_size": batch_size})
        self.forget_fleet()

    def has_fleet(self) -> bool:
        return "batch_size" in read_attributes(self.backend)

    def set_group_homes(self, group: str) -> None:
        self._write_whole(f"{group}/home", _HOME, np.array(self.homes(), object), (_IDS_PER_CHUNK,))

    def forget_fleet(self) -> None:
        for cached in ("batches", "_fleet_and_batch_size"):
            vars(self).pop(cached, None)

    def homes(self, batch: slice = slice(None)) -> list[str]:
        return [str(home) for home in self._array("home").read(batch)]

    @cached_property
    def batches(self) -> list[slice]:
        return [self._batch_at(first) for first in range(0, *self._fleet_and_batch_size)]

    @cached_property
    def _fleet_and_batch_size(self) -> tuple[int, int]:
        return self._array("home").shape[0], read_attributes(self.backend)["batch_size"]

    def _batch_at(self, index: int) -> slice:
        """The batch that a home is in."""
        count, size = self._fleet_and_batch_size
        first = index - index % size
        return slice(first, min(first + size, count))

    # Tables

    def is_finished(self, table: Table) -> bool:
        """Whether the store holds all of a table."""
        is_held = self.settings(table) is not None and not self.is_outdated(table)
        return is_held and not (table.is_per_home and self.pending(table))

    def declare(
        self,
        table: Table,
        settings: Mapping[str, Any],
        sizes: Mapping[str, int],
        labels: Mapping[str, Sequence[Any]] | None = None,
        basis: str | None = None,
    ) -> None:
        """Lay out a per-home table afresh, with every batch pending."""
        self.record(table, None)
        homes, labels = self.batches[-1].stop, labels or {}
        if table.group:
            self.set_group_homes(table.group)
        sizes = {**sizes, **{dim: len(names) for dim, names in labels.items()}}
        for name, variable in {**table.variables, **table.outcome_variables()}.items():
            if name in labels:
                self._write_whole(table.path(name), variable, np.array(labels[name]))
            else:
                rest = tuple(max(1, sizes[dim]) for dim in variable.dims[1:])
                chunks = (self.batches[0].stop, *rest)
                self._create(table.path(name), variable, (homes, *rest), chunks)
        self.record(table, settings, basis)

    def shapes(self, table: Table) -> dict[str, tuple[int, ...]]:
        """The shape of one home's part of each variable."""
        names = (name for name in _row_variables(table) if self.has(table, name))
        return {name: self._array(table.path(name)).shape[1:] for name in names}

    def widen(self, table: Table, sizes: Mapping[str, int]) -> None:
        """Pad a per-home table's dimensions to at least these lengths."""
        self._check_fence()
        for name, shape in self.shapes(table).items():
            dims = zip(table.variables[name].dims[1:], shape, strict=True)
            if (wanted := tuple(max(n, sizes.get(dim, 0)) for dim, n in dims)) != shape:
                self.drop_consolidated()
                self._array(table.path(name)).grow((self.batches[-1].stop, *wanted))
        if not self.is_consolidated():
            self.consolidate()

    def write_table(
        self, table: Table, settings: Mapping[str, Any], values: Mapping[str, Any]
    ) -> None:
        """Write a fleet-wide table in one piece; it counts as held once all of it is there."""
        self.record(table, None)
        for name, variable in table.variables.items():
            if name in values or not variable.optional:
                self._write_whole(table.path(name), variable, np.asarray(values[name]))
        self.record(table, settings)

    def pending(self, table: Table) -> list[slice]:
        """The batches of a declared table that are not yet written."""
        # A status chunk exists once it is written, and one listing is cheaper than reading all.
        written = set(self.backend.children(f"{table.path(table.status)}/c"))
        return [batch for chunk, batch in enumerate(self.batches) if str(chunk) not in written]

    def await_written(self, table: Table) -> None:
        """Wait until this machine sees all the batches that the workers say they have written."""
        deadline = time.monotonic() + VISIBLE_S
        while pending := self.pending(table):
            if time.monotonic() > deadline:
                raise OSError(
                    f"{self.address}: {len(pending):,} batches of {table.name} were written, but "
                    f"are not seen here after {VISIBLE_S:g} seconds; check that all machines share "
                    "this folder, then run the same command again to go on"
                )
            time.sleep(VISIBLE_S / 200)

    def statuses(self, table: Table) -> NDArray[Any]:
        """Each home's status so far, which is empty until its batch is written."""
        return self._values(table, table.status, slice(None))

    def column(self, table: Table, name: str, batch: slice = slice(None)) -> NDArray[Any]:
        """One variable for the whole fleet: meant for those with one value a home."""
        values = self._values(table, name, batch)
        if name == table.status and table.is_per_home:
            self._check_written(table, values)
        return values

    def write_rows(self, table: Table, batch: slice, rows: Sequence[Row]) -> None:
        """Write one batch. The status goes last, so a batch with a status is whole."""
        if batch != self._batch_at(batch.start) or [row.home for row in rows] != self.homes(batch):
            raise ValueError(f"rows do not match a batch of {table.name}")
        self._check_fence()
        for name in _row_variables(table):
            if not self.has(table, name):
                continue
            array = self._array(table.path(name))
            block = array.filled((len(rows), *array.shape[1:]))
            for index, row in enumerate(rows):
                if (value := row.values.get(name)) is not None:
                    place: tuple[int | slice, ...] = (index, *(slice(n) for n in np.shape(value)))
                    block[place] = value
            array.write(block, batch)
        for part in ("reason_json", "reason", "status"):
            if self.has(table, name := table.prefix + part):
                texts = np.array([getattr(row, part) for row in rows], "T")
                self._array(table.path(name)).write(texts, batch)

    def read_rows(self, table: Table, batch: slice) -> list[Row]:
        """Any slice of homes of a per-home table."""
        reason_json, reason, status = (
            self._values(table, n, batch) for n in table.outcome_variables()
        )
        self._check_written(table, status)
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

    def _check_written(self, table: Table, statuses: NDArray[Any]) -> None:
        if not all(statuses):
            raise StoreError(f"{self.address}: its {table.name} are unfinished; run the job again")

    def has(self, table: Table, name: str) -> bool:
        """A store from an earlier release lacks the optional variables."""
        variable = {**table.variables, **table.outcome_variables()}.get(name)
        is_optional = variable is not None and variable.optional
        return not is_optional or self.backend.get(table.path(f"{name}/zarr.json")) is not None

    def _values(self, table: Table, name: str, batch: slice) -> NDArray[Any]:
        if self.has(table, name):
            return self._array(table.path(name)).read(batch)
        is_number = name in table.variables and table.variables[name].dtype != TEXT
        return np.full(len(self.homes(batch)), *((np.nan,) if is_number else ("", "T")))

    # Zarr

    def _create(
        self, path: str, variable: Variable, shape: tuple[int, ...], chunks: tuple[int, ...]
    ) -> Array:
        return Array.create(self.backend, path, array_metadata(variable, shape, chunks))

    def _write_whole(
        self, path: str, variable: Variable, values: NDArray[Any], chunks: tuple[int, ...] = ()
    ) -> None:
        chunks = chunks or tuple(max(1, length) for length in values.shape)
        array = self._create(path, variable, values.shape, chunks)
        array.write(values.astype(array.dtype))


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
    if "firmsun_format" not in read_attributes(backend) and backend.contents():
        raise StoreError(f"{backend.address}: exists and is not a Firmsun store; choose another")


def _on_worker(address: str, fence: Fence | None) -> Store:
    if not Store.exists(address):
        raise StoreError(
            f"{address}: a worker finds no store there; on a cluster, the store must be on a file "
            "system that all machines share, or at s3://"
        )
    return Store(address, fence)


def _row_variables(table: Table) -> Iterable[str]:
    return (name for name, variable in table.variables.items() if variable.dims[0] == "home")
