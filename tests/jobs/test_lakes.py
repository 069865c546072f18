"""A lake gives each home the readings that were written into it."""

import os
import re
from decimal import Decimal
from functools import partial

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from firmsun import ReadSettings, read_trace
from firmsun.readers import read_file
from firmsun.readers.lake import sorting
from firmsun.solar import modelling
from firmsun_jobs.ingest import lake as lake_files
from firmsun_jobs.ingest import shuffle, spans
from firmsun_schemas import open_store
from tests.lakes import HOURS, ZONE, loads, long_table, sun, write_lake, write_sun
from tests.lib.test_advice import TMY

LOADS = loads(5)
MARCH = (HOURS.month == 3) & (HOURS.day == 20)


@pytest.fixture(autouse=True)
def many_small_parts(monkeypatch):
    """So that a few homes take several groups, runs, blocks and spans."""
    monkeypatch.setattr(shuffle, "_GROUP_BYTES", (2**17, 2**17))
    monkeypatch.setattr(shuffle, "_RUN_BYTES", 2**16)
    monkeypatch.setattr(sorting, "BLOCK_ROWS", 500)
    monkeypatch.setattr(spans, "BLOCK_ROWS", 500)
    monkeypatch.setattr(spans, "_SPAN_ROWS", (15_000, 15_000))


@pytest.fixture
def ingest(cli, tmp_path):
    """Runs `ingest`, and gives its homes by id, each with its stored `load_kw`."""
    solar = write_sun(tmp_path)

    def run(*arguments, zone=ZONE, code=0):
        given = ["--timezone", zone] if zone else []
        out = "--out", tmp_path / "fleet.zarr", "--overwrite", "--workers", 0
        ran = cli("ingest", *arguments, *given, "--solar", solar, *out)
        assert ran.code == code, ran.shown
        if "homes" not in ran.data:
            return ran.data["error"]
        stored = open_store(tmp_path / "fleet.zarr")
        return {
            home["home"]: home | {"load_kw": load_kw[:8760], "start": start}
            for home, load_kw, start in zip(
                ran.data["homes"], stored["load_kw"].values, stored["start"].values, strict=True
            )
        }

    return run


def assert_loads(homes, expected):
    assert list(homes) == list(expected)
    for home, load_kw in expected.items():
        assert homes[home]["status"] == "ok", homes[home]["reason"]
        np.testing.assert_allclose(homes[home]["load_kw"], load_kw, rtol=1e-6, atol=1e-6)
        assert homes[home]["start"] == np.datetime64("2023-01-01")


def notes(home):
    return "\n".join(home["notes"])


def typed(rows, **kinds):
    table = pa.Table.from_pandas(rows, preserve_index=False)
    for name, kind in kinds.items():
        table = table.set_column(table.schema.get_field_index(name), name, table[name].cast(kind))
    return table


def as_spark(folder):
    rows = long_table(LOADS).sample(frac=1, random_state=1)
    rows["kwh"] = [Decimal(f"{kwh:.3f}") for kwh in rows["kwh"]]
    for month, part in rows.groupby("month"):
        (folder / f"month={month}").mkdir(parents=True)
        for number in range(2):
            name = f"part-0000{number}-c000.snappy.parquet"
            table = typed(part[number::2].drop(columns="month"), meter_id=pa.int32())
            path = folder / f"month={month}" / name
            pq.write_table(table, path, use_deprecated_int96_timestamps=True, store_schema=False)
            path.with_name(f".{name}.crc").write_bytes(b"crc")
    (folder / "_SUCCESS").touch()
    (folder / "_temporary/0/month=1").mkdir(parents=True)
    (folder / "_temporary/0/month=1/part-0.parquet").write_bytes(b"PAR1")
    return folder


def local_clock(rows):
    return rows.assign(time=rows["time"].dt.tz_convert(ZONE).dt.tz_localize(None))


def by_date_and_hour():
    standard = long_table(LOADS)["time"].dt.tz_convert("-05:00")
    return long_table(LOADS, date=standard.dt.date, hour=standard.dt.hour).drop(
        columns=["time", "month"]
    )


