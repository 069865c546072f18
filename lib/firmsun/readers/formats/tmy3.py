"""NREL's TMY3: times from 01:00 to 24:00 end their hours, in the standard time of line 1."""

import io

import numpy as np

from firmsun.readers.containers import Member
from firmsun.readers.contents import Reading
from firmsun.readers.formats import common
from firmsun.settings.reading import ReadSettings

_TIMES = ("Date (MM/DD/YYYY)", "Time (HH:MM)")
_VALUES = ("GHI (W/m^2)", "DNI (W/m^2)", "DHI (W/m^2)", "Dry-bulb (C)", "Wspd (m/s)")


def read(member: Member, settings: ReadSettings) -> Reading | None:
    if not common.begins_with(member, r"(?=.*Date \(MM/DD/YYYY\)).*ETRN"):
        return None
    from pvlib.iotools import read_tmy3

    notes: list[str] = []
    rows = list(filter(None, common.rows_of(member, settings, notes)))
    above, table = common.columns_of(rows, _TIMES, _VALUES, notes)
    with common.understood("TMY3"):
        station = next(row for row in above if row[0].isdigit())
        data, meta = read_tmy3(io.StringIO(common.as_csv([station, *table])))
        # pvlib's index moves the last hour of a leap year's February, so the cells are used.
        month, day, _ = np.array([cell.split("/") for cell in data.iloc[:, 0]], int).T
        hour = np.array([cell.split(":")[0] for cell in data.iloc[:, 1]], int)
        series = common.sampled(
            common.minutes_of(None, month, day, 60 * (hour - 1))[0],
            data,
            "irradiance",
            utc_offset_minutes=common.offset_minutes(meta["TZ"]),
            site=common.site_at(meta["latitude"], meta["longitude"]),
            typical=True,
        )
    return Reading("TMY3", tuple(notes), (series,))
