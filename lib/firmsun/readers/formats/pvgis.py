"""The European Commission's PVGIS: hourly series and typical years, sampled in UTC."""

import io
import re
from dataclasses import replace
from typing import Any

from firmsun.model import Series
from firmsun.readers.containers import Member
from firmsun.readers.contents import Reading
from firmsun.readers.formats import common
from firmsun.settings.reading import ReadSettings

_VALUES = ("P", "G(i)", "Gb(i)", "Gd(i)", "Gr(i)", "G(h)", "Gb(n)", "Gd(h)", "T2m", "WS10m")
_PLANE = ["poa_direct", "poa_sky_diffuse", "poa_ground_diffuse"]


def read(member: Member, settings: ReadSettings) -> Reading | None:
    if not common.begins_with(member, r"Latitude \(decimal degrees\):"):
        return None
    notes: list[str] = []
    rows = list(filter(None, common.rows_of(member, settings, notes)))
    typical = common.begins_with(member, "month,year")
    above, table = common.columns_of(rows, ["time(UTC)" if typical else "time"], _VALUES, notes)
    above = above[common.find_row(above, "Latitude") :]
    titles = [re.sub(r"(?<=\d),", ".", " ".join(row)) for row in above if ":" in row[0]]
    with common.understood("PVGIS"):
        series = (_typical if typical else _hourly)(titles, table)
        return Reading("PVGIS", tuple(notes), (common.at_home(series, settings),))


def _hourly(titles: list[str], body: common.Rows) -> Series:
    from pvlib.iotools import read_pvgis_hourly

    flagged = [[*body[0], "Int"], *([*row, "0"] for row in body[1:])]  # pvlib expects the column
    content = "\n".join([*titles, common.as_csv(flagged)])
    data, meta = read_pvgis_hourly(io.StringIO(content), pvgis_format="csv")
    said = meta["inputs"]
    if "P" in data:
        [size] = (float(value) for name, value in said.items() if name.startswith("Nominal power"))
        if not 0 < size < 1e9:
            raise ValueError(f"an array of {size} kW")
        return _series(data, {"pv": data["P"] / 1000}, said, array_kw=size, modelled=True)
    if "poa_global" not in data:
        data["poa_global"] = data[_PLANE].sum(axis=1, skipna=False)
    series = _series(data, data, said)
    return replace(series, sample_minutes=data.index[0].minute)


def _typical(titles: list[str], body: common.Rows) -> Series:
    from pvlib.iotools import read_pvgis_tmy

    if len(body) != 8761:
        raise ValueError(f"{len(body) - 1:,} rows, where a typical year has 8,760")
    months = "".join(f"{month},0\n" for month in range(12))  # the stamps say the same
    content = "\n".join([*titles, f"month,year\n{months}{common.as_csv(body)}"])
    data, meta = read_pvgis_tmy(io.BytesIO(content.encode()), pvgis_format="csv")
    said = meta["inputs"]
    sampled_at = common.offset_minutes(said.get("irradiance time offset", 0))
    return _series(data, data, said, typical=True, sample_minutes=sampled_at)


def _series(data: Any, columns: Any, said: dict[str, Any], **fields: Any) -> Series:
    index = data.index
    year = None if fields.get("typical") else index.year
    minutes, _ = common.minutes_of(year, index.month, index.day, 60 * index.hour)
    site = common.site_at(said["latitude"], said["longitude"])
    quantity = "pv" if "pv" in columns else "irradiance"
    return common.sampled(minutes, columns, quantity, utc_offset_minutes=0, site=site, **fields)  # type: ignore[arg-type]