LAKES = {
    "pyarrow": lambda at: write_lake(at, long_table(LOADS)),
    "spark": as_spark,
    "dictionary": lambda at: write_lake(at, long_table(LOADS).astype({"meter_id": "category"})),
    "int96": lambda at: write_lake(at, long_table(LOADS), use_deprecated_int96_timestamps=True),
    "ids in the path": lambda at: write_lake(at, long_table(LOADS), ("meter_id", "month")),
    "keys as text": lambda at: write_lake(
        at, long_table(LOADS, month=HOURS.strftime("%Y-%m").repeat(5), hour=HOURS.hour.repeat(5))
    ),
    "csv": lambda at: write_lake(at, long_table(LOADS), kind="csv"),
    "local clock": lambda at: write_lake(at, local_clock(long_table(LOADS))),
    "whole Wh": lambda at: write_lake(
        at, long_table(LOADS).assign(wh=lambda r: (r.pop("kwh") * 1000).round().astype("int32"))
    ),
    "bookkeeping": lambda at: write_lake(
        at,
        long_table(LOADS, version=1)
        .assign(ingested_at=lambda r: r.time + pd.Timedelta("26h"))
        .iloc[:, ::-1],
    ),
}


@pytest.mark.parametrize("kind", LAKES)
def test_a_lake_gives_back_what_was_written(ingest, tmp_path, kind):
    assert_loads(ingest(LAKES[kind](tmp_path / "lake")), LOADS)


def test_a_date_that_is_only_in_the_path(ingest, tmp_path):
    assert_loads(
        ingest(write_lake(tmp_path / "lake", by_date_and_hour(), ("date",)), zone="-05:00"), LOADS
    )


def test_a_lakes_files_may_be_listed_or_numbered(ingest, tmp_path, monkeypatch):
    monkeypatch.setattr("firmsun_jobs.ingest.read._read_files", None)  # which is far slower
    files = sorted(write_lake(tmp_path / "lake", long_table(LOADS)).glob("*/*"))
    assert_loads(ingest(*files), LOADS)
    (flat := tmp_path / "flat").mkdir()
    for file in files:
        file.rename(flat / f"readings_{file.parent.name[6:]}.parquet")
    assert_loads(ingest(flat), LOADS)


def test_python_and_inspect_read_a_lake(cli, tmp_path):
    lake = write_lake(tmp_path / "lake", long_table(LOADS, quality="A"))
    settings = ReadSettings(timezone=ZONE, solar=write_sun(tmp_path))
    np.testing.assert_allclose(read_trace(lake, settings, home="9").load_kw, LOADS["9"], rtol=1e-6)
    ran = cli("inspect", lake, "--write-layout", layout := tmp_path / "layout.toml")
    roles = {column["name"]: column["role"] for column in ran.data["columns"]}
    assert roles == {
        "meter_id": "home",
        "time": "time",
        "kwh": "load kWh",
        "quality": "quality",
        "month": "ignore",
    }
    series = read_file(lake, ReadSettings(layout=layout)).series
    assert [one.values.sum() for one in series] == pytest.approx(
        [kw.sum() for kw in LOADS.values()]
    )


def test_channels_rebuild_the_load_and_a_column_may_come_later(ingest, tmp_path):
    net_kw = {meter: load_kw - 3 * sun() for meter, load_kw in LOADS.items()}
    flows = {
        "delivered": {meter: kw.clip(0) for meter, kw in net_kw.items()},
        "received": {meter: (-kw).clip(0) for meter, kw in net_kw.items()},
        "generation": dict.fromkeys(LOADS, 3 * sun()),
    }
    rows = pd.concat(long_table(flow, channel=name) for name, flow in flows.items())
    write_lake(tmp_path / "lake", rows[rows.month < 7], ("month", "channel"))
    write_lake(tmp_path / "lake", rows[rows.month >= 7].assign(voltage=239.5), ("month", "channel"))
    assert_loads(ingest(tmp_path / "lake"), LOADS)


def test_void_readings_are_gaps_and_other_flags_are_named(ingest, tmp_path):
    rows = long_table(LOADS, quality="A")
    day = {meter: (rows.meter_id == meter) & MARCH.repeat(5) for meter in LOADS}
    rows.loc[day["8"], ["kwh", "quality"]] = 40.0, "N"
    rows.loc[day["9"], "quality"], rows.loc[day["10"], "quality"] = "E", "Q7"
    homes = ingest(lake := write_lake(tmp_path / "lake", rows))
    assert "24 readings flagged 'N' are gaps" in notes(homes["8"])
    np.testing.assert_allclose(
        homes["8"]["load_kw"][MARCH], LOADS["8"][np.roll(MARCH, -24)], rtol=1e-6
    )
    assert "24 readings flagged 'E' are estimates" in notes(homes["9"])
    assert "24 readings have 'Q7' in 'quality'" in notes(homes["10"])
    assert "flag" not in notes(homes["11"])
    del homes["8"]
    assert_loads(homes, {meter: LOADS[meter] for meter in homes})
    assert "24 readings flagged 'Q7' are gaps" in notes(ingest(lake, "--column", "Q7=ignore")["10"])


