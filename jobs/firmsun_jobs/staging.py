"""Rows parked in the store between reading files and writing batches.

Files do not come in batches, and the fleet's shape is unknown until all are read.
"""

import io
import json
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from firmsun.arrays import Arrays
from firmsun_schemas import Store
from firmsun_schemas.table import Row

FOLDER = "staging"


def park(store: Store, part: str, rows: Sequence[Row]) -> None:
    arrays: Arrays = {}
    small = []
    for index, row in enumerate(rows):
        large = {name: v for name, v in row.values.items() if isinstance(v, np.ndarray)}
        arrays |= {f"{index}/{name}": value for name, value in large.items()}
        rest = {name: value for name, value in row.values.items() if name not in large}
        small.append(vars(replace(row, values=rest)))
    packed = io.BytesIO()
    np.savez(packed, allow_pickle=False, rows=json.dumps(small), **arrays)
    store.backend.put(f"{FOLDER}/{part}.npz", packed.getvalue())


def collect(store: Store, part: str) -> list[Row]:
    with np.load(io.BytesIO(store.backend.get(f"{FOLDER}/{part}.npz") or b"")) as packed:
        rows = json.loads(packed["rows"].item())
        for key in set(packed.files) - {"rows"}:
            index, name = key.split("/")
            rows[int(index)]["values"][name] = packed[key]
    return [Row(**row) for row in rows]
