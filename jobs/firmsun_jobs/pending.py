"""What remains to be done of a per-home table: in a plain run, an update or a retry."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from firmsun_jobs.digests import data_digest
from firmsun_jobs.kept import Kept
from firmsun_jobs.recorded import holds, is_made_with, plain
from firmsun_jobs.retry import Retry, announce_outdated, outdate_dependants
from firmsun_jobs.update import Update
from firmsun_schemas import Store
from firmsun_schemas.copying import copy_table
from firmsun_schemas.sizing import TRACES
from firmsun_schemas.table import Table


@dataclass(frozen=True, kw_only=True)
class Recipe:
    """A home's row of `writes` comes from its rows of `reads`, the `settings` and `shared()`.

    `sizes` and `labels` give the dimensions beside `home`.
    """

    reads: tuple[Table, ...]
    writes: Table
    settings: Mapping[str, Any]
    sizes: Mapping[str, int] = field(default_factory=dict)
    labels: Mapping[str, Sequence[Any]] = field(default_factory=dict)

    def shared(self) -> object:
        """The data that every home is computed with."""
        return None


def pending_batches(store: Store, recipe: Recipe) -> list[slice]:
    """The batches still to write, once the table is declared. `kept_rows` has some of theirs."""
    table = recipe.writes
    basis = data_digest([recipe.shared(), *(store.basis(read) or None for read in recipe.reads)])
    is_held = holds(store, table, recipe.settings)
    if is_held and store.basis(table) is None and store.pending(table) == store.batches:
        is_held = False  # it was only laid out, to show that it is to come
    if isinstance(store, Update):
        store.keep_homes(table, recipe.reads, is_made_alike=_is_made_alike(store, recipe, basis))
        if not is_held and _can_be_copied(store, table):
            copy_table(store.earlier, store, table, basis)
            return []
    if isinstance(store, Retry) and is_held:
        if store.basis(table) not in (None, basis):  # a mended home has changed what all share
            announce_outdated(outdate_dependants(store, table))
        elif _has_room(store, recipe):
            return store.unsettled_batches(table)
        is_held = False
    if not is_held:
        store.declare(table, plain(recipe.settings), recipe.sizes, recipe.labels, basis)
    return store.pending(table)


def kept_rows(store: Store, table: Table) -> Kept:
    """The rows of the pending batches that need not be computed."""
    return store.kept(table) if isinstance(store, Update | Retry) else Kept()


def confirm_written(store: Store, table: Table) -> None:
    """Once the pending batches' tasks have ended."""
    store.await_written(table)
    if isinstance(store, Retry):
        store.settle(table)


def _is_made_alike(store: Update, recipe: Recipe, basis: str) -> bool:
    if not is_made_with(store.earlier, recipe.writes, recipe.settings):
        return False
    if (former := store.earlier.basis(recipe.writes)) is None:  # releases up to 0.2 kept none
        return not basis or store.is_unchanged(TRACES)
    return former == basis


def _can_be_copied(store: Update, table: Table) -> bool:
    is_all = len(store.same_homes(table)) == store.batches[-1].stop
    return is_all and store.has_same_fleet() and store.batches == store.earlier.batches


def _has_room(store: Store, recipe: Recipe) -> bool:
    """A mended home may be the fleet's longest. With no result to keep, a new layout is better."""
    if not {"ok", "infeasible"} & set(store.statuses(recipe.writes)):
        announce_outdated(outdate_dependants(store, recipe.writes))
        return False
    store.widen(recipe.writes, recipe.sizes)
    return True
