"""Settings from several sources. Each keeps track of which keys were given."""

import inspect
from collections.abc import Mapping
from typing import Any, TypeGuard

from pydantic import BaseModel

from firmsun.model import Model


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
