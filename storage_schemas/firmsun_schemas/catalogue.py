"""Every table that a store can hold, found in the modules that define them."""

from importlib import import_module

from firmsun_schemas.store import Store
from firmsun_schemas.table import Table

_MODULES = ("study", "sizing", "validation", "sweep", "matching", "arbitrage", "hub", "smooth")

TABLES: tuple[Table, ...] = tuple(
    each
    for module in _MODULES
    for each in vars(import_module(f"firmsun_schemas.{module}")).values()
    if isinstance(each, Table)
)


def held_tables(store: Store) -> list[Table]:
    """Those that the store holds, finished or not, in their usual groups."""
    return [table for table in TABLES if store.settings(table) is not None]
