"""Every table, in the order in which a study makes them, and the tables that each rests on."""

import re
from collections.abc import Sequence
from typing import TYPE_CHECKING

from firmsun_schemas import (
    arbitrage,
    design,
    hub,
    matching,
    sites,
    sizing,
    smooth,
    sweep,
    validation,
)
from firmsun_schemas.table import Table

if TYPE_CHECKING:
    from firmsun_schemas.store import Store

_HOMES = (sizing.TRACES, sites.SITES)
_MODELS = (sizing.ARMA_MODELS, sizing.GMM_MODELS, sizing.GAN_WEIGHTS)
_SIZED = (*_HOMES, *_MODELS, sizing.CURVES, sizing.SIZES)
_TESTED = (*_HOMES, validation.YEARS, validation.EVIDENCE, validation.TRIALS)

# A fleet-wide table is made again, and a group that no job asks for is dropped, once a table that
# it rests on has changed.
_RESTS_ON: Sequence[tuple[Table, Sequence[Table]]] = (
    (sizing.TRACES, ()),
    (sites.SITES, (sizing.TRACES,)),
    *((table, _HOMES) for table in _MODELS),
    (sizing.CURVES, (*_HOMES, *_MODELS)),
    (sizing.SIZES, (*_HOMES, sizing.CURVES)),
    (sites.GROUPS, _SIZED),
    (validation.YEARS, _HOMES),
    (validation.EVIDENCE, _HOMES),
    (validation.TRIALS, (*_HOMES, validation.YEARS, validation.EVIDENCE)),
    (validation.COMPARISON, _TESTED),
    (sites.GROUP_TRIALS, (*_TESTED, validation.COMPARISON)),
    (sweep.SWEEP, _SIZED),
    (sweep.SWEEP_PART, _SIZED),
    (design.DESIGNS, _HOMES),
    (design.FLEET_LOAD, (design.DESIGNS,)),
    (design.SURVIVAL_TRIALS, _HOMES),
    (matching.MATCHING, _SIZED),
    (matching.ALPHA_SWEEP, (matching.MATCHING,)),
    (arbitrage.BACKTEST, ()),
    (arbitrage.RESERVES, _SIZED),
    (arbitrage.FLEET_BACKTEST, (*_SIZED, arbitrage.RESERVES)),
    (arbitrage.UNIT_BACKTESTS, (*_SIZED, arbitrage.RESERVES)),
    (arbitrage.HOME_PROFITS, (arbitrage.RESERVES, arbitrage.UNIT_BACKTESTS)),
    (arbitrage.FORECAST_SAMPLE, (arbitrage.BACKTEST, arbitrage.FLEET_BACKTEST)),
    (hub.FRONTS, _HOMES),
    (hub.YEAR_PAIRS, (*_HOMES, hub.FRONTS)),
    (smooth.DECOMPOSITION, ()),
    (smooth.BATTERIES, (smooth.DECOMPOSITION,)),
    (smooth.FORECASTS, (smooth.DECOMPOSITION,)),
    (smooth.CONTROL_STUDY, (smooth.DECOMPOSITION,)),
)
TABLES = tuple(table for table, _ in _RESTS_ON)
# The sizing's own tables in the root, which holds the homes too.
SIZING_TABLES = (*_MODELS, sizing.CURVES, sizing.SIZES)


def stored_tables(store: "Store") -> list[Table]:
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


def _is_same_kind(first: Table, second: Table) -> bool:
    return (first.name, first.variables) == (second.name, second.variables)


def _top(group: str) -> str:
    return re.split("[/_]", group)[0]


def _rests_on(table: Table) -> Sequence[Table]:
    """One that is not listed may rest on anything."""
    return next((below for kind, below in _RESTS_ON if _is_same_kind(table, kind)), TABLES)
