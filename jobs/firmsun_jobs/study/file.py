"""Read a study file. All its problems are reported at once, each with its line."""

import tomllib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path, PurePath
from typing import Any, Self, get_origin

import tomlkit
from pydantic import BaseModel, ValidationError
from pydantic.fields import FieldInfo
from tomlkit.items import Table

from firmsun.model import InputError, NamesFiles
from firmsun_jobs.commands.flags import problems, without_none
from firmsun_jobs.output.terminal import printable
from firmsun_jobs.study.keys import KeyPath, every_key, fields, section_model, suggestion
from firmsun_jobs.study.model import Study, WholeStudy
from firmsun_schemas import StoreError
from firmsun_schemas.addresses import is_s3, resolve

MAX_BYTES = 2**22
_MAX_PROBLEMS = 20
_MARK = "firmsun-marks-this-line"
Problem = tuple[KeyPath, str]


@dataclass(frozen=True)
class StudyFile:
    """A study's text, and the keys that it gives."""

    path: Path
    text: str
    keys: Mapping[str, Any]

    @classmethod
    def read(cls, path: Path) -> Self:
        return cls.parse(path, _text(path))

    @classmethod
    def parse(cls, path: Path, text: str) -> Self:
        try:
            keys = tomllib.loads(text)
        except (tomllib.TOMLDecodeError, RecursionError) as error:
            raise InputError(
                f"{path}: is not valid TOML: {error}; text needs quotes, and Windows paths "
                "single ones"
            ) from None
        return cls(path, text, {"out": f"{path.stem}.zarr", **keys})

    def study(self) -> Study:
        """The study, with its paths starting at the file's folder."""
        return self.checked(*self.here())

    def here(self) -> tuple[dict[str, Any], list[Problem]]:
        return self.settled(self.path.absolute().parent)

    def settled(self, folder: PurePath) -> tuple[dict[str, Any], list[Problem]]:
        """The known keys with their paths starting at `folder`, and what is wrong with others."""
        found: list[Problem] = []
        return _settle(WholeStudy, self.keys, (), folder, found), found

    def checked(self, keys: Mapping[str, Any], found: list[Problem]) -> Study:
        try:
            study = WholeStudy.model_validate(keys)
        except ValidationError as error:
            said = {path for path, _ in found}
            found = found + [
                problem for problem in problems(error, WholeStudy, keys) if problem[0] not in said
            ]
        if found:
            raise self.refusal(found)
        return study

    def refusal(self, found: list[Problem]) -> InputError:
        lines = sorted(
            (_line_of(self.text, path) or 0, _key_name(path), message)
            for path, message in found[:_MAX_PROBLEMS]
        )
        return InputError(
            "\n".join(
                printable(f"{self.path}{f', line {line}' if line else ''}: {name}{message}")
                for line, name, message in lines
            )
        )


def named_paths(keys: Mapping[str, Any]) -> Iterator[tuple[KeyPath, str]]:
    """Each file, folder or store that settled keys name."""
    for path in (path for path, field in every_key() if NamesFiles in field.metadata):
        value: Any = keys
        for key in path:
            value = value.get(key, {})
        yield from ((path, name) for name in ([value] if isinstance(value, str) else value))


def _text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; `firmsun init` writes a study file") from None
    if len(data) > MAX_BYTES:
        raise InputError(f"{path}: is past a study file's limit of {MAX_BYTES:,} bytes")
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError:
        raise InputError(f"{path}: is not UTF-8 text; save the study file as UTF-8") from None


def _settle(
    model: type[BaseModel],
    table: Mapping[str, Any],
    above: KeyPath,
    folder: PurePath,
    found: list[Problem],
) -> dict[str, Any]:
    known, settled = fields(model), {}
    for key, value in table.items():
        path = (*above, key)
        try:
            if key not in known:
                kind = "section" if isinstance(value, dict) else "key"
                raise ValueError(f"unknown {kind}; {suggestion(path)}")
            if not (section := section_model(known[key])):
                settled[key] = _value(known[key], value, folder)
            elif isinstance(value, dict):
                settled[key] = _settle(section, value, path, folder, found)
            else:
                under = f", with {key} = ... under it" if key in fields(section) else ""
                raise ValueError(f"is a section; write [{'.'.join(path)}]{under}")
        except (ValueError, StoreError) as error:
            found.append((path, str(error)))
    return settled


def _value(field: FieldInfo, value: Any, folder: PurePath) -> Any:
    """One value stands for a list of one, as a flag given once does."""
    kind = without_none(field.annotation)
    is_list = get_origin(kind) is tuple
    values = value if is_list and isinstance(value, list) else [value]
    if kind is not bool and any(isinstance(array, bool) for array in values):
        raise ValueError("cannot be true or false")  # pydantic would take those for 1 and 0
    if NamesFiles in field.metadata:
        values = [_address(array, folder) for array in values]
    return values if is_list else values[0]


def _address(name: Any, folder: PurePath) -> str:
    if not isinstance(name, str) or not name:
        raise ValueError("must be a path in quotes")
    if is_s3(address := resolve(name)):
        return address
    return str(folder / (Path.home() / name[2:] if name.startswith("~/") else name))


def _line_of(text: str, path: KeyPath) -> int | None:
    """The line that sets a key, or else that opens the nearest table around it."""
    node: Any = tomlkit.parse(text)
    document, table, keys = node, None, iter(path)
    while isinstance(node, Mapping):
        if (key := next(keys, "")) not in node:
            if isinstance(node, Table) and not node.is_super_table():
                node.comment(_MARK)
                break
            if node is document or not node:
                return None
            key = next(iter(node))  # it has no header of its own
        table, node = node, node[key]
    else:
        table[key] = _MARK  # type: ignore[index]
    return int(document.as_string().partition(_MARK)[0].count("\n")) + 1


def _key_name(path: KeyPath) -> str:
    if len(path) > 1:
        return f"[{'.'.join(path[:-1])}] {path[-1]}: "
    return f"{path[0]}: " if path else ""
