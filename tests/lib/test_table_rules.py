"""What a table does not say is never guessed silently, and no energy is lost."""

import gzip
import re
import zipfile

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from firmsun import InputError
from firmsun.readers import read_file, text
from firmsun.readers.table import spool
from tests import tables

read = tables.read
USE = np.random.default_rng(0).uniform(0.1, 2, 24 * 40).round(3)


def table(header, line="{t:%Y-%m-%d %H:%M},{v}", start="2024-01-01", step=30, values=USE[:96]):
    times = pd.date_range(start, periods=len(values), freq=f"{step}min")
    return "\n".join([header, *(line.format(t=t, v=v) for t, v in zip(times, values, strict=True))])


def kwh(series):
    return np.nansum(series.values) * series.step_minutes / 60


def says(reading, words):
    return any(words in each for each in reading.repairs)


@pytest.mark.parametrize(
    "header", ["time,value", "time,consumption", "Solar, 5 kW\ntime,output", ""]
)
def test_power_or_energy_is_asked(read, header):
    with pytest.raises(InputError, match=r"meter\.csv.*`unit"):
        read(table(header))
    for unit, factor in {"kWh": 1, "kW": 0.5, "Wh": 1e-3, "MW": 500}.items():
        assert kwh(*read(table(header), unit=unit).series) == pytest.approx(factor * USE[:96].sum())


def test_the_files_own_unit_outranks_the_option_and_says_so(read):
    reading = read(table("time,usage (kWh)"), unit="kW")
    assert kwh(*reading.series) == pytest.approx(USE[:96].sum())
    assert says(reading, "`unit='kW'` was not used")


def test_day_or_month_is_asked_only_when_the_dates_leave_it_open(read):
    line, start = "{t:%d/%m/%Y %H:%M},{v}", "2024-02-03"
    one_day = table("time,kWh", line, start, values=USE[:48])
    with pytest.raises(InputError, match="`date_order='dmy'`; `date_order='mdy'"):
        read(one_day)
    assert read(one_day, date_order="mdy").series[0].start == np.datetime64("2024-03-02")
    named = read(one_day.replace("time", "time (dd/mm/yyyy)"))
    two_days = read(table("time,kWh", line, start))
    assert named.series[0].start == two_days.series[0].start == np.datetime64(start)
    assert says(two_days, "`date_order")


@pytest.mark.parametrize(
    ("header", "first", "stamp", "start", "remarked"),
    [
        ("time", "00:00", None, "00:00", True),
        ("time", "00:30", None, "00:00", True),
        ("time", "07:00", None, "07:00", True),
        ("time", "07:00", "end", "06:30", False),
        ("time", "00:30", "start", "00:30", False),
        ("time", "00:29", None, "00:00", False),
        ("interval end", "07:00", None, "06:30", False),
        ("interval start", "00:30", None, "00:30", False),
    ],
)
def test_start_or_end_comes_from_the_file_or_is_remarked(
    read, header, first, stamp, start, remarked
):
    reading = read(table(f"{header},kWh", start=f"2024-01-01 {first}"), stamp=stamp)
    assert reading.series[0].start == np.datetime64(f"2024-01-01T{start}")
    assert says(reading, "`stamp") == remarked


def test_utc_is_brought_to_the_homes_standard_time(read):
    content = table("time (UTC),kWh", start="2024-07-01")
    assert says(read(content), "`timezone")
    [series] = read(content, timezone="America/New_York").series
    assert (series.start, series.utc_offset_minutes) == (np.datetime64("2024-06-30T19:00"), -300)


@pytest.mark.parametrize(("start", "hours"), [("2024-03-15", 959), ("2024-10-15", 961)])
def test_a_clock_written_with_24_hours_a_day_keeps_its_energy(read, start, hours):
    reading = read(table("start,kWh", start=start, step=60, values=USE), timezone="Europe/Paris")
    [series] = reading.series
    assert (len(series.values), np.isnan(series.values).sum()) == (hours, 0)
    assert kwh(series) == pytest.approx(USE.sum())
    assert says(reading, "hour")


def test_a_repeated_hour_in_an_unknown_zone_is_not_dropped(read):
    times = pd.date_range("2024-10-20", periods=len(USE), freq="h", tz="Asia/Beirut")
    content = "start,kWh\n" + "".join(f"{t:%F %R},{v}\n" for t, v in zip(times, USE, strict=True))
    with pytest.raises(InputError, match=r"2024-10-26 23:00 occurs twice.*`timezone"):
        read(content)
    np.testing.assert_allclose(read(content, timezone="Asia/Beirut").series[0].values, USE)


