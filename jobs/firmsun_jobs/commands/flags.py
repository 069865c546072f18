"""Spell a settings model as command-line flags, and read it back from them."""

import inspect
from collections.abc import Callable, Iterator, Mapping
from types import UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

import typer
from pydantic import BaseModel, ValidationError
from pydantic.fields import FieldInfo

from firmsun.model import InputError, Model, NamesFiles, message, spell_settings
from firmsun_jobs.layers import is_model, laid_over
from firmsun_jobs.spelling import as_flag, words

Flags = dict[str, Any]


def leaves(
    model: type[BaseModel], above: tuple[str, ...] = ()
) -> Iterator[tuple[tuple[str, ...], FieldInfo]]:
    """Every setting of a model and of the models within it, with its path."""
    for name, field in model.model_fields.items():
        if is_model(field.annotation):
            yield from leaves(field.annotation, (*above, name))
        else:
            yield (*above, name), field


def parameters(
    model: type[BaseModel], heading: Callable[[type[BaseModel], str], str]
) -> Iterator[inspect.Parameter]:
    """One option for each setting. Values stay text: the model alone converts and checks them."""
    for path, field in leaves(model):
        kind = without_none(field.annotation)
        repeatable = get_origin(kind) in (tuple, list)
        flag = as_flag("_".join(path))
        item = _bare(get_args(kind)[0] if repeatable else kind)
        choices = list(map(str, get_args(item))) if get_origin(item) is Literal else []
        option = typer.Option(
            f"{flag}/--no-{flag[2:]}" if kind is bool else flag,
            help=spell_settings(field.description or "", as_flag) + _default_text(field),
            metavar=None if kind is bool else "|".join(choices) or _metavar(item, field),
            show_default=False,
            rich_help_panel=heading(model, "_".join(path)),
            autocompletion=_offering(choices) if choices else None,
        )
        given: Any = bool if kind is bool else list[str] if repeatable else str
        yield inspect.Parameter(
            "_".join(path),
            inspect.Parameter.KEYWORD_ONLY,
            default=None,
            annotation=Annotated[given | None, option],
        )


def given_flags(model: type[BaseModel], flags: Mapping[str, Any]) -> Flags:
    """The model's flags that were given, nested as its settings are."""
    values: Flags = {}
    for path, _ in leaves(model):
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
            f"{as_flag('_'.join(path))}: {what}" if path else what for path, what in problems(error)
        )
        raise InputError("\n".join(lines)) from None


def problems(error: ValidationError) -> list[tuple[tuple[str, ...], str]]:
    """Each setting at fault, and what is wrong with it. No value is repeated: it may be secret."""
    return [
        (
            tuple(part for part in problem["loc"] if isinstance(part, str)),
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


def _default_text(field: FieldInfo) -> str:
    if field.is_required():
        return " [required]"
    if field.default in (None, (), ""):
        return ""
    several = field.default if isinstance(field.default, tuple) else [field.default]
    return f" [default: {', '.join(map(str, several))}]"
