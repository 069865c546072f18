"""EnergyPlus weather: hours 1 to 24 end their intervals, in the standard time of line 1."""

import io

from firmsun.readers.containers import Member
from firmsun.readers.contents import Reading
from firmsun.readers.formats import common
from firmsun.settings.reading import ReadSettings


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
    return Reading("EPW", tuple(notes), (series,))