def test_a_gap_over_a_clock_change_is_no_sign_of_one(read):
    lines = table("start,kWh", start="2024-03-01", step=60, values=USE).splitlines()
    [series] = read("\n".join(line for line in lines if not line.startswith("2024-03-10"))).series
    np.testing.assert_allclose(series.values[240:], USE[240:])


def test_repeats_are_dropped_but_contradictions_are_not(read):
    content = table("start,kWh")
    twice = read(content + "\n" + content)
    assert kwh(*twice.series) == pytest.approx(USE[:96].sum())
    assert says(twice, "dropped 96 rows")
    with pytest.raises(InputError, match="cannot tell how 'kWh #1', 'kWh #2' belong together"):
        read(content + "\n" + table("start,kWh", values=USE[100:196]))


@given(st.lists(st.sampled_from([5, 10, 15, 30, 60]), min_size=2, max_size=3), st.booleans())
def test_a_meter_that_changes_its_step_keeps_its_energy(tmp_path_factory, steps, ends):
    lengths = np.concatenate([np.full(2880 // step, step) for step in steps])
    times = np.datetime64("2024-01-01T00:00") + np.cumsum(lengths) - (0 if ends else lengths)
    used = np.resize(USE, len(times))
    path = tmp_path_factory.getbasetemp() / "steps.csv"
    pd.DataFrame({"end" if ends else "start": times, "kWh": used}).to_csv(path, index=False)
    [series] = read_file(path).series
    assert series.start == np.datetime64("2024-01-01")
    expected = np.repeat(used * 60 / lengths, lengths)
    np.testing.assert_allclose(np.repeat(series.values, series.step_minutes), expected)


def test_a_logger_that_writes_every_few_seconds_is_averaged(read):
    times = pd.date_range("2024-01-01", periods=900, freq="10s")
    [series] = read("time,power_w\n" + "".join(f"{t},{1200 + t.second}\n" for t in times)).series
    assert series.step_minutes == 1
    np.testing.assert_allclose(series.values[1:-1], 1.225)


def test_a_total_that_restarts_each_day(read):
    totals = np.cumsum(USE.reshape(-1, 48), axis=1).ravel().round(3)
    [series] = read(
        table("time,Energy today (kWh)", start="2024-01-01 00:30", values=totals)
    ).series
    np.testing.assert_allclose(series.values / 2, USE[1:], atol=1e-9)


def test_a_number_that_may_be_thousands_is_asked(read):
    content = table("start;Wh", "{t:%F %R};1,{v}", values=np.resize([200, 950, 475], 96))
    with pytest.raises(InputError, match="`decimal"):
        read(content)
    assert kwh(*read(content, decimal="point").series) == pytest.approx(32 * 4.625)


def test_decimal_commas_between_commas_are_refused(read):
    with pytest.raises(InputError, match="line 2 has more cells"):
        read(table("start,kWh").replace(".", ","))


def test_sentinels_text_and_blanks_are_gaps_in_their_places(read):
    reading = read(table("start,kW", values=["", -9999, "err", *USE[:92], "n/a"]))
    np.testing.assert_array_equal(reading.series[0].values, [*[np.nan] * 3, *USE[:92], np.nan])
    assert says(reading, "'err' in 'kW' on line 4")
    assert says(reading, "-9999")


def test_usage_below_zero_is_net_and_not_load(read):
    found = {
        each.quantity: each.values for each in read(table("start,usage kW", values=USE - 1)).series
    }
    assert list(found) == ["import", "export"]
    np.testing.assert_allclose(found["import"] - found["export"], USE - 1)


@pytest.mark.parametrize(("name", "title"), [("export.csv", ""), ("a.csv", "Meter data export\n")])
def test_an_exported_file_does_not_hold_export(read, name, title):
    assert read(title + table("start,kWh"), name).series[0].quantity == "load"


def test_columns_are_chosen_and_named_by_option(read):
    content = table("Kennung,when,a,b", "x1,{t:%F %R},{v},7") + table("", "x2,{t:%F %R},1,{v}")
    reading = read(content, column=("Kennung=home", "b=pv"), unit="kW")
    assert [(each.id, each.quantity) for each in reading.series] == [("x1", "pv"), ("x2", "pv")]
    np.testing.assert_allclose(reading.series[1].values, USE[:96])
    with pytest.raises(InputError, match=r"'c'.*one of 'Kennung', 'when', 'a', 'b'"):
        read(content, column=("c",), unit="kW")


@pytest.mark.parametrize(
    "names", [["mill", "solar school", "Max", "wind_1"], [str(n) for n in range(1, 25)]]
)
def test_a_caller_who_expects_load_gets_each_column_by_its_name(read, names):
    content = table(",".join(["time", *names]), "{t:%F %R}" + ",{v}" * len(names))
    found = read(content, quantity="load").series
    assert [(each.id, each.quantity) for each in found] == [(name, "load") for name in names]


@pytest.mark.parametrize(
    "content",
    [
        table("time,kWh") + "\n\n2024-02-01 10:00 generated by the portal",
        table("Date,Time,kWh", "{t:%F,%R},{v}").replace(
            "\n2024-01-02,00:00", "\n2024-01-01,Total,9\n2024-01-02,00:00"
        ),
        table("DATE,TIME,KWH", "{t:%Y%m%d},{t.hour}{t:%M},{v}"),
        table("time   kWh", "{t:%F %R}   {v}"),
        table("time,kWh").replace("\n", "\r\r\n") + "\n," * 5000,
        table("time,Usage kWh,Peak usage kWh,Off-peak usage kWh", "{t},{v},0,{v}"),
        table("time,L1 (kWh),L2 (kWh),Voltage (V)", "{t},{v},0,230"),
        table("time,cooling usage kWh,total usage kWh", "{t},0.1,{v}"),
        table("id,time,kWh", "{t:%d%H%M},{t},{v}"),
        table("time,Consumption kWh,Generation kWh,Price", "{t},{v},0,3"),
        table("time,kWh,kW,kVArh,Cost", "{t},{v},7,7,$7"),
        table("Times mark the end of each interval\ntime,kWh", start="2024-01-01 00:30"),
        table("time,kWh,kWh", "{t},-,{v}").replace(":00:00,-", ":00:00,9", 40),
    ],
    ids=lambda content: content[:20],
)
def test_what_stands_around_the_values_is_not_counted(read, content):
    [series] = read(content).series
    assert (series.start, series.step_minutes) == (np.datetime64("2024-01-01"), 30)
    np.testing.assert_allclose(series.values / 2, USE[:96])


def test_a_title_gives_the_zone_of_the_table_but_not_by_its_download_time(read):
    [stated] = read(table("Times are in UTC\ntime,kWh"), timezone="Europe/Paris").series
    [unstated] = read(table("Made 2024-02-01 10:00 UTC\ntime,kWh"), timezone="Europe/Paris").series
    assert stated.start - unstated.start == np.timedelta64(1, "h")


def test_cet_is_a_clock_that_changes_unless_the_rows_show_otherwise(read):
    [fixed] = read(table("start (CET),kW", start="2024-03-15", step=60, values=USE)).series
    np.testing.assert_array_equal(fixed.values, USE)
    summer = table("start (CET),kW", start="2024-07-01")
    assert read(summer).series[0].start == np.datetime64("2024-06-30T23:00")
    assert says(read(summer), "`timezone='+01:00'")
    assert read(summer, timezone="+01:00").series[0].start == np.datetime64("2024-07-01")


def test_an_unknown_column_that_tells_rows_apart_is_the_id(read):
    reading = read(table("Anlage,Zeit,kWh", "A,{t},{v}\nB,{t},1"))
    assert [each.id for each in reading.series] == ["A", "B"]
    assert says(reading, "`column")


def test_one_yield_serves_a_column_for_each_home(read):
    found = read(table("time,pv_kw_per_kw,a_load_kw,b_load_kw", "{t},0.5,{v},1")).series
    assert [(each.id, each.quantity) for each in found] == [
        (home, quantity) for home in "ab" for quantity in ("load", "pv")
    ]


@pytest.mark.parametrize("sign", [1, -1])
def test_consumption_that_stops_in_the_sun_is_import(read, sign):
    sun = np.resize(np.repeat([0, 3, 0], 16), len(USE))
    cells = [f"{max(net, 0):.3f},{sign * max(-net, 0):.3f}" for net in USE - sun]
    found = read(table("start,Consumption (kW),Generation (kW)", values=cells)).series
    assert [each.quantity for each in found] == ["import", "export"]
    np.testing.assert_allclose(found[0].values - found[1].values, USE - sun)


@pytest.mark.parametrize("unit", ["s", "ns"])
@pytest.mark.parametrize("zone", ["Europe/Paris", "UTC"])
def test_parquet_keeps_the_zone_of_its_index(tmp_path, zone, unit):
    times = pd.date_range("2024-10-15", periods=len(USE), freq="h", tz=zone, unit=unit)
    pd.DataFrame({"home": 7, "load_kw": USE}, times).to_parquet(tmp_path / "a.parquet")
    [series] = read_file(tmp_path / "a.parquet").series
    start = series.start - np.timedelta64(series.utc_offset_minutes, "m")
    assert (series.id, start) == ("7", times[0].to_datetime64())
    assert series.utc_offset_minutes == (0 if zone == "UTC" else 60)
    np.testing.assert_array_equal(series.values, USE)


def test_a_stacked_table_is_read_by_its_own_header(read):
    later = table(",Wh", start="2024-01-03", values=1000 * USE[96:192])
    np.testing.assert_allclose(read(f"{table(',kWh')}\n\n{later}").series[0].values / 2, USE[:192])


def test_energyplus_gives_a_typical_year(read):
    content = table("Date/Time,Electricity [kW]", " {t:%m/%d}  {t:%H}:59:00,{v}", step=60)
    [series] = read(re.sub(r"(\d\d):59", lambda hour: f"{int(hour[1]) + 1:02d}:00", content)).series
    assert (series.start, series.typical) == (np.datetime64("2001-01-01"), True)
    np.testing.assert_array_equal(series.values, USE[:96])


def test_a_row_a_day_has_an_id_and_may_have_columns_for_a_25th_hour(read):
    header = ",".join(f"HR{hour:02d}00_KWH" for hour in range(1, 26))
    found = read(table(f"Customer,Date,{header}", "7,{t:%F}" + ",{v}" * 24 + ",", step=1440)).series
    assert [each.id for each in found] == ["7"]
    np.testing.assert_array_equal(found[0].values[: 24 * 60], np.repeat(USE[:60], 24))


IDS = ["=1+1", "../x", "007", "7", "Müller", "1e3", "NA", "a,b", "2024-01-01", "TRUE", "-1", "@x"]


@pytest.mark.parametrize("kind", ["csv", "csv.gz", "zip", "parquet", "xlsx"])
def test_odd_ids_stay_text_in_every_container(tmp_path, kind):
    times = pd.date_range("2024-01-01", periods=48, freq="h")
    rows = pd.DataFrame({"home": np.repeat(IDS, 48), "time": np.tile(times, len(IDS))})
    rows["load_kw"], path = USE[: len(rows)], tmp_path / f"fleet.{kind}"
    if kind == "xlsx":
        with pd.ExcelWriter(path) as book:
            rows.to_excel(book, index=False)
            for cell in book.book.active["A"]:
                cell.data_type = "s"
    elif kind == "parquet":
        rows.astype({"home": "category"}).to_parquet(path)
    elif kind == "zip":
        with zipfile.ZipFile(path, "w") as archive:
            archive.writestr("../fleet.csv.gz", gzip.compress(rows.to_csv().encode()))
    else:
        rows.to_csv(path, index=False)
    found = read_file(path).series
    assert [each.id for each in found] == IDS
    np.testing.assert_allclose(np.concatenate([each.values for each in found]), rows["load_kw"])


@pytest.mark.parametrize("order", ["by home", "by time", "shuffled"])
@pytest.mark.parametrize("decimal", [".", ","])
def test_a_long_table_is_the_same_in_small_blocks_through_a_file(
    tmp_path, monkeypatch, order, decimal
):
    monkeypatch.setattr(text, "BLOCK_BYTES", 2**15)
    monkeypatch.setattr(spool, "RUN_BYTES", 2**16)
    load = np.random.default_rng(1).uniform(0, 3, (70, 200)).round(3)
    homes, times = (
        [f"{n:03d}" for n in range(70)],
        pd.date_range("2024-01-01", periods=200, freq="h"),
    )
    index = pd.MultiIndex.from_product([homes, times], names=["home", "time"])
    rows = pd.DataFrame({"load_kw": load.ravel()}, index).reset_index()
    rows = {
        "by time": rows.sort_values(["time", "home"]),
        "shuffled": rows.sample(frac=1, random_state=0),
    }.get(order, rows)
    content = rows.to_csv(index=False, sep=";", decimal=decimal)
    (tmp_path / "long.csv").write_text(f"Fleet\n{content}Total;;9\n")
    found = {each.id: each.values for each in read_file(tmp_path / "long.csv").series}
    np.testing.assert_array_equal([found[home] for home in homes], load)


def test_inspect_lists_a_faulty_home_beside_the_others(cli, tmp_path):
    content = table("home,time,load_kw", "a,{t:%F %R}+01:00,{v}") + "\nb,2024-01-01 00:00+01:00,1"
    (tmp_path / "two.csv").write_text(content)
    ran = cli("inspect", tmp_path / "two.csv")
    assert (ran.code, ran.data["format"], ran.data["repairs"]) == (0, "plain table", [])
    assert ran.data["series"] == [
        {
            "id": "a",
            "quantity": "load",
            "start": "2024-01-01T00:00:00+01:00",
            "step_minutes": 30,
            "count": 96,
            "missing": 0,
            "total_kwh": pytest.approx(USE[:96].sum() / 2),
            "mean": pytest.approx(USE[:96].mean(), abs=1e-6),
        }
    ]
    assert [each["id"] for each in ran.data["refused"]] == ["b"]
