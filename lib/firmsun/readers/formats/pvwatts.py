"""NREL's PVWatts: a typical year of AC output, by the hour's start in local standard time."""

import re

import numpy as np

from firmsun.errors import InputError
from firmsun.readers.containers import Member
from firmsun.readers.formats import common
from firmsun.readers.series import Reading, Site
from firmsun.readers.words import fold
from firmsun.settings.reading import ReadSettings

_COLUMNS = ("month", "day", "hour", "ac system output w")


def read(member: Member, settings: ReadSettings) -> Reading | None:
    if not common.begins_with(
        member, "(PVWatts:? (Hourly|Monthly)|Month,Day,Hour,.*AC System Out)"
    ):
        return None
    notes: list[str] = []
    rows = list(filter(None, common.rows_of(member, settings, notes)))
    header = common.find_row(rows, "Month$")
    names = list(map(fold, rows[header]))
    if not set(_COLUMNS) <= set(names):
        raise InputError("has no AC System Output for each hour; download PVWatts' hourly results")
    with common.understood("PVWatts"):
        said = {fold(row[0]): row[1] for row in rows[:header] if len(row) > 1}
        places = list(map(names.index, _COLUMNS))
        body = [[row[at] for at in places] for row in rows[header:] if re.match(r"\d", row[0])]
        month, day, hour, watts = np.array(body, float).T
        size = float(said["dc system size kw"]) if "dc system size kw" in said else None
        if size is not None and not 0 < size < 1e9:
            raise ValueError(f"an array of {size} kW")
        series = common.sampled(
            common.minutes_of(None, month, day, 60 * hour)[0],
            {"pv": watts / 1000},
            "pv",
            array_kw=size,
            site=_site(said),
            typical=True,
            modelled=True,
        )
    return Reading("PVWatts", tuple(notes), (series,))


def _site(said: dict[str, str]) -> Site | None:
    """The older layout names the hemisphere, and counts degrees towards it."""
    found = {
        name[:3]: float(value) * (-1 if name.endswith((" s", " w")) else 1)
        for name, value in said.items()
        if re.fullmatch(r"(lat|long)(itude)? (dd|deg [nsew])", name)
    }
    return common.site_at(found["lat"], found["lon"]) if len(found) == 2 else None
