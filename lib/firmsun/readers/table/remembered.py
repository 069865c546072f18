"""The files of a folder mostly share their stamps, so what a column's text showed is kept."""

from collections import OrderedDict
from collections.abc import Callable, Hashable
from functools import wraps
from threading import Lock
from typing import Any, TypeVar, cast

import numpy as np
import pyarrow as pa
import xxhash

_Function = TypeVar("_Function", bound=Callable[..., Any])
_KEPT, _MOST_ROWS = 6, 150_000


def remembered(function: _Function) -> _Function:
    """For a pure function of a column and plain values.

    The key is the column's content, so a file is read the same whatever came before it.
    """
    results: OrderedDict[Hashable, Any] = OrderedDict()
    lock = Lock()

    @wraps(function)
    def remembering(column: pa.Array, *others: Hashable) -> Any:
        is_plain = column.type == pa.string() or pa.types.is_timestamp(column.type)
        if not is_plain or len(column) > _MOST_ROWS:
            return function(column, *others)
        digests = (part and xxhash.xxh3_128_digest(part) for part in column.buffers())
        key = (column.type, column.offset, len(column), *(d or None for d in digests), *others)
        with lock:
            if key not in results:
                results[key] = _read_only(function(column, *others))
            if len(results) > _KEPT:
                results.popitem(last=False)
            return results[key]

    return cast(_Function, remembering)


def _read_only(result: Any) -> Any:
    for part in result if isinstance(result, tuple) else [result]:
        if isinstance(part, np.ndarray):
            part.flags.writeable = False
    return result
