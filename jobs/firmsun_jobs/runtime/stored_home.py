"""One home of a store, read a row at a time."""

from collections.abc import Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Any, Self

from firmsun.model import InputError
from firmsun_schemas import Store
from firmsun_schemas.sizing import TRACES
from firmsun_schemas.table import Row, Table


@dataclass(frozen=True)
class StoredHome:
    """The home at a place in the fleet."""

    store: Store
    place: int

    @classmethod
    def named(cls, store: Store, home: str) -> Self:
        homes = store.homes() if store.settings(TRACES) else []
        if home not in homes:
            near = get_close_matches(home, homes, 1) or homes[:1]
            example = f"; one of its homes is {near[0]!r}" if near else ""
            raise InputError(f"{store.address}: holds no home {home!r}{example}")
        return cls(store, homes.index(home))

    @property
    def id(self) -> str:
        return self.store.homes(slice(self.place, self.place + 1))[0]

    def row(self, table: Table) -> Row:
        [row] = self.store.read_rows(table, slice(self.place, self.place + 1))
        return row

    def has(self, table: Table) -> bool:
        """Whether the store holds the table, with a result for this home."""
        return self.store.is_finished(table) and self.row(table).status == "ok"

    def values(self, table: Table) -> Mapping[str, Any]:
        if (row := self.row(table)).status != "ok":
            raise InputError(f"home {row.home} has no {table.name} ({row.status}): {row.reason}")
        return row.values
