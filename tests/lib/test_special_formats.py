"""The formats that are not general tables."""

import random
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pvlib
import pytest

from firmsun import InputError, ReadSettings
from firmsun.readers import read_file

# The first start in UTC (local for PVWatts), the count, and kWh or kWh/m2 by quantity.
SAMPLES = {
    "nem12/month_solar_5min.csv": ("2023-02-28T14", 8928, {"import": 270.738, "export": 589.172}),
    "nem12/portal_no_100_no_900_5min.csv": ("2023-10-18T14", 6912, {"import": 85.455}),
    "nem12/quality_400_records.csv": ("2004-04-16T14", 48, {"import": 896.99}),
    "nem12/two_nmis_Wh_15min.csv": ("2003-12-03T14", 192, {"import": 21.12, "export": 5.76}),
    "nem12/westernpower_padded.csv": ("2023-03-17T16", 48, {"import": 0}),
    "green_button_xml/gba_reference_nine_days.xml": ("2014-01-01T05", 216, {"import": 199.563}),
    "green_button_xml/nisc_daily_multi_channel.xml": (
        "2025-10-19T06",
        2,
        {"import": 72.63, "export": 40.52},
    ),
    "green_button_xml/pge_opower_hourly.xml": ("2018-10-04T07", 1081, {"load": 811.28}),
    "green_button_xml/sdge_hourly.xml": ("2019-10-01T00", 552, {"import": 351.425}),
    "pvwatts/new_layout_lodwar_1kw.csv": ("2001-01-01T00", 2160, {"pv": 438.171}),
    "pvwatts/new_layout_lodwar_1kw_full_year.csv.gz": ("2001-01-01T00", 8760, {"pv": 1657.323}),
    "pvwatts/old_layout_denver_4kw.csv": ("2001-01-01T00", 2160, {"pv": 1380.641}),
    "pvwatts/old_layout_denver_4kw_full_year.csv.gz": ("2001-01-01T00", 8760, {"pv": 6023.671}),
    "pvgis/glasgow_4kwp.csv": ("2023-01-01T00", 4344, {"pv": 1890.1}),
    "pvgis/glasgow_4kwp_full_year.csv.gz": ("2023-01-01T00", 8760, {"pv": 3387.049}),
    "pvgis/irradiance_only_no_P.csv": ("2016-01-01T00", 14, {"irradiance": 0.068}),
    "pvgis/tmy_full_year.csv.gz": ("2001-01-01T00", 8760, {"irradiance": 1435.861}),
    "renewables_ninja/nantes_1kw.csv": ("2015-01-01T00", 4344, {"pv": 694.442}),
    "renewables_ninja/nantes_1kw_full_year.csv.gz": ("2015-01-01T00", 8760, {"pv": 1318.341}),
    "nsrdb/psm3_30min_jan.csv": ("2017-01-01T07", 1488, {"irradiance": 49.833}),
    "nsrdb/psm4_30min_jan.csv": ("2023-01-01T07", 1488, {"irradiance": 73.766}),
    "tmy3/greensboro_jan.csv": ("2001-01-01T05", 744, {"irradiance": 74.848}),
    "epw/amsterdam_iwec_jan.epw": ("1994-12-31T23", 744, {"irradiance": 19.824}),
}


def energy(series):
    kilo = 1000 if series.quantity == "irradiance" else 1
    return np.nansum(series.values) * series.step_minutes / 60 / kilo


def first_utc(series):
    return series.start - np.timedelta64(series.utc_offset_minutes or 0, "m")


@pytest.mark.parametrize("name", SAMPLES)
def test_real_samples_give_their_published_answers(shared, name):
    (first, count, totals), found = SAMPLES[name], read_file(shared / "formats" / name).series
    assert {(first_utc(each), len(each.values)) for each in found} == {
        (np.datetime64(first, "m"), count)
    }
    for quantity, kwh in totals.items():
        total = sum(energy(each) for each in found if each.quantity == quantity)
        assert total == pytest.approx(kwh, abs=6e-4)


def nem12_day(date, value, count=48, quality="A"):
    return f"300,{date},{','.join([str(value)] * count)},{quality},,,20240103000000,\n"


def nem12(*blocks):
    return f"100,NEM12,202401030000,FROM,TO\n{''.join(blocks)}900\n"


def channel(suffix, unit="kWh", step=30):
    return f"200,4100000007,E1B1,1,{suffix},N1,SERIAL,{unit},{step},\n"


