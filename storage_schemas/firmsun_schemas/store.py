"""The Zarr store. A driver declares a table; tasks then fill it, a batch of homes each."""

import json
import warnings
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import zarr
from numpy.typing import NDArray
from zarr.errors import ZarrUserWarning

from firmsun_schemas.backend import Backend
from firmsun_schemas.errors import StoreError
from firmsun_schemas.table import TEXT, Row, Table, Variable
from firmsun_schemas.versions import FORMAT_VERSION, check_format, software_versions

if TYPE_CHECKING:
    import xarray as xr

_HOME = Variable(("home",), None, "the home's id", TEXT)
_IDS_PER_CHUNK = 4096


class Store:
    """A study's traces, results and settings. `Store(address)` opens an existing one."""

    def __init__(self, address: str | Path) -> None:
        self.backend = Backend(str(address))
        self.address = self.backend.address
        check_format(str(address), _root_attributes(self.backend).get("firmsun_format"))

    def __reduce__(self) -> tuple[type[Self], tuple[str]]:
        return type(self), (self.address,)  # a task gets only the address

    @staticmethod
    def exists(address: str | Path) -> bool:
        return "firmsun_format" in _root_attributes(Backend(str(address)))

    @classmethod
    def create(cls, address: str | Path, *, overwrite: bool = False) -> Self:
        """An empty store. `overwrite` replaces a Firmsun store, and never anything else."""
        backend = Backend(str(address))
        if not backend.is_vacant():
            if not cls.exists(address):
                raise StoreError(f"{address}: exists and is not a Firmsun store; choose another")
            if not overwrite:
                raise StoreError(f"{address}: already holds a store; replace it with --overwrite")
            backend.delete("")
        attributes = {"firmsun_format": FORMAT_VERSION, "versions": software_versions()}
        zarr.create_group(backend.zarr, attributes=attributes)
        return cls(address)

    def copy_root_from(self, source: "Store") -> None:
        """Take over another store's sizing study, but not the jobs' results that rest on it."""
        arrays = set(source.open().variables)
        for key in source.backend.keys():  # noqa: SIM118
            if key.split("/")[0] in arrays:
                self.backend.put(key, source.backend.get(key) or b"")
        self._group("").attrs.update(_root_attributes(source.backend))

    def move_to(self, address: str | Path) -> None:
        """Take the place of the store at `address`."""
        self.backend.move_over(Store(address).backend)

    def open(self, group: str = "") -> "xr.Dataset":
        """A group as a lazy xarray dataset; the root holds the sizing study."""
        import xarray as xr

        dataset: xr.Dataset = xr.open_zarr(self.backend.zarr, group=group or None, chunks=None)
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
        count, size = self._array("home").shape[0], _root_attributes(self.backend)["batch_size"]
        return [slice(first, min(first + size, count)) for first in range(0, count, size)]

    # Tables

    def settings(self, table: Table) -> dict[str, Any] | None:
        """What a table was made with; None if the store does not hold it."""
        found = self.backend.get(table.path("zarr.json"))
        attributes = json.loads(found)["attributes"] if found else {}
        settings: dict[str, Any] | None = attributes.get("settings", {}).get(table.name)
        return settings

    def require(self, table: Table, settings: Mapping[str, Any]) -> bool:
        """Whether the store holds the table; an error if it does, but from other settings."""
        stored, wanted = self.settings(table), json.loads(json.dumps(settings))
        if stored is None or stored == wanted:
            return stored is not None
        changes = ", ".join(
            f"{key} was {stored.get(key)}, now {wanted.get(key)}"
            for key in sorted(stored | wanted)
            if stored.get(key) != wanted.get(key)
        )
        raise StoreError(
            f"{self.address}: already holds {table.name} made otherwise ({changes}); "
            "choose another --out, or replace the store with --overwrite"
        )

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

    def pending(self, table: Table) -> list[slice]:
        """The batches of a declared table that are not yet written."""
        status = self.column(table, table.status)
        return [batch for batch in self.batches if not status[batch.start]]

    def column(self, table: Table, name: str) -> NDArray[Any]:
        """One variable for the whole fleet: meant for those with one value a home."""
        return self._read(table.path(name), slice(None))

    def write_rows(self, table: Table, batch: slice, rows: Sequence[Row]) -> None:
        """Write one batch. The status goes last, so a batch with a status is whole."""
        if batch not in self.batches or [row.home for row in rows] != self.homes(batch):
            raise ValueError(f"rows do not match a batch of {table.name}")
        for name in _row_variables(table):
            array = self._array(table.path(name))
            block = np.full((len(rows), *array.shape[1:]), array.fill_value, array.dtype)
            for index, row in enumerate(rows):
                if (value := row.values.get(name)) is not None:
                    place: tuple[int | slice, ...] = (index, *(slice(n) for n in np.shape(value)))
                    block[place] = value
            array[batch] = block
        self._array(table.path(table.reason))[batch] = np.array([row.reason for row in rows], "T")
        self._array(table.path(table.status))[batch] = np.array([row.status for row in rows], "T")

    def read_rows(self, table: Table, batch: slice) -> list[Row]:
        """Any slice of homes of a per-home table."""
        status, reason = (self._read(table.path(n), batch) for n in (table.status, table.reason))
        if not all(status):
            raise StoreError(f"{self.address}: its {table.name} are unfinished; run the job again")
        blocks = {name: self._read(table.path(name), batch) for name in _row_variables(table)}
        return [
            Row(home, status[at], reason[at], {name: block[at] for name, block in blocks.items()})
            for at, home in enumerate(self.homes(batch))
        ]

    # Zarr

    def _group(self, group: str) -> zarr.Group:
        return zarr.open_group(self.backend.zarr, path=group, use_consolidated=False, zarr_format=3)

    def _array(self, path: str) -> "zarr.Array[Any]":
        return zarr.open_array(self.backend.zarr, path=path, mode="r+", zarr_format=3)

    def _read(self, path: str, batch: slice) -> NDArray[Any]:
        return np.asarray(self._array(path)[batch])

    def _create(
        self, path: str, variable: Variable, shape: tuple[int, ...], chunks: tuple[int, ...]
    ) -> "zarr.Array[Any]":
        units = {"units": variable.units} if variable.units else {}
        return zarr.create_array(
            self.backend.zarr,
            name=path,
            shape=shape,
            chunks=chunks,
            dtype=str if variable.dtype == TEXT else variable.dtype,
            fill_value=np.nan if variable.dtype.startswith("float") else None,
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
        group = self._group(table.group)
        held: dict[str, Any] = dict(group.attrs).get("settings", {})  # type: ignore[assignment]
        others = {name: value for name, value in held.items() if name != table.name}
        group.attrs["settings"] = others if settings is None else {**others, table.name: settings}
        if settings is not None:
            self.consolidate()

    def consolidate(self) -> None:
        """Gather all metadata in the root, where `xarray.open_zarr` looks first."""
        with warnings.catch_warnings():
            # Zarr remarks on sizes.csv, and that consolidation is not yet in its specification.
            warnings.simplefilter("ignore", ZarrUserWarning)
            zarr.consolidate_metadata(self.backend.zarr)


def _root_attributes(backend: Backend) -> dict[str, Any]:
    try:
        return dict(json.loads(backend.get("zarr.json") or b"{}").get("attributes", {}))
    except ValueError:
        raise StoreError(f"{backend.address}: zarr.json is damaged; restore it or rerun") from None


def _row_variables(table: Table) -> Iterable[str]:
    return (name for name, variable in table.variables.items() if variable.dims[0] == "home")
