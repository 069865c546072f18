"""renewables.ninja: modelled output by the hour's start in UTC, under three lines of comment."""

import re
from dataclasses import replace

import pyarrow as pa

from firmsun.model import InputError
from firmsun.readers import text
from firmsun.readers.containers import Member
from firmsun.readers.contents import Reading
from firmsun.readers.formats import common
from firmsun.readers.table import dates
from firmsun.readers.zones import find_zone
from firmsun.settings.reading import ReadSettings


def read(member: Member, settings: ReadSettings) -> Reading | None:
    if not common.begins_with(member, r"(# Renewables\.ninja|time,local_time,electricity)"):
        return None
    head = text.preview(member.head)
    if re.search(r"Renewables\.ninja (?!Solar)", head):
        raise InputError("is not renewables.ninja's solar PV; download that")
    notes: list[str] = []
    rows = list(filter(None, common.rows_of(member, settings, notes)))
    _, (_, *body) = common.columns_of(rows, ["time"], ["electricity"], notes)
    with common.understood("renewables.ninja"):
        said = {
            name: float(value.replace(",", "."))
            for name, value in re.findall(r'\b(lat|lon|capacity)"+\W+?(-?\d+(?:[.,]\d+)?)', head)
        }
        if said.get("capacity", 1) <= 0:
            raise ValueError("an array of no size")
        order = dates.Order(settings.date_order, notes)
        series = common.sampled(
            dates.parse(pa.array([row[0] for row in body], pa.string()), order).minutes,
            {"pv": [row[1] for row in body]},
            "pv",
            utc_offset_minutes=0,
            array_kw=said.get("capacity"),
            modelled=True,
        )
        if {"lat", "lon"} <= said.keys():
            series = replace(series, site=common.site_at(said["lat"], said["lon"]))
        local = re.search(r"(?i)local.time in (\w+/[\w/]+)", head)
        if zone := settings.timezone or (local and find_zone(local[1])):
            series = common.moved(series, common.standard_offset(zone, series))
    return Reading("renewables.ninja", tuple(notes), (series,))
