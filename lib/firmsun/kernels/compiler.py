"""numba, for loops that run step by step and that jax would compile anew for every length."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
import numpy as np

from firmsun.kernels.cache import KernelCache

_Function = TypeVar("_Function", bound=Callable[..., object])
# A callee is compiled once more for each literal number, and each width, that it is given.
plain_int = cast(Callable[[Any], int], np.int64)


def compiled(function: _Function, **options: Any) -> _Function:
    """Compile on the first call, and keep the machine code on disk."""
    kernel: Any = numba.njit(error_model="numpy", **options)(function)
    with suppress(RuntimeError):  # there is nowhere to write a cache, so each process compiles
        kernel._cache = KernelCache(function)
    return cast(_Function, kernel)


def compiled_sums(function: _Function) -> _Function:
    """The same, but free to add in another fixed order, without which no sum is vectorised."""
    return compiled(function, fastmath={"reassoc", "contract"})


def internal(function: _Function, **options: Any) -> _Function:
    """For what only compiled code calls. Without a way in from Python, it compiles much sooner."""
    options |= {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(_Function, numba.njit(error_model="numpy", **options)(function))


def internal_loop(function: _Function) -> _Function:
    """The same for a hot loop that makes no array: it counts no references to those it is given."""
    return internal(function, _nrt=False)


def folded(function: _Function) -> _Function:
    """For a loop that each step calls with many arrays: LLVM merges it into its caller."""
    return internal(function, _nrt=False, forceinline=True)


def inlined(function: _Function) -> _Function:
    """For a step's few operations, so that the loop around them can be vectorised."""
    return cast(_Function, numba.njit(inline="always", error_model="numpy")(function))