@pytest.mark.parametrize("clock", [lambda rows: rows, local_clock])
def test_a_later_partition_corrects_only_by_a_rule(ingest, tmp_path, clock):
    """November, with the hour that the clocks repeat, comes again, and one of its days differs."""
    changed = (HOURS.month == 11) & (HOURS.day == 5)
    right = LOADS | {"9": LOADS["9"] + 0.25 * changed}
    revised = long_table(right).query("month == 11").assign(month=12)
    write_lake(lake := tmp_path / "lake", clock(long_table(LOADS)))
    write_lake(lake, clock(revised), name="revised")
    homes = ingest(lake, code=0)
    assert "25 times occur more than once" in homes["9"]["reason"]
    assert "--repeats last" in homes.pop("9")["reason"]
    assert_loads(homes, {meter: LOADS[meter] for meter in homes})
    assert_loads(ingest(lake, "--repeats", "last"), right)
    filled = ingest(lake, "--repeats", "gap")["9"]
    assert "25 times occur twice with different values" in notes(filled)
    np.testing.assert_allclose(filled["load_kw"][~changed], LOADS["9"][~changed], rtol=1e-6)


def test_a_register_that_nothing_names_is_not_taken_for_corrections(ingest, tmp_path):
    rows = pd.concat([long_table(LOADS), long_table(dict.fromkeys(LOADS, sun() + 0.001))])
    homes = ingest(write_lake(tmp_path / "lake", rows), "--repeats", "last", code=1)
    assert "too many for corrections" in homes["8"]["reason"]


def test_the_table_of_homes_chooses_homes_and_joins_their_meters(ingest, tmp_path):
    half = np.arange(8760) < 4000
    meters = {
        "old": np.where(np.arange(8760) < 4010, LOADS["8"], 0),
        "new": np.where(half, np.nan, LOADS["8"]),
        "house": LOADS["9"],
        "annex": np.where(half, np.nan, LOADS["10"]),
        "007": LOADS["11"],
        "unlisted": LOADS["12"],
    }
    lake = write_lake(tmp_path / "lake", long_table(meters).dropna())
    (table := tmp_path / "homes.csv").write_text(
        "home,meter,timezone,max_pv_kw,name\n"
        f"swapped,old,{ZONE},,Ann\nswapped,new,,,Ann\ntwo,house,{ZONE},7,Bo\ntwo,annex,,,Bo\n"
        "007,,America/Chicago,,Cy\nvacant,gone,,,Di\n"
    )
    homes = ingest(lake, "--homes", table, zone=None)
    assert "no readings of 'gone'" in homes.pop("vacant")["reason"]
    chicago = homes.pop("007")
    assert chicago["start"] == np.datetime64("2022-12-31T23:00")
    np.testing.assert_allclose(chicago["load_kw"], LOADS["11"], rtol=1e-6)
    assert_loads(homes, {"two": LOADS["9"] + ~half * LOADS["10"], "swapped": LOADS["8"]})
    assert "were added up" in notes(homes["two"])
    assert "follow one another" in notes(homes["swapped"])
    assert 7 in open_store(tmp_path / "fleet.zarr")["max_pv_kw"]


def test_the_table_of_homes_serves_plain_files_too(ingest, tmp_path):
    (folder := tmp_path / "meters").mkdir()
    long_table({"a": LOADS["8"], "b": LOADS["9"]}).to_csv(folder / "two.csv", index=False)
    pd.DataFrame({"time": HOURS, "kwh": LOADS["10"]}).to_csv(folder / "c.csv", index=False)
    (table := tmp_path / "homes.csv").write_text("home,meter\nboth,b\nboth,c\nfirst,a\n")
    assert_loads(
        ingest(folder, "--homes", table), {"both": LOADS["9"] + LOADS["10"], "first": LOADS["8"]}
    )


