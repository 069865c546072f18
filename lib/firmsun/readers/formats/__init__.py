"""Formats by name: short descriptions of tables, and a module for each format that is not one."""

from collections.abc import Callable

from firmsun.readers.containers import Member
from firmsun.readers.contents import Reading
from firmsun.readers.formats import epw, green_button, nem12, ninja, nsrdb, pvgis, pvwatts, tmy3
from firmsun.settings.reading import ReadSettings

READERS: tuple[Callable[[Member, ReadSettings], Reading | None], ...] = tuple(
    module.read for module in (green_button, nem12, pvwatts, pvgis, ninja, nsrdb, tmy3, epw)
)