def green_button(readings, zone="<tzOffset>-21600</tzOffset>", multiplier=0):
    body = "".join(
        f"<e:IntervalReading><e:timePeriod><e:duration>{seconds}</e:duration><e:start>{start}"
        f"</e:start></e:timePeriod><e:value>{value}</e:value></e:IntervalReading>\n"
        for start, seconds, value in readings
    )
    contents = (
        f"<e:LocalTimeParameters>{zone}</e:LocalTimeParameters>",
        f"<e:ReadingType><e:flowDirection>1</e:flowDirection><e:uom>72</e:uom>"
        f"<e:powerOfTenMultiplier>{multiplier}</e:powerOfTenMultiplier></e:ReadingType>",
        f"<e:IntervalBlock>{body}</e:IntervalBlock>",
    )
    entries = "".join(f"<entry><content>{each}</content></entry>\n" for each in contents)
    return f'<feed xmlns="http://www.w3.org/2005/Atom" xmlns:e="http://naesb.org/espi">{entries}</feed>'


def rows(template):
    return "".join(template.format(hour=hour, end=hour + 1) + "\n" for hour in range(24))


TMY3 = (Path(pvlib.__file__).parent / "data" / "723170TYA.CSV").read_text().splitlines(True)
NEW_YEAR = 1_704_067_200
# A day in each layout, with its first start in UTC and its energy.
DAYS = {
    "NEM12": (nem12(channel("E1"), nem12_day(20240101, 0.25)), "2023-12-31T14", 12),
    "Green Button XML": (
        green_button([(NEW_YEAR + 900 * at, 900, 5) for at in range(96)], multiplier=1),
        "2024-01-01T00",
        4.8,
    ),
    "PVWatts": (
        "PVWatts: Hourly PV Performance Data\nLat (deg S):,33.9\nLong (deg E):,151.2\n"
        "DC System Size (kW):,2.5\n\nMonth,Day,Hour,AC System Output (W)\n"
        + rows("1,1,{hour},100.5")
        + "Totals, , ,2412\n",
        "2001-01-01T00",
        2.412,
    ),
    "PVGIS": (
        "Latitude (decimal degrees):\t50.1\nLongitude (decimal degrees):\t8.5\nElevation (m):\t9\n"
        "Radiation database:\tPVGIS-SARAH3\n\nNominal power of the PV system (c-Si) (kWp):\t2.5\n"
        "time,P,T2m,Int\n" + rows("20200101:{hour:02d}10,250.5,3.5,0.0") + "\nP: power (W)\n",
        "2020-01-01T00",
        6.012,
    ),
    "renewables.ninja": (
        "# Renewables.ninja Solar PV (Point API)\n# Units: local_time in Asia/Kolkata\n"
        '# {"params": {"lat": "19.1", "lon": "72.9", "capacity": "2.5"}}\n'
        "time,local_time,electricity\n" + rows("2019-01-01 {hour:02d}:00,,0.25"),
        "2019-01-01T00",
        6,
    ),
    "NSRDB": (
        "Source,Location ID,Latitude,Longitude,Time Zone,Elevation,Local Time Zone\n"
        "NSRDB,1,19.1,72.9,0,8.5,5.5\nYear,Month,Day,Hour,Minute,GHI,Temperature\n"
        + rows("2019,1,1,{hour},30,100,21.5"),
        "2019-01-01T00",
        2.4,
    ),
    "TMY3": (
        "".join(TMY3[:26]),
        "2001-01-01T05",
        sum(int(r.split(",")[4]) for r in TMY3[2:26]) / 1e3,
    ),
    "EPW": (
        "LOCATION,Town,-,-,Station,1,50.1,8.5,1.0,9.0\nDESIGN CONDITIONS,0\n"
        "DATA PERIODS,1,1,Data,Sunday,1/1,1/1\n"
        + rows("2019,1,1,{end},60,?,5.5,1,79,99900,0,0,0,100,9999,40" + ",1" * 19),
        "2018-12-31T23",
        2.4,
    ),
}


@pytest.fixture
def read(tmp_path):
    def read_text(content, encoding="utf-8", **settings):
        (tmp_path / "file").write_bytes(content.encode(encoding))
        return read_file(tmp_path / "file", ReadSettings(**settings))

    return read_text