def test_shared_weather_is_modelled_once(cli, tmp_path, monkeypatch):
    calls, real = [], modelling.modelled_yield
    monkeypatch.setattr(
        "firmsun.readers.solar.modelled_yield", lambda *given: calls.append(1) or real(*given)
    )
    lines = (f"{meter},{TMY},{20 + 10 * (n % 2)}\n" for n, meter in enumerate(LOADS))
    (table := tmp_path / "homes.csv").write_text("home,solar,tilt\n" + "".join(lines))
    lake = write_lake(tmp_path / "lake", long_table(LOADS))
    ran = cli("ingest", lake, "--homes", table, "--timezone", ZONE, "--workers", 0)
    assert [home["status"] for home in ran.data["homes"]] == ["ok"] * 5
    assert len(calls) == 2


@pytest.fixture
def opened(monkeypatch):
    """The partitions whose bytes are read, for their rows or for their digest."""
    seen = set()

    def spy(real, path, *given, **named):
        seen.add(path.parent.name)
        return real(path, *given, **named)

    for name in ("read_batches", "file_digest"):
        monkeypatch.setattr(lake_files, name, partial(spy, getattr(lake_files, name)))
    return seen


def test_an_update_reads_only_the_new_month(cli, tmp_path, opened):
    lake, solar = write_lake(tmp_path / "lake", long_table(LOADS)), write_sun(tmp_path)
    (table := tmp_path / "homes.csv").write_text("home\n" + "\n".join(LOADS))
    (study := tmp_path / "study.toml").write_text(
        f'inputs = ["lake"]\n[reading]\ntimezone = "{ZONE}"\n'
        f'solar = "{solar.name}"\nhomes = "homes.csv"\n'
    )

    def update():
        opened.clear()
        ran = cli("run", study, "--update", "--workers", 0)
        assert ran.code == 0, ran.shown
        return open_store(tmp_path / "study.zarr")["load_kw"].values

    update()
    assert len(opened) == 12
    january = long_table(LOADS).query("month == 1")
    january = january.assign(time=january.time + pd.Timedelta("365D"), month=13)
    write_lake(lake, january.replace({"meter_id": {"8": "swapped"}}))
    table.write_text("home,meter\n8,swapped\n" + "\n".join(f"{home}," for home in LOADS))
    expected = [np.r_[load_kw, load_kw[:744]] for load_kw in LOADS.values()]
    np.testing.assert_allclose(update(), expected, rtol=1e-6)
    assert opened == {"month=13"}
    update()
    assert not opened
    os.utime(lake / "month=2/part-0.parquet", (0, 0))
    np.testing.assert_allclose(update(), expected, rtol=1e-6)
    assert opened == {"month=2"}, "only to see that its contents are the same"


def test_a_run_that_was_cut_short_keeps_the_groups_that_it_sorted(cli, tmp_path, monkeypatch):
    lake, solar = write_lake(tmp_path / "lake", long_table(LOADS)), write_sun(tmp_path)
    command = "ingest", lake, "--solar", solar, "--timezone", ZONE, "--out", tmp_path / "s.zarr"
    sorted_months, real = [], shuffle.batches_of

    def batches_of(part, encoding, *, is_sample=False):
        if not is_sample:
            sorted_months.append(part.name)
            if sorted_months.count(part.name) == 1 and "month=12" in part.name:
                raise KeyboardInterrupt
        return real(part, encoding, is_sample=is_sample)

    monkeypatch.setattr(shuffle, "batches_of", batches_of)
    assert cli(*command, "--workers", 0).code != 0
    assert cli(*command, "--workers", 0).code == 0
    assert sorted_months.count("month=1/part-0.parquet") == 1
    np.testing.assert_allclose(
        open_store(tmp_path / "s.zarr")["load_kw"], [*LOADS.values()], rtol=1e-6
    )


