"""numba, for loops that run step by step and that jax would compile anew for every length."""

from collections.abc import Callable
from typing import TypeVar, cast

import numba

_Function = TypeVar("_Function", bound=Callable[..., object])


def compiled(function: _Function) -> _Function:
    """Compile on the first call, and keep the machine code on disk."""
    try:
        return cast(_Function, numba.njit(cache=True, error_model="numpy")(function))
    except RuntimeError:  # nowhere to write the cache, so each process compiles
        return cast(_Function, numba.njit(error_model="numpy")(function))
