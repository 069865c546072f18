"""One home's known power, written as many utilities write it, through both clock changes."""

import zipfile
from datetime import UTC, timedelta
from functools import cache
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest

from firmsun.readers import read_file
from firmsun.settings.reading import ReadSettings
from tests.exports import EXPORTS

SPANS = {"spring": ("2023-03-09", "2023-04-05"), "autumn": ("2023-09-22", "2023-11-08")}


class Row:
    """One interval. `a` and `b` are its ends on the clock, `use` and `out` its two energies."""

    def __init__(self, a, b, use, out):
        self.a, self.b, self.use, self.out = a, b, use, out
        self.utc = a.astimezone(UTC)
        self.length = b.astimezone(UTC) - self.utc
        self.unchanged_end = a.replace(tzinfo=None) + self.length
        self.last_minute = self.unchanged_end - timedelta(minutes=1)
        self.period = (self.utc - a.replace(hour=0, minute=0)) // self.length + 1


@cache
def truth(zone, step, span):
    edges = pd.date_range(*SPANS[span], freq=f"{step}min", tz=ZoneInfo(zone))
    use, out = np.random.default_rng(step).uniform(0.1, 1.4, (2, len(edges) - 1)).round(3)
    out *= (edges.hour[:-1] >= 8) & (edges.hour[:-1] < 17)
    edges = edges.to_pydatetime()
    return list(map(Row, edges[:-1], edges[1:], use.tolist(), out.tolist()))


def check(path, rows, holds, zoned=False, **options):
    """The values in order, from the right instant, with the zone given and without."""
    first, step = rows[0].a, rows[0].length.seconds // 60
    offset = (first.utcoffset() - first.dst()).total_seconds() / 60
    for zone in (None, first.tzinfo.key):
        reading = read_file(path, ReadSettings(timezone=zone, **options))
        found = {each.quantity: each for each in reading.series}
        assert sorted(each.quantity for each in reading.series) == sorted(holds)
        for quantity, energies in zip(
            holds, zip(*((r.use, r.out) for r in rows), strict=True), strict=False
        ):
            series = found[quantity]
            assert series.step_minutes == step
            assert series.utc_offset_minutes == (offset if zone or zoned else None)
            assert series.start == np.datetime64(first.replace(tzinfo=None) - first.dst())
            hours = 1 if quantity == "price" else step / 60
            np.testing.assert_allclose(series.values * hours, energies, atol=1e-9)
        if not (zone or zoned):
            assert any("`timezone" in each for each in reading.repairs)


@pytest.mark.parametrize("span", SPANS)
@pytest.mark.parametrize("name", EXPORTS)
def test_an_export_gives_back_what_was_metered(tmp_path, name, span):
    export = EXPORTS[name]
    rows = truth(export.zone, export.step, span)
    lines = map(export.line, rows[::-1] if export.newest_first else rows)
    (tmp_path / "export.csv").write_text("\n".join([export.header, *lines]), export.encoding)
    check(tmp_path / "export.csv", rows, export.holds, export.zoned, **export.options)


def by_day(rows):
    days = {}
    for row in rows:
        days.setdefault(row.a.date(), []).append(row)
    return days.items()


@pytest.mark.parametrize("span", SPANS)
def test_a_table_for_each_day_and_direction(tmp_path, span):
    """As Southern California Edison writes it."""
    rows = truth("America/Los_Angeles", 60, span)
    lines = ["Energy Usage Information", '"For location: 1 MAIN ST, TOWN"', "Detailed Usage"]
    for day, some in by_day(rows):
        for way, name in (("Delivered", "use"), ("Received", "out")):
            lines += ["", f'"Data for period starting: {day} 00:00:00\u00a0 for 24 hours"']
            lines += [
                f"Energy {way} time period,Usage(Real energy in kilowatt-hours),Reading quality"
            ]
            lines += [
                f'"{r.a:%Y-%m-%d %H:%M:%S}\u00a0to {r.b:%Y-%m-%d %H:%M:%S}","{getattr(r, name)}",""'
                for r in some
            ]
    (tmp_path / "usage.csv").write_text("\n".join(lines))
    check(tmp_path / "usage.csv", rows, ("import", "export"))