@pytest.mark.parametrize("kind", ["parquet", "csv"])
@pytest.mark.parametrize("month", [1, 6])
def test_a_damaged_partition_is_named_and_nothing_is_stored(ingest, tmp_path, kind, month):
    lake = write_lake(tmp_path / "lake", long_table(LOADS), kind=kind)
    whole = (file := lake / f"month={month}/part-0.{kind}").read_bytes()
    file.write_bytes(whole[: whole.index(b"\n", len(whole) // 2) + 9])
    assert f"{file}: is damaged" in ingest(lake, code=2)
    assert not (tmp_path / "fleet.zarr/load_kw").exists()


def test_a_table_with_a_log_is_refused(ingest, tmp_path):
    (log := write_lake(tmp_path / "lake", long_table(LOADS)) / "_delta_log").mkdir()
    (log / "0.json").write_text("{}")
    assert "is a Delta table" in ingest(tmp_path / "lake", code=2)


@pytest.mark.parametrize(
    ("names", "header", "home"),
    [
        (("import", "export"), "Consumption (kWh)", "meters"),
        (("elm_import", "elm_export"), "kWh", "elm"),
        (("2001", "2002"), "{} (kWh)", "2001"),
    ],
)
def test_an_import_file_and_an_export_file_are_one_home(ingest, tmp_path, names, header, home):
    (folder := tmp_path / "meters").mkdir()
    net_kw = LOADS["8"] - 3 * sun()
    for name, flow, kw in zip(names, ("Import", "Export"), (net_kw, -net_kw), strict=True):
        table = pd.DataFrame({"time": HOURS, header.format(flow): kw.clip(0)})
        table.to_csv(folder / f"{name}.csv", index=False)
    pd.DataFrame({"time": HOURS, "pv_kw": 3 * sun()}).to_csv(
        inverter := tmp_path / "pv.csv", index=False
    )
    homes = ingest(folder, "--generation", inverter)
    assert_loads(homes, {home: LOADS["8"]})
    assert "were read as one home's" in notes(homes[home])


def test_files_that_only_look_like_halves_stay_two_homes(ingest, tmp_path):
    (folder := tmp_path / "city=austin").mkdir()
    pd.DataFrame({"time": HOURS, "kwh": LOADS["8"]}).to_csv(folder / "alice.csv", index=False)
    short = pd.DataFrame({"time": HOURS, "kwh": LOADS["9"]})[:2000]
    short.to_csv(folder / "bob_export.csv", index=False)
    homes = ingest(folder)
    assert homes.pop("bob_export")["status"] == "bad_data"
    assert_loads(homes, {"alice": LOADS["8"]})


def again(rows, when, **changes):
    """Meter 9's rows of some hours, as a later partition has them."""
    return rows[(rows.meter_id == "9") & when.repeat(5)].assign(**{"month": 13} | changes)


ONE_HOUR = np.arange(8760) == 3000
SETBACK = (HOURS.month == 11) & (HOURS.day == 5)


@pytest.mark.parametrize(
    ("clock", "when", "change"),
    [
        (lambda rows: rows, ONE_HOUR, lambda rows: rows.assign(quality="A")),
        (lambda rows: rows, MARCH, lambda rows: rows.rename(columns={"kwh": "usage_kwh"})),
        (local_clock, SETBACK, lambda rows: rows),
    ],
    ids=["one hour with a new column", "under another name", "the day of the setback"],
)
def test_a_correction_is_found_however_it_comes(ingest, tmp_path, clock, when, change):
    right = LOADS | {"9": LOADS["9"] + 0.25 * when}
    lake = write_lake(tmp_path / "lake", clock(long_table(LOADS)))
    write_lake(lake, change(clock(again(long_table(right), when))))
    assert "more than once" in ingest(lake)["9"]["reason"]
    assert_loads(ingest(lake, "--repeats", "last"), right)


def test_a_version_outranks_the_order_of_files(ingest, tmp_path):
    right = LOADS | {"9": LOADS["9"] + 0.25 * MARCH}
    lake = write_lake(tmp_path / "lake", long_table(LOADS, version=1), name="part-f3a1")
    write_lake(lake, again(long_table(right), MARCH, month=3, version=2), name="part-b7c2")
    assert_loads(ingest(lake, "--repeats", "last"), right)


def test_a_later_partition_can_withdraw_a_reading(ingest, tmp_path):
    rows = long_table(LOADS | {"9": LOADS["9"] + 5 * MARCH}, status="NO_ERROR", outage_flag="N")
    lake = write_lake(tmp_path / "lake", pd.concat([rows, again(rows, MARCH, status="DELETED")]))
    assert "more than once" in ingest(lake)["9"]["reason"]
    homes = ingest(lake, "--repeats", "last")
    day_before = LOADS["9"][np.roll(MARCH, -24)]
    assert_loads(homes, LOADS | {"9": filled(LOADS["9"], MARCH, day_before)})


def filled(values, where, by):
    values = values.copy()
    values[where] = by
    return values


def test_a_days_numbered_hours_may_be_25(ingest, tmp_path):
    rows = long_table(LOADS, date=HOURS.date.repeat(5))
    rows["hour_ending"] = rows.groupby(["date", "meter_id"]).cumcount() + 1
    assert_loads(ingest(write_lake(tmp_path / "lake", rows.drop(columns="time"))), LOADS)


def test_a_multiplier_is_asked_about_and_then_applied(ingest, tmp_path):
    rows = long_table(LOADS | {"9": LOADS["9"] / 10}, multiplier=np.tile([1, 10, 1, 1, 1], 8760))
    assert "--column multiplier=multiplier" in ingest(write_lake(tmp_path / "lake", rows), code=2)
    assert_loads(ingest(tmp_path / "lake", "--column", "multiplier=multiplier"), LOADS)


def test_times_that_lose_their_zone_are_refused(ingest, tmp_path):
    rows = long_table(LOADS)
    write_lake(lake := tmp_path / "lake", rows[rows.month < 7])
    write_lake(lake, rows[rows.month >= 7].assign(time=lambda r: r.time.dt.tz_localize(None)))
    assert "differ in whether they have a zone" in ingest(lake, code=2)
    (layout := tmp_path / "utc.toml").write_text('timezone = "UTC"')
    assert_loads(ingest(lake, "--layout", layout), LOADS)


@pytest.mark.parametrize("content", [b"", b"<html><body>503</body></html>"])
def test_a_csv_partition_that_holds_no_table_is_damaged(ingest, tmp_path, content):
    lake = write_lake(tmp_path / "lake", long_table(LOADS), kind="csv")
    (lake / "month=2/part-1.csv").touch()
    (lake / "month=6/part-0.csv").write_bytes(content)
    assert ingest(lake, code=2).startswith(f"{lake / 'month=6/part-0.csv'}: is damaged")


def test_a_channel_that_the_sample_lacks_is_named_before_any_rule(ingest, tmp_path):
    rows = long_table(LOADS, code="D")
    lake = write_lake(
        tmp_path / "lake", pd.concat([rows, again(rows, MARCH, month=3, code="R", kwh=0.1)])
    )
    assert "as with --column code=label" in ingest(lake)["9"]["reason"]


@pytest.mark.parametrize("codes", [("DEL", "REC", "GEN"), (1, 2, 3)])
def test_three_channels_by_their_codes(ingest, tmp_path, codes):
    pv_kw = {meter: 3 * sun() * (meter != "12") for meter in LOADS}
    net_kw = {meter: LOADS[meter] - pv_kw[meter] for meter in LOADS}
    flows = [{meter: (sign * kw).clip(0) for meter, kw in net_kw.items()} for sign in (1, -1)]
    rows = (long_table(kw, channel=code) for kw, code in zip([*flows, pv_kw], codes, strict=True))
    homes = ingest(lake := write_lake(tmp_path / "lake", pd.concat(rows)))
    if codes[0] == 1:
        first_offer = re.findall(r"--column (\S+=\w+)", homes["8"]["reason"])[:3]
        homes = ingest(lake, *(word for role in first_offer for word in ("--column", role)))
    assert_loads(homes, LOADS)


def test_numbered_files_keep_a_few_clashes_within_one_as_gaps(ingest, tmp_path):
    rows = long_table(LOADS)
    rows = pd.concat([rows, again(rows, ONE_HOUR, month=5, kwh=3.0)])
    (flat := tmp_path / "flat").mkdir()
    for month, part in rows.groupby("month"):
        part.drop(columns="month").to_parquet(flat / f"part_{month}.parquet", index=False)
    between = (LOADS["9"][2999] + LOADS["9"][3001]) / 2
    assert_loads(ingest(flat), LOADS | {"9": filled(LOADS["9"], ONE_HOUR, between)})


def test_one_customers_bad_option_fails_that_home_alone(ingest, tmp_path):
    rows = long_table(LOADS).rename(columns={"kwh": "value"})
    (table := tmp_path / "homes.csv").write_text("home,unit\n8,kWh\n9,furlongs\n")
    homes = ingest(write_lake(tmp_path / "lake", rows), "--homes", table)
    assert "furlongs" in homes.pop("9")["reason"]
    assert_loads(homes, {"8": LOADS["8"]})
