"""What a file is understood to hold."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from firmsun.model import Series


@dataclass(frozen=True)
class Reading:
    """What a file is understood to hold.

    Attributes
    ----------
    format : str
        The name of its layout.
    repairs : tuple of Note
        Each repair and assumption made in reading it.
    series : tuple of Series
        One for each home and quantity.
    """

    format: str
    repairs: tuple[str, ...]
    series: tuple[Series, ...]


@dataclass(frozen=True)
class Contents:
    """A file that has been read through. Each home's series are built when they are asked for.

    `repairs` concern the whole file; each series has its own `notes`.
    """

    format: str
    repairs: tuple[str, ...]
    homes: Mapping[str, Callable[[], list[Series]]]
