"""Notes in the words of whoever asked: flags, a study's keys, or Python's keywords."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from firmsun.model import FirmsunError, Spelling, in_python, message, spell_settings, spelt

# For a job's own notes, and for those about homes, whose files have settings of their own.
_CURRENT = ContextVar[tuple[Spelling, Spelling]]("spelling", default=(in_python, in_python))


def as_flag(name: str, value: Any = None) -> str:
    flag = name.replace("_", "-")
    if isinstance(value, bool):
        return f"--{flag}" if value else f"--no-{flag}"
    return f"--{flag}" if value is None else f"--{flag} {value}"


@contextmanager
def spelt_as(spelling: Spelling, for_homes: Spelling | None = None) -> Iterator[None]:
    """Spell settings so within the block, and in any error that leaves it."""
    token = _CURRENT.set((spelling, for_homes or spelling))
    try:
        yield
    except FirmsunError as error:
        error.args = (words(message(error)),)
        raise
    finally:
        _CURRENT.reset(token)


def current_spelling() -> Spelling:
    return _CURRENT.get()[0]


def words(note: str, *, of_home: bool = False) -> str:
    return spelt(note, _CURRENT.get()[of_home])


def say(text: str, **data: Any) -> str:
    """A job's own sentence, with `settings` spelt and {fields} filled as in a note's words."""
    return spell_settings(text, current_spelling(), data)
