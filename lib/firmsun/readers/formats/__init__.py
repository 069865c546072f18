"""Formats by name: short descriptions of tables, and a module for each format that is not one."""

from collections.abc import Callable

from firmsun.readers.containers import Member
from firmsun.readers.series import Reading
from firmsun.settings.reading import ReadSettings

READERS: tuple[Callable[[Member, ReadSettings], Reading | None], ...] = ()
