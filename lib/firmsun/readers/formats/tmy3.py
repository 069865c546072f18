"""NREL's TMY3: times from 01:00 to 24:00 end their hours, in the standard time of line 1."""

import numpy as np

from firmsun.readers.containers import Member
from firmsun.readers.contents import Reading
from firmsun.readers.formats import common
from firmsun.settings.reading import ReadSettings

_TIMES = ("Date (MM/DD/YYYY)", "Time (HH:MM)")
_VALUES = {
    "GHI (W/m^2)": "ghi",
    "DNI (W/m^2)": "dni",
    "DHI (W/m^2)": "dhi",
    "Dry-bulb (C)": "temp_air",
    "Wspd (m/s)": "wind_speed",
}


def read(member: Member, settings: ReadSettings) -> Reading | None:
    if not common.begins_with(member, r"(?=.*Date \(MM/DD/YYYY\)).*ETRN"):
        return None
    notes: list[str] = []
    rows = list(filter(None, common.rows_of(member, settings, notes)))
    above, table = common.columns_of(rows, _TIMES, list(_VALUES), notes)
    with common.understood("TMY3"):
        *_, zone, latitude, longitude = next(row for row in above if row[0].isdigit())[:6]
        dates, times, *values = zip(*table[1:], strict=True)
        month, day, _ = np.array([cell.split()[0].split("/") for cell in dates], int).T
        hour = np.array([cell.split(":")[0] for cell in times], int)
        # A spreadsheet writes 24:00 as 00:00, of the same date or the next. It ends the row above.
        midnight = np.flatnonzero(hour[1:] == 0) + 1
        month[midnight], day[midnight], hour[midnight] = month[midnight - 1], day[midnight - 1], 24
        data = {_VALUES[name]: cells for name, cells in zip(table[0][2:], values, strict=True)}
        series = common.sampled(
            common.minutes_of(None, month, day, 60 * (hour - 1))[0],
            data,
            "irradiance",
            utc_offset_minutes=common.offset_minutes(float(zone)),
            site=common.site_at(float(latitude), float(longitude)),
            typical=True,
        )
    return Reading("TMY3", tuple(notes), (series,))
