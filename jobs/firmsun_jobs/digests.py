"""A digest of the data within a value, such as all that a stage's function carries with it."""

from collections.abc import Iterator, Mapping, Set
from dataclasses import fields, is_dataclass
from functools import partial
from types import FunctionType, MethodType
from typing import Any

import cloudpickle
import numpy as np
from pydantic import BaseModel
from xxhash import xxh3_128

from firmsun_schemas.table import Table


def data_digest(value: object) -> str:
    """Empty if there is no data. Code does not count, nor do settings, which records compare.

    An object of an unknown kind counts as its pickle, which at worst has work done again.
    """
    digest, is_empty = xxh3_128(), True
    for part in _parts(value):
        digest.update(len(part).to_bytes(8) + part)
        is_empty = False
    return "" if is_empty else digest.hexdigest()[:24]


def _parts(value: Any) -> Iterator[bytes]:
    if value is None or isinstance(value, BaseModel | Table):
        return
    if isinstance(value, str | bytes | int | float):
        yield ascii(str(value)).encode()
    elif isinstance(value, np.ndarray | np.generic):
        array = np.asarray(value)
        yield f"{array.dtype}{array.shape}".encode()
        yield ascii(array.tolist()).encode() if array.dtype.kind in "OT" else array.tobytes()
    elif (members := _members(value)) is None:
        yield cloudpickle.dumps(value)
    else:
        for name, member in members:
            if inner := data_digest(member):
                yield f"{name!a}={inner}".encode()


def _members(value: Any) -> list[tuple[Any, Any]] | None:
    if isinstance(value, partial):
        return [("function", value.func), *enumerate(value.args), *value.keywords.items()]
    if isinstance(value, MethodType):
        return [("self", value.__self__)]
    if isinstance(value, FunctionType):
        held = [cell.cell_contents for cell in value.__closure__ or ()]
        return list(enumerate(x for x in [*held, *(value.__defaults__ or ())] if x is not value))
    if is_dataclass(value) and not isinstance(value, type):
        return [(field.name, getattr(value, field.name)) for field in fields(value)]
    if isinstance(value, Mapping):
        return list(value.items())
    if isinstance(value, Set):
        return list(enumerate(sorted(map(data_digest, value))))
    return list(enumerate(value)) if isinstance(value, list | tuple) else None
