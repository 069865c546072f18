"""The base of all settings, and how they are read back from what a store or file recorded."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import PurePath
from typing import Annotated, Any, TypeVar, get_origin

from pydantic import BaseModel, ConfigDict, ValidationInfo, field_validator

Model = TypeVar("Model", bound=BaseModel)


@dataclass(frozen=True)
class Formerly:
    """Marks a setting whose default is not what Firmsun did before the setting existed."""

    value: Any


class NamesFiles:
    """Marks a setting that names files, folders or stores."""


class Settings(BaseModel):
    """Frozen settings that reject unknown keys. One text stands for a list of one."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    @field_validator("*", mode="before")
    @classmethod
    def _from_text(cls, given: Any, info: ValidationInfo) -> Any:
        if not isinstance(given, str | PurePath):
            return given
        is_list = get_origin(cls.model_fields[info.field_name or ""].annotation) is tuple
        return (str(given),) if is_list else str(given)

    def only(self, keys: Iterable[str]) -> dict[str, Any]:
        """Some of the settings, as JSON's types."""
        return self.model_dump(mode="json", include=set(keys))


FileName = Annotated[str | None, NamesFiles]
FileNames = Annotated[tuple[str, ...], NamesFiles]


def former_values(model: type[BaseModel]) -> dict[str, Any]:
    """What each setting means in a record that predates it, nested as the settings are."""
    values = {}
    for name, field in model.model_fields.items():
        marked = (mark.value for mark in field.metadata if isinstance(mark, Formerly))
        value = next(marked, None if field.is_required() else field.default)
        values[name] = former_values(type(value)) if isinstance(value, BaseModel) else value
    return values


def restored(model: type[Model], record: Mapping[str, Any]) -> Model:
    """The settings that a record stands for. Keys that are not the model's are passed over."""
    values = former_values(model)
    for name in values.keys() & record.keys():
        is_nested = isinstance(values[name], dict)
        values[name] = values[name] | record[name] if is_nested else record[name]
    return model.model_validate(values)
