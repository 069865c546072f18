"""Size solar arrays and batteries so that a home's reliability target holds.

Names load on first use, so that importing the settings does not import jax or pandas.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from firmsun.errors import FirmsunError, InfeasibleError, InputError
    from firmsun.readers import read_trace
    from firmsun.settings.reading import ReadSettings
    from firmsun.settings.sizing import Battery, SizingSettings
    from firmsun.sizing import Sizing, simulate, size_home
    from firmsun.trace import Trace

__all__ = [
    "Battery",
    "FirmsunError",
    "InfeasibleError",
    "InputError",
    "ReadSettings",
    "Sizing",
    "SizingSettings",
    "Trace",
    "read_trace",
    "simulate",
    "size_home",
]

_MODULES = ("errors", "settings.reading", "settings.sizing", "trace", "readers", "sizing")


def __getattr__(name: str) -> Any:
    if name in __all__:
        for module in (import_module(f"firmsun.{path}") for path in _MODULES):
            if hasattr(module, name):
                return getattr(module, name)
    raise AttributeError(f"module 'firmsun' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
