"""Released names that have moved."""

from collections.abc import Callable
from importlib import import_module
from typing import Any


def moved(package: str, **modules: str) -> Callable[[str], Any]:
    """A package's `__getattr__`, which finds each name in its new module when it is asked for."""

    def find(name: str) -> Any:
        if name not in modules:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        return getattr(import_module(modules[name]), name)

    return find
