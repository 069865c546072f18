"""What a store says about its tables, in its groups' attributes and the root's copy of them."""

import json
import posixpath
from collections.abc import Mapping, Sequence
from copy import deepcopy
from functools import partial
from typing import Any, NamedTuple

from firmsun_schemas.alignment import realigned
from firmsun_schemas.backend import CONTROL, Backend
from firmsun_schemas.errors import StoreError
from firmsun_schemas.lock import last_driver
from firmsun_schemas.nodes import (
    Array,
    Metadata,
    read_attributes,
    read_metadata,
    write_group,
    write_metadata,
)
from firmsun_schemas.opening import open_backend
from firmsun_schemas.table import Table


class Fence(NamedTuple):
    """Stops the tasks of a dead or displaced driver from writing into its successor's store."""

    address: str
    claim: str

    def check(self) -> None:
        driver = last_driver(open_backend(self.address))
        if driver is None or driver.claim != self.claim:
            raise StoreError(f"{self.address}: this driver has lost the store to another")


class Catalogue:
    """The part of a `Store` that reads and writes no home."""

    def __init__(self, backend: Backend, fence: Fence | None) -> None:
        self.backend, self.address, self.fence = backend, backend.address, fence

    def settings(self, table: Table) -> dict[str, Any] | None:
        """What a table was made with; None if the store does not hold it."""
        settings: dict[str, Any] | None = self._entry(table, "settings")
        return settings

    def assumptions(self, table: Table) -> list[str]:
        """What a table's figures rest on, in the sentences that its job printed."""
        return list(self._entry(table, "assumptions") or [])

    def set_assumptions(self, table: Table, sentences: Sequence[str]) -> None:
        """Keep a job's statement with its results, for whoever opens the store later."""
        self._set_entries(table, assumptions=list(sentences))

    def basis(self, table: Table) -> str | None:
        """A digest of the data that all of a table's homes were computed with, if it is known."""
        basis: str | None = self._entry(table, "basis")
        return basis

    def is_outdated(self, table: Table) -> bool:
        """Whether a table waits to be made again, as what it rests on has changed."""
        return bool(self._entry(table, "outdated"))

    def set_outdated(self, table: Table, is_outdated: bool = True) -> None:
        self._set_entries(table, outdated=is_outdated or None)
        self.consolidate()

    def record(
        self, table: Table, settings: Mapping[str, Any] | None, basis: str | None = None
    ) -> None:
        """Enter a table in its group's settings, or with None take it out while it is rewritten."""
        self._set_entries(table, settings=settings, basis=basis, outdated=None)

    def nodes(self) -> dict[str, Metadata]:
        """The metadata of each group and array by its path: one request, if it is consolidated."""
        root = read_metadata(self.backend, "")
        copy = root.get("consolidated_metadata")
        return {"": root, **(copy["metadata"] if copy else self._members())}

    def groups(self) -> list[str]:
        """The groups in which a table has been declared or written."""
        return sorted(p for p, node in self.nodes().items() if node["attributes"].get("settings"))

    def holds_tables(self) -> bool:
        return bool(self.groups())

    def discard_group(self, group: str) -> None:
        """Remove a group and all below it. It counts as gone from the first step."""
        if self.backend.children(group):
            self._check_fence()
            self.drop_consolidated()
            self.backend.delete(f"{group}/zarr.json")
            self.backend.delete(group)
            self.consolidate()

    def _check_fence(self) -> None:
        if self.fence:
            self.fence.check()

    def _array(self, path: str) -> Array:
        return Array.open(self.backend, path)

    def _entry(self, table: Table, kind: str) -> Any:
        attributes = read_metadata(self.backend, table.group).get("attributes", {})
        return deepcopy(attributes.get(kind, {}).get(table.name))

    def _set_entries(self, table: Table, **entries: Any) -> None:
        """Change a table's entries in its group's attributes, in one write. None removes one."""
        self._check_fence()
        if table.group:
            self.drop_consolidated()
        attributes = read_attributes(self.backend, table.group)
        for kind, entry in entries.items():
            held = {**attributes.pop(kind, {}), table.name: entry}
            if held := {name: value for name, value in held.items() if value is not None}:
                attributes[kind] = held
        write_group(self.backend, table.group, attributes)
        if any(entry is not None for entry in entries.values()):
            self.consolidate()

    def _update_root(self, attributes: Mapping[str, Any]) -> None:
        write_group(self.backend, "", {**read_attributes(self.backend), **attributes})

    def drop_consolidated(self) -> None:
        """Before a change that would leave the root's copy of the metadata stale."""
        if self.is_consolidated():
            self._update_root({})

    def consolidate(self) -> None:
        """Gather all metadata in the root, where `xarray.open_zarr` looks first, and align it.

        It writes what `zarr.consolidate_metadata` does.
        """
        members = self._members()
        if changes := list(realigned(members, lambda path: self._array(path).read())):
            self.drop_consolidated()
            for path, metadata in changes:
                write_metadata(self.backend, path, metadata)
            members = self._members()
        self.backend.put("zarr.json", _with_copies(read_metadata(self.backend, ""), members))

    def _members(self) -> dict[str, Metadata]:
        """Every node below the root, level by level. It lists groups, and no array's chunks."""
        found, groups = dict[str, Metadata](), [""]
        while groups:
            paths = [
                posixpath.join(group, name)
                for group in groups
                for name in self.backend.children(group)
                if name != "zarr.json" and not name.startswith(CONTROL)
            ]
            nodes = self.backend.each(partial(read_metadata, self.backend), paths)
            level = {path: node for path, node in zip(paths, nodes, strict=True) if node}
            groups = [path for path, node in level.items() if node["node_type"] == "group"]
            found |= level
        return found

    def _root_for(self, group: str) -> bytes | None:
        """The root's `zarr.json` with the copies of one group alone, which then opens faster."""
        if not self.is_consolidated():
            return None
        nodes = self.nodes()
        wanted = {
            path: node
            for path, node in nodes.items()
            if path and (posixpath.dirname(path) == group or f"{group}/".startswith(f"{path}/"))
        }
        return _with_copies(nodes[""], wanted)

    def is_consolidated(self) -> bool:
        """The root's copy of the metadata is either current or absent."""
        return read_metadata(self.backend, "").get("consolidated_metadata") is not None


def _with_copies(root: Metadata, members: Mapping[str, Metadata]) -> bytes:
    """The root's `zarr.json`, with its members in Zarr's flat consolidated form."""

    def holding(group: Metadata, nodes: Mapping[str, Metadata]) -> Metadata:
        copies = {"kind": "inline", "must_understand": False, "metadata": nodes}
        return group | {"consolidated_metadata": copies}

    flat = {p: holding(n, {}) if n["node_type"] == "group" else n for p, n in members.items()}
    return json.dumps(holding(root, flat)).encode()
