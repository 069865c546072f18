"""The keys that a study file may hold, and what to say about one that it may not."""

from collections.abc import Iterator
from difflib import get_close_matches
from typing import Any

import tomlkit
from pydantic import BaseModel
from pydantic.fields import FieldInfo

from firmsun.model import NamesFiles, Spelling, spelling_of
from firmsun_jobs.commands.flags import without_none
from firmsun_jobs.runtime.records import is_model
from firmsun_jobs.study.model import WholeStudy

KeyPath = tuple[str, ...]


def fields(model: type[BaseModel]) -> dict[str, FieldInfo]:
    """A model's fields, by their keys in the file. Some have two spellings."""
    by_key = {field.alias or name: field for name, field in model.model_fields.items()}
    return by_key | {spelt.name: f for f in by_key.values() if (spelt := spelling_of(f))}


def section_model(field: FieldInfo) -> type[BaseModel] | None:
    """The model of a key that is a table. A calibration is a model too, but is given as a file."""
    kind: Any = without_none(field.annotation)
    return kind if is_model(kind) and NamesFiles not in field.metadata else None


def every_key(
    model: type[BaseModel] = WholeStudy, above: KeyPath = ()
) -> Iterator[tuple[KeyPath, FieldInfo]]:
    """Every key and section, each section before what it holds."""
    for key, field in fields(model).items():
        yield (*above, key), field
        if section := section_model(field):
            yield from every_key(section, (*above, key))


def suggestion(path: KeyPath) -> str:
    """What an unknown key may have been meant to be, or where it belongs."""
    *above, written = path
    key, known = written.lower().replace("-", "_"), dict(every_key())
    # A nested key by its flag's spelling too: battery_initial_share is battery.initial_share.
    near = {
        "_".join(path[len(above) :]): ".".join(path[len(above) :])
        for path in known
        if list(path[: len(above)]) == above and 0 < len(path) - len(above) <= 1 + bool(above)
    }
    homes = [path[:-1] for path in known if path[-1] == key]
    if homes and key not in near:
        depth = min(map(len, homes))
        places = (f"in [{'.'.join(h)}]" if h else "before the first section" for h in homes)
        nearest = [place for place, home in zip(places, homes, strict=True) if len(home) == depth]
        return f"it belongs {' or '.join(nearest)}"
    begun = [name for name in near if name.startswith(key) or key.startswith(name)]
    if close := get_close_matches(key, near, n=1) or begun:
        return f"did you mean {near[close[0]]}?"
    return f"the keys here are {', '.join(name for name in near.values() if '.' not in name)}"


def toml_value(value: Any) -> str:
    return str(tomlkit.item(list(value) if isinstance(value, tuple) else value).as_string())


def in_study(section: str, otherwise: Spelling) -> Spelling:
    """Settings as the keys nearest to a section. Those that are no key are spelt `otherwise`."""
    paths = [path for path, _ in every_key()]
    nearest = [(section,), (section, "reading"), ("reading",), ()]

    def spell(name: str, value: Any) -> str:
        places = [path[:-1] for path in paths if path[-1] == name]
        if not places:
            return otherwise(name, value)
        place = next((above for above in nearest if above in places), places[0])
        key = name if value is None else f"{name} = {toml_value(value)}"
        return f"{key} in [{'.'.join(place)}]" if place else key

    return spell
