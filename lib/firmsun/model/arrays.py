"""Names for the array types in signatures."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]
Dates = NDArray[np.datetime64]
Arrays = dict[str, NDArray[Any]]


def rounded(values: Floats, bits: int) -> Floats:
    """As float32 with so many bits after the leading one, and the rest zero."""
    dropped = 23 - bits
    whole = np.ascontiguousarray(values, np.float32).view(np.uint32)
    return ((whole + (1 << dropped - 1)) >> dropped << dropped).view(np.float32)
