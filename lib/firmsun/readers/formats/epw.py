"""EnergyPlus weather: hours 1 to 24 end their intervals, in the standard time of line 1.

PVGIS writes the site's zone on line 1 too, but its hours are those of UTC.
"""

import io
import re
from dataclasses import replace

from firmsun.model import Note, Series
from firmsun.readers.containers import Member
from firmsun.readers.contents import Reading
from firmsun.readers.formats import common
from firmsun.settings.reading import ReadSettings
from firmsun.solar.modelling import hours_from_sun


def read(member: Member, settings: ReadSettings) -> Reading | None:
    if not (common.begins_with(member, "LOCATION,") and common.begins_with(member, "DESIGN COND")):
        return None
    from pvlib.iotools import read_epw

    notes: list[str] = []
    rows = list(filter(None, common.rows_of(member, settings, notes)))
    top, periods = common.find_row(rows, "LOCATION$"), common.find_row(rows, "DATA PERIODS")
    with common.understood("EPW"):
        if rows[periods][2] != "1":
            raise ValueError("it must have one row an hour")
        body = [row for row in rows[periods:] if row[0].isdigit()]
        # pvlib counts eight lines of heading, of which it needs only the first.
        lines = [rows[top], *[["-"]] * 7, *(row[:35] for row in body)]
        data, meta = read_epw(io.StringIO(common.as_csv(lines)))
        minutes, mixed = common.minutes_of(
            data["year"], data["month"], data["day"], 60 * (data["hour"] - 1)
        )
        series = common.sampled(
            minutes,
            data,
            "irradiance",
            utc_offset_minutes=common.offset_minutes(meta["TZ"]),
            site=common.site_at(meta["latitude"], meta["longitude"]),
            typical=mixed or any(kind in str(meta["data_type"]) for kind in ("TMY", "WEC")),
        )
        comments = " ".join(" ".join(row) for row in rows[top:periods])
        if said := re.search(r"(?i)irradiance time offset \(h\): ?(-?\d+(?:[., ]\d+)?)", comments):
            series = _from_pvgis(series, float(re.sub("[, ]", ".", said[1])), notes)
    return Reading("EPW", tuple(notes), (series,))


def _from_pvgis(series: Series, hours_after_end: float, notes: list[str]) -> Series:
    """Line 1 is believed only if the daylight bears it out, as in a file that was moved since."""
    stated = replace(series, sample_minutes=common.offset_minutes(hours_after_end % 1))
    in_utc = replace(stated, utc_offset_minutes=0)
    if not series.utc_offset_minutes or hours_from_sun(stated) < hours_from_sun(in_utc):
        return stated
    notes.append(Note("pvgis_in_utc"))
    return common.moved(in_utc, series.utc_offset_minutes)
