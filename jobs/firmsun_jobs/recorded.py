"""What a table was made with, and whether a run asks for the same. Records compare by meaning."""

import json
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from pydantic import BaseModel, ValidationError
from pydantic_core import to_jsonable_python

from firmsun.model import Model, default_values, restored
from firmsun_cluster.engine import announce
from firmsun_jobs.layers import given, merged
from firmsun_jobs.retry import Retry
from firmsun_jobs.spelling import current_spelling, say
from firmsun_jobs.update import Update
from firmsun_schemas import Store, StoreError
from firmsun_schemas.table import Table

_ABSENT: Any = object()


class MadeOtherwiseError(StoreError):
    """The store holds a table from other settings or input."""


@dataclass(frozen=True)
class _Setting:
    """`former` is what a record that lacks the setting means."""

    value: Any
    former: Any


def recorded(settings: BaseModel, keys: Iterable[str] | None = None) -> dict[str, Any]:
    """The settings, or some of them, for a record. Plain values may be put beside them."""
    dumped = settings.model_dump(mode="json", include=None if keys is None else set(keys))
    former, values = (
        to_jsonable_python(default_values(type(settings), formerly=True)),
        dict(settings),
    )
    return {
        name: recorded(values[name])
        if isinstance(values[name], BaseModel)
        else _Setting(value, former[name])
        for name, value in dumped.items()
    }


def plain(record: Any) -> Any:
    """A record as a store keeps it."""
    return json.loads(json.dumps(record, default=lambda setting: setting.value))


def holds(store: Store, table: Table, record: Mapping[str, Any]) -> bool:
    """Whether the store holds the table; an error if it does, but from other settings.

    A table that is outdated is not held. In an update, one that is still valid is.
    """
    take_over(store, table, record)
    if isinstance(store, Retry) and not table.is_per_home and is_made_with(store, table, record):
        store.outdate_if_failed(table)
    if (stored := store.settings(table)) is None or store.is_outdated(table):
        return False
    if changes := ", ".join(differences(stored, record)):
        cure = say("choose another `out`, or replace the store with `overwrite=true`")
        raise MadeOtherwiseError(
            f"{store.address}: already holds {table.name} made otherwise ({changes}); {cure}; "
            "for a study, firmsun run --update redoes only what has changed"
        )
    return True


def take_over(store: Store, table: Table, record: Mapping[str, Any]) -> None:
    """In an update, copy a fleet-wide table from the old store if it is still valid."""
    if isinstance(store, Update) and not table.is_per_home and store.settings(table) is None:
        store.take_over(table, is_made_alike=is_made_with(store.earlier, table, record))


def is_made_with(store: Store, table: Table, record: Mapping[str, Any]) -> bool:
    stored = store.settings(table)
    return not (stored is None or store.is_outdated(table) or any(differences(stored, record)))


def differences(stored: Any, wanted: Any, name: str = "") -> Iterator[str]:
    if isinstance(wanted, Mapping) and (stored is _ABSENT or isinstance(stored, Mapping)):
        held = {} if stored is _ABSENT else stored
        for key in sorted({*held, *wanted}):
            within = f"{name}.{key}".lstrip(".")
            yield from differences(held.get(key, _ABSENT), wanted.get(key), within)
    elif isinstance(wanted, list) and isinstance(stored, list) and len(wanted) == len(stored):
        for was, now in zip(stored, wanted, strict=True):
            yield from differences(was, now, name)
    elif (was := getattr(wanted, "former", None) if stored is _ABSENT else stored) != plain(wanted):
        was, now = ("another" if isinstance(v, dict) else v for v in (was, plain(wanted)))
        yield f"{name} was {was}, now {now}"


def made_with(store: Store, *tables: Table) -> dict[str, Any]:
    """The records of those tables that the store holds, as one."""
    return dict(item for table in tables for item in (store.settings(table) or {}).items())


def following(
    settings: Model,
    record: Mapping[str, Any],
    without: Collection[str] = (),
    *,
    quietly: bool = False,
) -> Model:
    """The settings, with those that were not given as the record has them, which is announced.

    Files are always the user's to name, so their keys belong in `without`.
    """
    model, kept = type(settings), {key: record[key] for key in record if key not in without}
    try:
        stored = restored(model, kept).model_dump(exclude_defaults=True) if record else {}
        followed = model.model_validate(merged(stored, given(settings)))
    except ValidationError:  # the two exclude each other, which `holds` will say
        return settings
    taken = [name for name, value in followed if value != getattr(settings, name)]
    if taken and not quietly:
        names = ", ".join(current_spelling()(name, None) for name in taken)
        announce(f"Not given, so as the store has them: {names}.")
    return followed
