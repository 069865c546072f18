"""Spell a settings model as command-line flags, and read it back from them."""

import inspect
from collections.abc import Callable, Iterator, Mapping, Sequence
from types import UnionType
from typing import Annotated, Any, Literal, NamedTuple, Union, get_args, get_origin

import typer
from pydantic import BaseModel, ValidationError
from pydantic.fields import FieldInfo

from firmsun.model import (
    InputError,
    Model,
    NamesFiles,
    Superseded,
    message,
    spell_settings,
    spelling_of,
)
from firmsun_jobs.runtime.records import is_model, laid_over
from firmsun_jobs.runtime.spelling import as_flag, words

Flags = dict[str, Any]


class Flag(NamedTuple):
    """One spelling of a setting. `path` leads through nested settings to the key that it gives."""

    path: tuple[str, ...]
    field: FieldInfo
    description: str
    default: Any
    is_hidden: bool

    @property
    def name(self) -> str:
        return "_".join(self.path)


def flags_of(
    model: type[BaseModel], above: tuple[str, ...] = (), defaults: BaseModel | None = None
) -> Iterator[Flag]:
    """Every setting of a model and of the models within it. A released synonym is hidden."""
    for name, field in model.model_fields.items():
        if is_model(field.annotation):
            yield from flags_of(field.annotation, (*above, name), field.default)
            continue
        default = field.default if defaults is None else getattr(defaults, name)
        flag = Flag((*above, name), field, field.description or "", default, False)
        if spelt := spelling_of(field):
            yield flag._replace(
                path=(*above, spelt.name),
                description=spelt.description or flag.description,
                default=spelt.default if spelt.convert else default,
            )
        yield flag._replace(is_hidden=bool(spelt) or Superseded in field.metadata)


def parameters(
    model: type[BaseModel], heading: Callable[[type[BaseModel], str], str]
) -> Iterator[inspect.Parameter]:
    """One option for each setting. Values stay text: the model alone converts and checks them."""
    for each in flags_of(model):
        field, kind = each.field, without_none(each.field.annotation)
        repeatable = get_origin(kind) in (tuple, list)
        flag = as_flag(each.name)
        item = _bare(get_args(kind)[0] if repeatable else kind)
        choices = list(map(str, get_args(item))) if get_origin(item) is Literal else []
        option = typer.Option(
            f"{flag}/--no-{flag[2:]}" if kind is bool else flag,
            help=spell_settings(each.description, as_flag) + _default_text(each),
            hidden=each.is_hidden,
            metavar=None if kind is bool else "|".join(choices) or _metavar(item, field),
            show_default=False,
            rich_help_panel=heading(model, each.name),
            autocompletion=_offering(choices) if choices else None,
        )
        given: Any = bool if kind is bool else list[str] if repeatable else str
        yield inspect.Parameter(
            each.name,
            inspect.Parameter.KEYWORD_ONLY,
            default=None,
            annotation=Annotated[given | None, option],
        )


def given_flags(model: type[BaseModel], flags: Mapping[str, Any]) -> Flags:
    """The model's flags that were given, nested as its settings are."""
    values: Flags = {}
    for path, *_ in flags_of(model):
        if (value := flags["_".join(path)]) not in (None, []):
            section = values
            for name in path[:-1]:
                section = section.setdefault(name, {})
            section[path[-1]] = value
    return values


def from_flags(model: type[Model], flags: Flags, base: Model | None = None) -> Model:
    """The model from flags, laid over any `base`; all its problems are reported at once."""
    try:
        return model.model_validate(flags) if base is None else laid_over(model, base, flags)
    except ValidationError as error:
        lines = (
            f"{as_flag('_'.join(path))}: {what}" if path else what
            for path, what in problems(error, model, flags)
        )
        raise InputError("\n".join(lines)) from None


def problems(
    error: ValidationError, model: type[BaseModel], given: Mapping[str, Any]
) -> list[tuple[tuple[str, ...], str]]:
    """Each setting at fault, and what is wrong with it. No value is repeated: it may be secret."""
    return [
        (
            _as_given(model, given, [part for part in problem["loc"] if isinstance(part, str)]),
            "is required"
            if problem["type"] == "missing"
            else words(message(problem["ctx"]["error"]))
            if problem["type"] == "value_error"
            else problem["msg"],
        )
        for problem in error.errors()
        # A list whose only item is wrong is also reported as too short.
        if not (problem["type"] == "too_short" and problem["input"])
    ]


def _as_given(model: Any, given: Any, path: Sequence[str]) -> tuple[str, ...]:
    """A setting's path, in the spelling that the user chose."""
    if not (path and is_model(model) and isinstance(given, Mapping)):
        return tuple(path)
    by_key = {field.alias or name: field for name, field in model.model_fields.items()}
    if (field := by_key.get(path[0])) is None:
        return tuple(path)
    if (spelt := spelling_of(field)) and spelt.name in given:
        return (spelt.name,)
    return (path[0], *_as_given(without_none(field.annotation), given.get(path[0]), path[1:]))


def without_none(annotation: Any) -> Any:
    if get_origin(annotation) in (Union, UnionType):
        return next(part for part in get_args(annotation) if part is not type(None))
    return annotation


def _bare(kind: Any) -> Any:
    return _bare(get_args(kind)[0]) if get_origin(kind) is Annotated else kind


def _metavar(kind: Any, field: FieldInfo) -> str:
    return "FILE" if NamesFiles in field.metadata else {int: "N", float: "X"}.get(kind, "TEXT")


def _offering(choices: list[str]) -> Callable[[], list[str]]:
    """Where an option offers nothing, the shell completes file names."""
    return lambda: choices


def _default_text(flag: Flag) -> str:
    if flag.field.is_required():
        return " [required]"
    if flag.default in (None, (), ""):
        return ""
    several = flag.default if isinstance(flag.default, tuple) else [flag.default]
    return f" [default: {', '.join(map(str, several))}]"
