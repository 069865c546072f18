"""The tables that a store holds, and which of them rest on which."""

import re
from collections.abc import Sequence

from firmsun_jobs.registry import JOBS, TABLES
from firmsun_schemas import Store
from firmsun_schemas.table import Table


def stored_tables(store: Store) -> list[Table]:
    """Those that the store holds, in any group, in the order in which a study makes them."""
    order = list(dict.fromkeys(_top(table.group) for table in TABLES))
    nodes = store.nodes()
    held = {
        path: names
        for path in sorted(nodes)
        if (names := nodes[path]["attributes"].get("settings"))
    }
    groups = sorted(held, key=lambda group: [*order, _top(group)].index(_top(group)))
    placed = (
        table.under(group) for group in groups for table in TABLES if table.name in held[group]
    )
    # Two may share a name.
    return [table for table in placed if table.path(next(iter(table.variables))) in nodes]


def foundations(table: Table, stored: Sequence[Table]) -> list[Table]:
    """The stored tables that one rests on: in their usual group, or in or below its own."""
    return [
        held
        for kind in _rests_on(table)
        for held in stored
        if _is_same_kind(held, kind)
        and (held.group == kind.group or f"{held.group}/".startswith(f"{table.group}/"))
    ]


def dependants(changed: Table, stored: Sequence[Table]) -> list[Table]:
    """The fleet-wide tables that rest on one, directly or through each other."""
    found, keys = [], {changed.key}
    while more := [
        table
        for table in stored
        if not table.is_per_home
        and table.key not in keys
        and any(below.key in keys for below in foundations(table, stored))
    ]:
        found += more
        keys |= {table.key for table in more}
    return found


def _rests_on(table: Table) -> Sequence[Table]:
    if table.rests_on is not None:
        return table.rests_on
    sizing = JOBS[0]
    for job in JOBS:
        for place, listed in enumerate(job.tables):
            if _is_same_kind(table, listed):
                return (*(() if job is sizing else sizing.tables), *job.tables[:place])
    return TABLES  # one that no job lists may rest on anything


def _is_same_kind(first: Table, second: Table) -> bool:
    return (first.name, first.variables) == (second.name, second.variables)


def _top(group: str) -> str:
    return re.split("[/_]", group)[0]
