"""NREL's National Solar Radiation Database (PSM 3 and 4): samples under two rows of metadata."""

import io
from dataclasses import replace

from firmsun.readers.containers import Member
from firmsun.readers.contents import Reading
from firmsun.readers.formats import common
from firmsun.settings.reading import ReadSettings

_TIMES = ("Year", "Month", "Day", "Hour", "Minute")
_VALUES = ("GHI", "DNI", "DHI", "Temperature", "Wind Speed")


def read(member: Member, settings: ReadSettings) -> Reading | None:
    if not common.begins_with(member, "Source,Location ID,"):
        return None
    from pvlib.iotools import read_nsrdb_psm4

    notes: list[str] = []
    rows = list(filter(None, common.rows_of(member, settings, notes)))
    top = common.find_row(rows, "Source$")
    _, table = common.columns_of(rows, _TIMES, _VALUES, notes)
    with common.understood("NSRDB"):
        said = dict(zip(map(str.title, rows[top]), rows[top + 1], strict=False))
        # pvlib takes only whole hours and metres, which zones such as India's are not.
        whole = said | dict.fromkeys(("Time Zone", "Local Time Zone", "Elevation"), "0")
        lines = [list(whole), list(whole.values()), *table]
        data, meta = read_nsrdb_psm4(io.StringIO(common.as_csv(lines)))
        minutes, typical = common.minutes_of(
            data["Year"], data["Month"], data["Day"], 60 * data["Hour"] + data["Minute"]
        )
        series = common.sampled(
            minutes,
            data,
            "irradiance",
            utc_offset_minutes=common.offset_minutes(float(said["Time Zone"])),
            site=common.site_at(meta["latitude"], meta["longitude"]),
            typical=typical,
        )
        series = replace(series, sample_minutes=int(minutes.min()) - series.first_minute)
        local = common.offset_minutes(float(said.get("Local Time Zone", said["Time Zone"])))
    return Reading("NSRDB", tuple(notes), (common.moved(series, local),))