@pytest.mark.parametrize("name", DAYS)
def test_each_layout_also_as_a_european_spreadsheet_saves_it(read, name):
    content, first, kwh = DAYS[name]
    european = re.sub(r"(?<=\d)\.(?=\d)", ",", content.replace(",", ";")).replace("\n", "\r\n")
    for reading in (read(content), read(content if "XML" in name else european, "utf-16")):
        [series] = reading.series
        assert (reading.format, first_utc(series)) == (name, np.datetime64(first, "m"))
        assert energy(series) == pytest.approx(kwh)
        assert series.array_kw == (2.5 if series.quantity == "pv" else None)


def test_nem12_follows_revisions_nulls_and_a_new_meter(read):
    content = nem12(
        channel("E1") + nem12_day(20240101, 9) + nem12_day(20240101, 1, quality="V"),
        "400,1,4,N,,\n400,5,48,A,,\n",
        channel("E1", "Wh", 5) + nem12_day(20240103, 100, 288),
    )
    [series] = read(content, timezone="Australia/Adelaide").series
    assert (series.id, series.start) == ("4100000007", np.datetime64("2023-12-31T23:30"))
    assert energy(series) == pytest.approx(44 + 28.8)
    assert np.isnan(series.values).sum() == 24 + 288


@pytest.mark.parametrize("order", [1, -1])
def test_nem12_keeps_the_version_of_a_day_that_was_updated_last(read, order):
    new, old = nem12_day(20240101, 1), nem12_day(20240101, 9, quality="V") + "400,1,48,N,,\n"
    days = [new, old.replace("20240103000000", "20240102000000")][::order]
    assert energy(read(nem12(channel("E1"), *days)).series[0]) == 48


def test_a_decimal_comma_among_points_is_no_mark_of_thousands(read):
    content = nem12(channel("E1"), nem12_day(20240101, 0.5)).replace(",", ";")
    assert energy(read(content.replace("0.5", "0,5", 20)).series[0]) == 24


def test_one_short_nem12_day_is_a_gap(read):
    days = [nem12_day(20240101 + day, 1, 46 if day == 1 else 48) for day in range(3)]
    reading = read(nem12(channel("E1"), *days))
    np.testing.assert_array_equal(reading.series[0].values, np.repeat([2, np.nan, 2], 48))
    assert "line 4" in reading.repairs[0]


@pytest.mark.parametrize("date", ["01/01/1988", "01/02/1988"])
def test_tmy3_with_midnight_as_a_spreadsheet_writes_it(read, date):
    content = "".join(TMY3[:50])
    resaved = content.replace("01/01/1988,24:00", f"{date},00:00").replace(",24:00", ",0:00")
    [series], [wanted] = read(resaved).series, read(content).series
    assert series.start == wanted.start
    np.testing.assert_array_equal(series.weather["temp_air"], wanted.weather["temp_air"])


@pytest.mark.parametrize("written_in", [0, 2])
def test_pvgis_epw_is_in_utc_unless_its_daylight_says_otherwise(read, written_in):
    times = pd.date_range("2019-06-01 00:10", periods=72, freq="h", tz="UTC")
    zenith = pvlib.solarposition.get_solarposition(times - pd.Timedelta(hours=written_in), 38, 24)
    ghi = np.maximum(900 * np.cos(np.radians(zenith["zenith"])), 0).round()
    content = (
        "LOCATION,unknown,-,unknown,ECMWF/ERA,unknown,38,24,2,9\nDESIGN CONDITIONS,0\n"
        "COMMENTS 2,Irradiance Time Offset (h):-0.8333\nDATA PERIODS,1,1,Data,Sunday,6/1,6/3\n"
    ) + "".join(
        f"2019,6,{t.day},{t.hour + 1},0,?,5,1,79,99900,0,0,0,{w},0,{w}{',1' * 19}\n"
        for t, w in zip(times, ghi, strict=True)
    )
    [series] = read(content).series
    assert first_utc(series) == np.datetime64("2019-06-01T00:00") - 60 * written_in
    assert (series.utc_offset_minutes, series.sample_minutes) == (120, 10)


def test_green_button_without_a_reading_type_takes_the_unit_from_its_block(read):
    feed = green_button([(NEW_YEAR + 900 * at, "", 0.25) for at in range(8)])
    bare = re.sub("<e:ReadingType>.*</e:ReadingType>", "", feed)
    named = "<e:IntervalBlock><e:interval><e:unitOfMeasure>kWH</e:unitOfMeasure></e:interval>"
    [series] = read(bare.replace("<e:IntervalBlock>", named)).series
    assert (series.step_minutes, energy(series)) == (15, 2)


