"""A note is a code with its data. Its words are in `wording/`, and are put together at the edge.

The words name a setting in backticks, bare or as `name=value`. The command line, the study file
and Python each spell that their own way. Data, which may be a user's text, is never respelt.
"""

import json
import re
import tomllib
from collections.abc import Callable, Iterable
from functools import cache, partial
from pathlib import Path
from typing import Any, Self

Spelling = Callable[[str, Any], str]

_SETTING = re.compile(r"`([a-z_]+)(?:=([^`]+))?`")


def in_python(name: str, value: Any) -> str:
    """A setting as a keyword argument."""
    return f"`{name}`" if value is None else f"`{name}={value!r}`"


class Note(str):
    """A repair, assumption or fault. As text, it is its words with settings spelt for Python.

    Parameters
    ----------
    code : str
        What kind of note it is. Decide by this, as the words may change.
    **data
        The particulars: numbers, text, other notes, or a list of notes.

    Attributes
    ----------
    code : str
    data : dict
    """

    code: str
    data: dict[str, Any]

    def __new__(cls, code: str, /, **data: Any) -> Self:
        data = {name: _portable(value) for name, value in data.items()}
        note = super().__new__(cls, _words(code, data, in_python))
        note.code, note.data = code, data
        return note

    def __reduce__(self) -> tuple[Any, ...]:
        return partial(Note, self.code, **self.data), ()


def spelt(text: str, spelling: Spelling) -> str:
    """A note's words for one edge. Other text stays as it is."""
    return _words(text.code, text.data, spelling) if isinstance(text, Note) else text


def message(error: BaseException) -> str:
    """What an error says: the note that it was raised with, or else its text."""
    return error.args[0] if error.args and isinstance(error.args[0], Note) else str(error)


def spell_settings(words: str, spelling: Spelling, data: dict[str, Any] | None = None) -> str:
    """Words of our own with their settings spelt, and any `{fields}` filled from `data`."""

    def spell(setting: re.Match[str]) -> str:
        value: Any = setting[2] and setting[2].format_map(data or {})
        if value and re.fullmatch(r"true|false|[1-9]\d*|0\.\d*[1-9]0?", value):
            value = json.loads(value)
        return spelling(setting[1], value).replace("{", "{{").replace("}", "}}")

    return _SETTING.sub(spell, words).format_map(data or {})


def kind_of(text: str) -> str:
    """What alike notes share: the code of the fault that they place or explain, or their own."""
    if not isinstance(text, Note):
        return text
    return kind_of(text.data["fault"]) if "fault" in text.data else text.code


def rewritten(text: str, change: Callable[[Any], Any]) -> Any:
    """The note with `change` applied to all its data, and then to itself."""
    if isinstance(text, list):
        return [rewritten(part, change) for part in text]
    if isinstance(text, Note):
        text = Note(text.code, **{name: rewritten(v, change) for name, v in text.data.items()})
    return change(text)


def notes_to_json(notes: Iterable[str]) -> str:
    """Codes and data, for a store. Empty if there are no notes."""

    def encoded(value: Any) -> Any:
        if isinstance(value, Note):
            return {"code": value.code, "data": {k: encoded(v) for k, v in value.data.items()}}
        return list(map(encoded, value)) if isinstance(value, list) else value

    return json.dumps(encoded(listed)) if (listed := list(notes)) else ""


def notes_from_json(text: str) -> list[str]:
    """The notes of `notes_to_json`. Raises `KeyError` if this release has no words for one."""

    def decoded(found: dict[str, Any]) -> Any:
        return Note(found["code"], **found["data"]) if found.keys() == {"code", "data"} else found

    return list(json.loads(text or "[]", object_hook=decoded))


@cache
def wording() -> dict[str, str]:
    """Each code's words."""
    files = sorted((Path(__file__).parent / "wording").glob("*.toml"))
    return dict(item for file in files for item in tomllib.loads(file.read_text("utf-8")).items())


def _words(code: str, data: dict[str, Any], spelling: Spelling) -> str:
    def worded(value: Any) -> Any:
        if isinstance(value, list):
            return "; ".join(str(worded(part)) for part in value)
        return spelt(value, spelling)

    return spell_settings(wording()[code], spelling, {name: worded(data[name]) for name in data})


def _portable(value: Any) -> Any:
    """As JSON can hold it. Times and paths become text."""
    if isinstance(value, BaseException):
        return message(value)
    if getattr(getattr(value, "dtype", None), "kind", "O") in "biuf":
        return value.item()
    if isinstance(value, list | tuple):
        return list(map(_portable, value))
    return value if isinstance(value, str | int | float | None) else str(value)
