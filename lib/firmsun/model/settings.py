"""The base of all settings, and how they are read back from what a store or file recorded."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import PurePath
from typing import Annotated, Any, TypeVar, get_origin

from pydantic import (
    BaseModel,
    ConfigDict,
    ValidationError,
    ValidationInfo,
    field_validator,
    model_validator,
)
from pydantic.fields import FieldInfo

Model = TypeVar("Model", bound=BaseModel)


@dataclass(frozen=True)
class Formerly:
    """Marks a setting whose default is not what Firmsun did before the setting existed."""

    value: Any


class NamesFiles:
    """Marks a setting that names files, folders or stores."""


@dataclass(frozen=True)
class Spelt:
    """Marks a setting whose idea has another `name` in the other jobs, which is the one shown.

    Either name may be given. If they are in different units, `convert` turns a value under `name`
    into the setting's own, and `description` and `default` are those of `name`.
    """

    name: str
    convert: Callable[[Any], Any] | None = None
    description: str = ""
    default: Any = None


class Superseded:
    """Marks a released setting that still works, but that others now state. It is not shown."""


def spelling_of(field: FieldInfo) -> Spelt | None:
    return next((mark for mark in field.metadata if isinstance(mark, Spelt)), None)


def shown_name(model: type[BaseModel], name: str) -> str:
    """The name under which messages and help show one of a model's settings."""
    return spelt.name if (spelt := spelling_of(model.model_fields[name])) else name


class Settings(BaseModel):
    """Frozen settings that reject unknown keys. One text stands for a list of one."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _from_either_spelling(cls, given: Any) -> Any:
        if not isinstance(given, dict) or given.keys() <= cls.model_fields.keys():
            return given
        given = dict(given)
        for name, field in cls.model_fields.items():
            if (spelt := spelling_of(field)) and spelt.name in given:
                if name in given:
                    raise ValueError(f"{spelt.name} and {name} state the same thing; give one")
                value = given.pop(spelt.name)
                try:
                    given[name] = spelt.convert(value) if spelt.convert else value
                except ValueError as error:  # raised as the setting's own, so that it is named
                    problem: Any = {"type": "value_error", "loc": (name,), "ctx": {"error": error}}
                    raise ValidationError.from_exception_data(
                        name, [problem | {"input": value}]
                    ) from None
        return given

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


def default_values(model: type[BaseModel], *, formerly: bool = False) -> dict[str, Any]:
    """Each setting's default, nested as the settings are.

    With `formerly`, it is what the setting means in a record that predates it.
    """
    values = {}
    for name, field in model.model_fields.items():
        marked = (mark.value for mark in field.metadata if formerly and isinstance(mark, Formerly))
        value = next(marked, None if field.is_required() else field.default)
        values[name] = dict(value) if isinstance(value, BaseModel) else value
    return values


def changed_values(settings: BaseModel) -> dict[str, Any]:
    """The settings that are not at their defaults, in nested settings too."""
    changed = {}
    for name, default in default_values(type(settings)).items():
        value = getattr(settings, name)
        if isinstance(default, dict):
            value, default = {key: part for key, part in value if part != default[key]}, {}
        if value != default:
            changed[name] = value
    return changed


def restored(model: type[Model], record: Mapping[str, Any]) -> Model:
    """The settings that a record stands for. Keys that are not the model's are passed over."""
    values = default_values(model, formerly=True)
    for name in values.keys() & record.keys():
        is_nested = isinstance(values[name], dict)
        values[name] = values[name] | record[name] if is_nested else record[name]
    return model.model_validate(values)
