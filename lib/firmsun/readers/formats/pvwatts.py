"""NREL's PVWatts: a typical year of AC output, by the hour's start in local standard time."""

import re

import numpy as np

from firmsun.model import InputError, Site
from firmsun.readers.containers import Member
from firmsun.readers.contents import Reading
from firmsun.readers.formats import common
from firmsun.readers.words import fold
from firmsun.settings.reading import ReadSettings

_OUTPUT = "AC System Output (W)"


def read(member: Member, settings: ReadSettings) -> Reading | None:
    if not common.begins_with(
        member, "(PVWatts:? (Hourly|Monthly)|Month,Day,Hour,.*AC System Out)"
    ):
        return None
    notes: list[str] = []
    rows = list(filter(None, common.rows_of(member, settings, notes)))
    if common.begins_with(member, "PVWatts:? Monthly"):
        raise InputError("has only monthly totals; download PVWatts' hourly results")
    above, table = common.columns_of(rows, ("Month", "Day", "Hour"), [_OUTPUT], notes)
    with common.understood("PVWatts"):
        said = {fold(row[0]): row[1] for row in above if len(row) > 1}
        month, day, hour, watts = np.array(table[1:], float).T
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
