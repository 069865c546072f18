"""Rows parked in the store between reading files and writing batches.

Files do not come in batches, and the fleet's shape is unknown until all are read.
"""

import json
import math
from collections.abc import Sequence

import numpy as np

from firmsun_schemas import Store
from firmsun_schemas.table import Row

FOLDER = "staging"


def park(store: Store, part: str, rows: Sequence[Row]) -> None:
    store.backend.put(f"{FOLDER}/{part}", packed(rows))


def packed(rows: Sequence[Row]) -> bytes:
    """A line of JSON, then the arrays' bytes: an archive's checksums would cost more than both."""
    listed, blocks = [], []
    for row in rows:
        arrays = {name: v for name, v in row.values.items() if isinstance(v, np.ndarray)}
        rest = {name: value for name, value in row.values.items() if name not in arrays}
        layout = [(name, array.dtype.str, array.shape) for name, array in arrays.items()]
        listed.append(({**vars(row), "values": rest}, layout))
        blocks += [array.tobytes() for array in arrays.values()]
    return b"".join([json.dumps(listed, default=float).encode(), b"\n", *blocks])


def collect(store: Store, part: str) -> list[Row]:
    data = store.backend.get(f"{FOLDER}/{part}") or b""
    offset, rows = data.index(b"\n") + 1, []
    for row, layout in json.loads(data[:offset]):
        for name, dtype, shape in layout:
            array = np.frombuffer(data, dtype, math.prod(shape), offset)
            row["values"][name], offset = array.reshape(shape).copy(), offset + array.nbytes
        rows.append(Row(**row))
    return rows
