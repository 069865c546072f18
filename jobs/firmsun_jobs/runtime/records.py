"""Settings in layers, and as a store records them. Records compare by meaning.

A setting that the user did not give follows the store. One that a record predates counts as the
value that it had then: its default, unless it is marked `Formerly`.
"""

import inspect
import json
import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeGuard

from pydantic import BaseModel, ValidationError
from pydantic_core import to_jsonable_python

from firmsun.model import Model, changed_values, default_values, restored
from firmsun_cluster.engine import announce
from firmsun_jobs.runtime.spelling import current_spelling
from firmsun_schemas.table import Table

if TYPE_CHECKING:
    from firmsun_schemas import Store


def given(settings: BaseModel) -> dict[str, Any]:
    """The keys that were not left to their defaults, in nested settings too."""
    fields = type(settings).model_fields
    return {
        name: given(value) if is_model(fields[name].annotation) else value
        for name, value in settings
        if name in settings.model_fields_set
    }


def merged(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """A mapping changes only the keys that it names in a nested one, such as the battery."""
    both = (k for k in changes if isinstance(changes[k], dict) and isinstance(base.get(k), dict))
    return {**base, **changes, **{key: base[key] | changes[key] for key in both}}


def is_model(annotation: Any) -> TypeGuard[type[BaseModel]]:
    return inspect.isclass(annotation) and issubclass(annotation, BaseModel)


def part(model: type[Model], settings: BaseModel) -> Model:
    """The share of some wider settings that `model` knows."""
    return laid_over(model, settings, {})


def laid_over(model: type[Model], base: BaseModel, changes: Mapping[str, Any]) -> Model:
    """`model` from the changes, and from `base` for what they leave out."""
    values = {name: value for name, value in given(base).items() if name in model.model_fields}
    return model.model_validate(merged(values, changes))


_ABSENT: Any = object()
_DIGEST = re.compile("[0-9a-f]{24}")


@dataclass(frozen=True)
class _Setting:
    """`former` is what a record that lacks the setting means."""

    value: Any
    former: Any


@dataclass(frozen=True)
class Remark:
    """An entry of a record that decides no result, and so is never compared."""

    value: Any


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


def is_made_with(store: "Store", table: Table, record: Mapping[str, Any]) -> bool:
    stored = store.settings(table)
    return not (stored is None or store.is_outdated(table) or any(differences(stored, record)))


def differences(stored: Any, wanted: Any, name: str = "") -> Iterator[str]:
    """Each way in which a stored record differs from the one that is wanted, in words."""
    if isinstance(wanted, Remark):
        return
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
        if _DIGEST.fullmatch(str(was)) and _DIGEST.fullmatch(str(now)):
            yield f"the {name.removesuffix('_sha256')} files have changed"
        else:
            yield f"{name} was {was}, now {now}"


def made_with(store: "Store", *tables: Table) -> dict[str, Any]:
    """The records of those tables that the store holds, as one."""
    return dict(item for table in tables for item in (store.settings(table) or {}).items())


def follow_store(
    settings: Model,
    record: Mapping[str, Any],
    without: Collection[str] = (),
    *,
    quietly: bool = False,
) -> Model:
    """The settings, with those that were not given as the record has them, which is announced.

    Files are always the user's to name, so their keys belong in `without`.
    """
    model, held = type(settings), {key: record[key] for key in record if key not in without}
    try:
        stored = changed_values(restored(model, held)) if record else {}
        followed = model.model_validate(merged(stored, given(settings)))
    except ValidationError:  # the two exclude each other, which `Resume.holds` will say
        return settings
    taken = [name for name, value in followed if value != getattr(settings, name)]
    if taken and not quietly:
        names = ", ".join(current_spelling()(name, None) for name in taken)
        announce(f"Not given, so as the store has them: {names}.")
    return followed