@pytest.mark.parametrize("span", SPANS)
@pytest.mark.parametrize("header", ["H{}", "{}", "HE {} (kWh)"])
def test_a_row_a_day_with_numbered_hours(tmp_path, span, header):
    rows = truth("Europe/Rome", 60, span)
    lines = [",".join(["Date", *map(header.format, range(1, 26)), "Total"])]
    for day, some in by_day(rows):
        cells = [str(r.use) for r in some] + [""] * (25 - len(some))
        lines.append(",".join([str(day), *cells, "99"]))
    (tmp_path / "days.csv").write_text("\n".join(lines))
    check(tmp_path / "days.csv", rows, ("load",), unit="kWh")


@pytest.mark.parametrize(
    "header",
    [
        lambda r: f"{r.a:%I %p} KWH Usage".lstrip("0").lower(),
        lambda r: f"{r.a:%H:%M} - {r.b:%H:%M}",
        lambda r: f"{r.b:%I:%M %p}",
        lambda r: f"KWH_{r.b:%H%M}",
    ],
)
def test_a_row_a_day_with_times_as_headers(tmp_path, header):
    rows = truth("UTC", 60, "spring")
    lines = [",".join(["Reading Date", *map(header, rows[:24]), "Total On-Peak kwh Usage"])]
    lines += [",".join([str(day), *(str(r.use) for r in some), "9"]) for day, some in by_day(rows)]
    (tmp_path / "days.csv").write_text("\n".join(lines))
    check(tmp_path / "days.csv", rows, ("load",), unit="kWh")


@pytest.mark.parametrize("span", SPANS)
def test_meter_readings_are_differenced(tmp_path, span):
    rows = truth("Europe/Amsterdam", 15, span)
    times = [rows[0].a, *(r.b for r in rows)]
    use, out = (np.cumsum([7, *(getattr(r, name) for r in rows)]) for name in ("use", "out"))
    lines = [
        f"{t:%Y-%m-%d %H:%M},{a:.3f},5,{b:.3f},9" for t, a, b in zip(times, use, out, strict=True)
    ]
    header = "time,Import T1 kWh,Import T2 kWh,Export kWh,L1 max W"
    (tmp_path / "p1.csv").write_text("\n".join([header, *lines]))
    check(tmp_path / "p1.csv", rows, ("import", "export"))


def test_a_zip_of_months_beside_gas_and_notes_is_one_home(tmp_path):
    rows, export = truth("America/New_York", 60, "autumn"), EXPORTS["Con Edison"]
    with zipfile.ZipFile(tmp_path / "download.zip", "w") as archive:
        for month in (11, 9, 10):
            lines = [export.line(r) for r in rows if r.a.month == month]
            archive.writestr(f"electric/{month}.csv", "\n".join([export.header, *lines]))
        archive.writestr("gas.csv", "TYPE,DATE,USAGE,UNITS\nNatural gas usage,2023-10-01,1,therms")
        archive.writestr("terms.txt", "These data are not a bill.")
    check(tmp_path / "download.zip", rows, ("load",))


def test_a_workbook_with_a_sheet_for_each_direction_and_a_summary(tmp_path):
    rows = truth("Europe/Zurich", 60, "autumn")
    times = pd.DataFrame({"Datum": [r.a.date() for r in rows], "Von": [r.a.time() for r in rows]})
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        pd.DataFrame({"Kunde": ["Muster"]}).to_excel(book, sheet_name="Info", index=False)
        daily = pd.DataFrame({"Datum": times["Datum"].unique(), "Verbrauch kWh": 9.5})
        daily.to_excel(book, sheet_name="Tage", index=False)
        for sheet, name in (("Bezug", "use"), ("Einspeisung", "out")):
            table = times.assign(kWh=[getattr(r, name) for r in rows])
            table.to_excel(book, sheet_name=sheet, index=False, startrow=2, startcol=1)
    check(tmp_path / "book.xlsx", rows, ("import", "export"))
