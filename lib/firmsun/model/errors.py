"""The errors whose message is written for the user."""

import inspect
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from types import UnionType
from typing import Any, ParamSpec, TypeVar, get_args

from firmsun.model.notes import Note

Arguments = ParamSpec("Arguments")
Value = TypeVar("Value")


class FirmsunError(Exception):
    """Base of every error that the library raises on purpose. `args[0]` is its text or `Note`."""


class InputError(FirmsunError):
    """Data or options that cannot be used. The message names the place and the cure."""


class InfeasibleError(FirmsunError):
    """The input is sound, but nothing within the limits meets the target.

    Attributes
    ----------
    alternative : Alternative or None
        From `size_home`: a sensible system within the limits, and the confidence that it reaches.
    """

    alternative: Any = None


class WrongTypeError(InputError, TypeError):
    """An argument of a type that the function does not take."""


@contextmanager
def located(place: object, kind: type[InputError] = InputError) -> Iterator[None]:
    """Name the file, or the place in it, in any `InputError` that does not begin with it yet."""
    try:
        yield
    except InputError as error:
        raise kind(placed(place, error)) from None


def placed(place: object, about: InputError | str) -> Note:
    note = Note("placed", place=place, fault=about)
    fault = note.data["fault"]
    return fault if place_of(fault) == str(place) else note


def place_of(text: str) -> str | None:
    """The file, or the place in it, that a note begins with."""
    return text.data.get("place") if isinstance(text, Note) else None


def wrong_type(name: str, wanted: str, given: object) -> WrongTypeError:
    return WrongTypeError(Note("wrong_type", name=name, wanted=wanted, given=type(given).__name__))


def typed(function: Callable[Arguments, Value]) -> Callable[Arguments, Value]:
    """Refuse an argument that is annotated with a class of ours and is something else."""
    signature, wanted = inspect.signature(function), {}
    for name, parameter in signature.parameters.items():
        kind = parameter.annotation
        kinds = get_args(kind) if isinstance(kind, UnionType) else (kind,)
        is_ours = getattr(kinds[0], "__module__", "").startswith("firmsun")
        if is_ours and not getattr(kinds[0], "_is_protocol", False):
            wanted[name] = kinds

    @wraps(function)
    def checked(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Value:
        for name, value in signature.bind(*args, **kwargs).arguments.items():
            if name in wanted and not isinstance(value, wanted[name]):
                raise wrong_type(name, f"a {wanted[name][0].__name__}", value)
        return function(*args, **kwargs)

    return checked
