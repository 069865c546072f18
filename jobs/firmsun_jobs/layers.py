"""Settings from several sources. Each keeps track of which keys were given."""

from collections.abc import Mapping
from typing import Any, TypeVar

from pydantic import BaseModel

Model = TypeVar("Model", bound=BaseModel)


def given(settings: BaseModel) -> dict[str, Any]:
    """The keys that were not left to their defaults."""
    return {name: value for name, value in settings if name in settings.model_fields_set}


def part(model: type[Model], settings: BaseModel) -> Model:
    """The share of some wider settings that `model` knows."""
    return laid_over(model, settings, {})


def laid_over(model: type[Model], base: BaseModel, changes: Mapping[str, Any]) -> Model:
    """`model` from the changes, and from `base` for what they leave out.

    A mapping changes only the keys that it names in a nested model, such as the battery.
    """
    values = {name: value for name, value in given(base).items() if name in model.model_fields}
    for name, change in changes.items():
        is_nested = isinstance(change, Mapping) and isinstance(values.get(name), BaseModel)
        values[name] = given(values[name]) | change if is_nested else change
    return model.model_validate(values)