def test_green_button_readings_without_times_fill_their_block(read):
    feed = re.sub("<e:timePeriod>.*?</e:timePeriod>", "", green_button([(0, 0, 250)] * 8))
    interval = (
        f"<e:interval><e:duration>7200</e:duration><e:start>{NEW_YEAR}</e:start></e:interval>"
    )
    [series] = read(feed.replace("<e:IntervalBlock>", f"<e:IntervalBlock>{interval}")).series
    assert (first_utc(series), list(series.values)) == (np.datetime64("2024-01-01"), [1] * 8)


@pytest.mark.parametrize(("flow", "homes"), [(19, 1), (1, 2)])
def test_green_buttons_service_for_what_is_returned_is_the_same_homes(read, flow, homes):
    def entry(address, content, related=""):
        links = f'<link rel="self" href="{address}"/><link rel="related" href="{related}"/>'
        return f"<entry>{links}<content>{content}</content></entry>"

    block = re.search("<e:IntervalBlock>.*</e:IntervalBlock>", DAYS["Green Button XML"][0], re.S)[0]
    entries = "".join(
        entry(f"Point/{n}", "<e:UsagePoint/>")
        + entry(f"Point/{n}/Meter/1", "<e:MeterReading/>", f"Type/{n}")
        + entry(
            f"Type/{n}",
            f"<e:ReadingType><flowDirection>{way}</flowDirection><uom>72</uom></e:ReadingType>",
        )
        + entry(f"Point/{n}/Meter/1/Block/1", block)
        for n, way in enumerate((1, flow))
    )
    found = read(f'<feed xmlns:e="http://naesb.org/espi">{entries}</feed>').series
    assert (len(found), len({series.id for series in found})) == (2, homes)


def test_a_nem12_day_of_the_wrong_length_names_its_line(read):
    with pytest.raises(InputError, match=r"line 3.*48 values"):
        read(nem12(channel("E1"), nem12_day(20240101, 1, 47)))


def test_green_button_in_clock_time_keeps_the_repeated_hour(read):
    fall = 1_730_592_000  # 3 November 2024, 00:00, written as if it were UTC
    readings = [(fall + 3600 * hour, 3600, 1000) for hour in (0, 1, 1, 2, 3)]
    content = green_button(readings, "<dstStartRule>360E2000</dstStartRule><tzOffset>0</tzOffset>")
    assert energy(read(content).series[0]) == 5
    [series] = read(content, timezone="America/Los_Angeles").series
    assert (first_utc(series), list(series.values)) == (np.datetime64("2024-11-03T07:00"), [1] * 5)


def test_green_button_bills_do_not_pass_for_hours(read):
    month = 31 * 86400 - 3600
    [series] = read(green_button([(NEW_YEAR, month, 3e5), (NEW_YEAR + month, month, 2e5)])).series
    assert (series.step_minutes, energy(series), len(series.row_starts)) == (
        1440,
        pytest.approx(500),
        2,
    )


@pytest.mark.parametrize(
    ("content", "said"),
    [
        ('<!DOCTYPE feed [<!ENTITY a "1">]>' + green_button([(NEW_YEAR, 3600, "&a;")]), "entities"),
        ('<!DOCTYPE feed [<!ENTITY a SYSTEM "other.txt">]><feed>&a;</feed>', "entities"),
        ("<feed>" * 100_000, "64 levels"),
        (green_button([(NEW_YEAR, 60, 1), (NEW_YEAR + 10**13, 60, 1)]), "centuries"),
    ],
    ids=["entity", "external entity", "nesting", "span"],
)
def test_xml_past_the_guards_is_refused(read, content, said):
    with pytest.raises(InputError, match=said):
        read(content)


JUNK = ("", ",", "\n", '"', "-1", "0", "1e999", "nan", "9" * 30, "\0", "é", "<", ";", "400", "200")


@pytest.mark.parametrize("name", DAYS)
def test_damage_yields_only_our_own_errors(read, name):
    rng, refused = random.Random(name), 0
    for _ in range(60):
        tokens = re.split(r"([,\n<>:])", DAYS[name][0])
        for _ in range(rng.randint(1, 3)):
            numbers = [at for at, token in enumerate(tokens) if token[:1].isdigit()]
            places = rng.choice([numbers or [0], range(len(tokens))])
            at = places[int(len(places) * rng.random() ** 2)]  # headings are the more delicate
            tokens[at : at + rng.choice((1, 1, 1, 9, 9999))] = [rng.choice(JUNK)]
        try:
            read("".join(tokens))
        except InputError:
            refused += 1
    assert 0 < refused < 60
