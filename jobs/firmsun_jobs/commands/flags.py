"""Spell a settings model as command-line flags, and read it back from them."""

import inspect
from collections.abc import Iterator, Mapping
from types import UnionType
from typing import Annotated, Any, Literal, TypeGuard, Union, get_args, get_origin

import typer
from pydantic import BaseModel, ValidationError
from pydantic.fields import FieldInfo

from firmsun.errors import InputError


def is_model(annotation: Any) -> TypeGuard[type[BaseModel]]:
    return inspect.isclass(annotation) and issubclass(annotation, BaseModel)


def flag_name(path: tuple[str, ...]) -> str:
    """`("battery", "initial_share")` is `--battery-initial-share`."""
    return "--" + "-".join(path).replace("_", "-")


def leaves(
    model: type[BaseModel], above: tuple[str, ...] = ()
) -> Iterator[tuple[tuple[str, ...], FieldInfo]]:
    """Every setting of a model and of the models within it, with its path."""
    for name, field in model.model_fields.items():
        if is_model(field.annotation):
            yield from leaves(field.annotation, (*above, name))
        else:
            yield (*above, name), field


def parameters(model: type[BaseModel]) -> Iterator[inspect.Parameter]:
    """One option for each setting. Values stay text: the model alone converts and checks them."""
    for path, field in leaves(model):
        kind = _without_none(field.annotation)
        repeatable = get_origin(kind) in (tuple, list)
        flag = flag_name(path)
        option = typer.Option(
            f"{flag}/--no-{flag[2:]}" if kind is bool else flag,
            help=f"{field.description}{_default_text(field)}",
            metavar=None if kind is bool else _metavar(get_args(kind)[0] if repeatable else kind),
            show_default=False,
        )
        given: Any = bool if kind is bool else list[str] if repeatable else str
        yield inspect.Parameter(
            "_".join(path),
            inspect.Parameter.KEYWORD_ONLY,
            default=None,
            annotation=Annotated[given | None, option],
        )


def from_flags(model: type[BaseModel], flags: Mapping[str, Any]) -> BaseModel:
    """The model from the flags that were given; all its problems are reported at once."""
    values: dict[str, Any] = {}
    for path, _ in leaves(model):
        if (value := flags["_".join(path)]) not in (None, []):
            section = values
            for name in path[:-1]:
                section = section.setdefault(name, {})
            section[path[-1]] = value
    try:
        return model.model_validate(values)
    except ValidationError as error:
        problems = []
        for problem in error.errors():
            path = tuple(part for part in problem["loc"] if isinstance(part, str))
            message = problem["msg"].removeprefix("Value error, ")
            problems.append(f"{flag_name(path)}: {message}" if path else message)
        raise InputError("\n".join(problems)) from None


def _without_none(annotation: Any) -> Any:
    if get_origin(annotation) in (Union, UnionType):
        return next(part for part in get_args(annotation) if part is not type(None))
    return annotation


def _metavar(kind: Any) -> str:
    if get_origin(kind) is Literal:
        return "|".join(map(str, get_args(kind)))
    return {int: "N", float: "X"}.get(kind, "TEXT")


def _default_text(field: FieldInfo) -> str:
    if field.is_required():
        return " [required]"
    if field.default in (None, ()):
        return ""
    several = field.default if isinstance(field.default, tuple) else [field.default]
    return f" [default: {', '.join(map(str, several))}]"
