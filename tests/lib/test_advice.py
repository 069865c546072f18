"""Every message that names a setting is provoked, and giving that setting cures it.

The questions, whose settings are worked out from the file, are in test_questions.py.
"""

import re
import tomllib
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pvlib
import pytest

import firmsun.model
from firmsun import InputError, ReadSettings, read_trace
from firmsun.model import message, prepare_home
from firmsun.readers import read_file, read_prices
from firmsun.readers.homes import HomeReader
from firmsun.readers.manifest import Entry
from firmsun.readers.plants import read_plant
from firmsun.readers.weather_years import read_weather
from firmsun.scenarios.bills import Reference
from firmsun.synthetic import simulated_fleet, to_plain_table
from tests.advice import notes_in
from tests.tables import LOAD, OTHER, PRICE, SHARE, TIMES, long, table

WORDS = tomllib.loads((Path(firmsun.model.__file__).parent / "wording/readers.toml").read_text())
TMY = Path(pvlib.__file__).parent / "data" / "723170TYA.CSV"
ELSEWHERE = {
    *("with_column", "with_several", "with_unit"),  # test_questions.py
    *("or_by_layout", "layout_written", "bad_layout"),  # test_layouts.py
    *("own_plane", "unit_unused", "few_real_years"),  # they say that a setting had no effect
}
SPRING = pd.date_range("2024-03-29", periods=96, freq="h")
PARIS, BEIRUT = (
    pd.date_range("2024-10-25", periods=96, freq="h", tz=zone)
    for zone in ("Europe/Paris", "Asia/Beirut")
)


@cache
def home():
    """A simulated home's year on its standard time, five hours behind UTC."""
    [trace] = simulated_fleet(1)
    return trace, to_plain_table(trace).assign(time=trace.times)


def year(zone="", ahead=0, **columns):
    """Columns that are functions of its load and its yield."""
    plain = home()[1]
    made = {name: make(plain.load_kw, plain.pv_kw_per_kw) for name, make in columns.items()}
    times = (plain.time + pd.Timedelta(hours=ahead)).dt.strftime(f"%Y-%m-%d %H:%M{zone}")
    return pd.DataFrame({"time": times, **made}).to_csv(index=False)


def load(kw, _):
    return kw


def sun(_, pv):
    return pv


def in_may(values, value):
    return values.mask(values.index // 720 == 4, value)


def stored(pv):
    """A battery that gives back each hour's charge half a day later."""
    return pv - np.roll(pv, 12)


def metered(**more):
    flows = {
        "import_kw": lambda kw, pv: (kw - 5 * pv).clip(0),
        "export_kw": lambda kw, pv: (5 * pv - kw).clip(0),
    }
    return year(**flows, **more)


def series(settings):
    reading = read_file("a.csv", ReadSettings(**settings))
    return reading.series[0], reading.repairs


def trace(settings):
    found = read_trace(sorted(Path().glob("a*.csv")), ReadSettings(**settings))
    return found, found.notes


def prices(settings):
    node, ahead = settings.pop("node", None), next(Path().glob("b.csv"), None)
    found = read_prices("a.csv", ahead, ReadSettings(**settings), node=node)
    return found, found.notes


def plant(settings):
    found = read_plant(Path("a.csv"), settings.pop("series", None), ReadSettings(**settings))[1]
    return found, found.notes


def bills(settings):
    reference = Reference([prepare_home(home()[0])], "") if settings.pop("reference", 0) else None
    found = HomeReader(reference).trace(Entry("a", ("a.csv",), ReadSettings(**settings)))
    return found, found.notes


def years(settings):
    return read_weather([], settings["tmy"], ReadSettings()) if settings else read_weather(
        [TMY, Path("a.csv")], None, ReadSettings()
    ), ()


def holds(values, **fields):
    def check(found):
        np.testing.assert_allclose(found.values, values, atol=1e-3)
        assert {name: getattr(found, name) for name in fields} == fields

    return check


def is_home(found):
    np.testing.assert_allclose(found.load_kw, home()[0].load_kw, atol=1e-3)
    np.testing.assert_allclose(found.pv_kw_per_kw, home()[0].pv_kw_per_kw, atol=1e-3)


def is_sound(found):
    assert len(prepare_home(found).dates) >= 364


def is_typical(found):
    assert found.typical.typical


def is_sun(found):
    np.testing.assert_allclose(found.values, home()[0].pv_kw_per_kw, atol=1e-3)


def is_priced(found):
    np.testing.assert_allclose(found.real_time, PRICE)


@dataclass
class Case:
    """`a` and `b` are the texts of a.csv and b.csv, or give them. `given` holds throughout."""

    a: object
    cure: dict
    check: object
    run: object = series
    given: dict = field(default_factory=dict)
    b: object = None


HOURS, EARLY = table("time,kWh", LOAD), TIMES[0] - pd.Timedelta("1h")
LOCAL, NEW_YORK = {"timezone": "Europe/Paris"}, {"timezone": "-05:00"}
GREENSBORO = {"latitude": 36.1, "longitude": -79.95}
CASES = {
    "battery_left_in": Case(
        lambda: year(
            import_kw=lambda kw, pv: (kw - 5 * pv + stored(pv)).clip(0),
            export_kw=lambda kw, pv: (5 * pv - kw - stored(pv)).clip(0),
            pv_kw=lambda _, pv: 5 * pv,
            battery_charge=lambda _, pv: stored(pv).clip(0),
            battery_discharge=lambda _, pv: (-stored(pv)).clip(0),
        ),
        {
            "column": (
                *("import_kw", "export_kw", "pv_kw"),
                *("battery_charge=charge,kWh", "battery_discharge=discharge,kWh"),
            )
        },
        is_home,
        trace,
        given={"array_kw": 5},
    ),
    "ambiguous_decimals": Case(
        table("time;kWh", "1,250", separator=";"), {"decimal": "comma"}, holds(1.25)
    ),
    "thousands_assumed": Case(
        table("time;kW", ["1,200", *["12"] * 15], separator=";"),
        {"decimal": "comma"},
        holds(np.resize([1.2, *[12] * 15], 96)),
    ),
    "mixed_decimals": Case(
        table("time;kW", LOAD.round(1), separator=";"),
        {"decimal": "point"},
        holds(LOAD.round(1)),
        given={"decimal": "comma"},
    ),
    "date_order": Case(
        table("time,kWh", LOAD, time="02/03/2024 %H:%M", times=TIMES[:24]),
        {"date_order": "mdy"},
        holds(LOAD[:24], start=np.datetime64("2024-02-03")),
    ),
    "date_order_assumed": Case(
        table("time,kWh", LOAD, time="%d/%m/%Y %H:%M", times=TIMES - pd.Timedelta("9D")),
        {"date_order": "dmy"},
        holds(LOAD),
    ),
    "starts_assumed": Case(HOURS, {"stamp": "end"}, holds(LOAD, start=EARLY)),
    "ends_assumed": Case(
        table("time,kWh", LOAD, times=TIMES.shift(1)),
        {"stamp": "start"},
        holds(LOAD, start=TIMES[1]),
    ),
    "billing_ends_assumed": Case(
        "Date,kWh\n2024-01-15,310\n2024-02-15,290\n2024-03-15,300",
        {"stamp": "start"},
        holds(
            np.repeat([310 / 31, 290 / 29, 300 / 31], [31, 29, 31]) / 24,
            start=np.datetime64("2024-01-15"),
        ),
    ),
    "no_zone": Case(HOURS, LOCAL, holds(LOAD, utc_offset_minutes=60)),
    "only_utc": Case(table("time (UTC),kWh", LOAD), LOCAL, holds(LOAD, start=TIMES[1])),
    "clock_changes_found": Case(
        table("time,kWh", LOAD, times=PARIS), LOCAL, holds(LOAD, utc_offset_minutes=60)
    ),
    "hour_twice": Case(
        table("time,kWh", LOAD, times=BEIRUT), {"timezone": "Asia/Beirut"}, holds(LOAD)
    ),
    "skipped_times": Case(
        table("time,kWh", LOAD, times=SPRING), {"timezone": "+01:00"}, holds(LOAD), given=LOCAL
    ),
    "summer_time_assumed": Case(
        table("time (CET),kWh", LOAD, times=SPRING.shift(2400)),
        {"timezone": "+01:00"},
        holds(LOAD, start=SPRING.shift(2400)[0]),
    ),
    "usual_zone_assumed": Case(
        table(
            "Address,CA 94000\nTYPE,DATE,START TIME,END TIME,kWh", LOAD, time="Usage,%F,%H:00,%H:59"
        ),
        LOCAL,
        holds(LOAD, utc_offset_minutes=60),
    ),
    "encoding_assumed": Case(
        table("time,home,kWh", "Łódź", LOAD).encode("iso8859-2"),
        {"encoding": "iso8859-2"},
        holds(LOAD, id="Łódź"),
    ),
    "wrong_encoding": Case(
        table("time,home,kWh", "é", LOAD).encode("cp1252"),
        {"encoding": "cp1252"},
        holds(LOAD, id="é"),
        given={"encoding": "ascii"},
    ),
    "give_unit": Case(
        table("Unit: kWh\ntime,Usage", 1000 * LOAD / 9), {"unit": "Wh"}, holds(LOAD / 9)
    ),
    "unknown_unit": Case(
        table("time,Usage", LOAD), {"unit": "kWh"}, holds(LOAD), given={"unit": "units"}
    ),
    "unknown_role": Case(
        HOURS,
        {"column": "kWh=export,kWh"},
        holds(LOAD, quantity="export"),
        given={"column": "kWh=export,units"},
    ),
    "quantity_assumed": Case(HOURS, {"column": "kWh=pv"}, holds(LOAD, quantity="pv")),
    "columns_unread": Case(
        table("time,Usage kWh,Max kW", OTHER, LOAD), {"column": "Max kW=load"}, holds(LOAD)
    ),
    "no_such_column": Case(HOURS, {"column": "kWh"}, holds(LOAD), given={"column": "Wh"}),
    "nothing_to_read": Case(
        table("time,Type,kWh", "Battery", LOAD), {"column": "Battery=load"}, holds(LOAD)
    ),
    "many_unreadable_cells": Case(
        table("time,Usage kWh,Export kWh", LOAD, ["1", "err"]),
        {"column": "Export kWh=ignore"},
        holds(LOAD),
    ),
    "no_date_column": Case(
        table("Hour,Xyz,kWh", LOAD, time="%H,45%j"), {"column": "Xyz=time"}, holds(LOAD)
    ),
    "home_column_assumed": Case(
        long("time,Xyz,kWh", a=LOAD * SHARE, b=LOAD * (1 - SHARE)),
        {"column": "Xyz=label"},
        holds(LOAD),
        given={"several": "parts"},
    ),
    "slots_assumed": Case(
        table("Day,Xyz,kWh", np.arange(1, 25), 24 * LOAD, times=TIMES.floor("D"), time="%Y-%m-%d"),
        {"column": "Xyz=home"},
        holds(LOAD[::24], id="1"),
    ),
    "times_clash": Case(
        long("time,Xyz,kWh", **{f"v{n}": np.roll(LOAD, n) for n in range(8)}),
        {"column": "Xyz=home"},
        holds(LOAD, id="v0"),
        given={"column": "Xyz=ignore"},
    ),
    "layout_does_not_fit": Case(
        HOURS, {"layout": None}, holds(LOAD), given={"layout": "b.csv"}, b='[columns]\nWh = "load"'
    ),
    "no_prices": Case(table("time,Usage", PRICE), {"column": "Usage=price"}, is_priced, prices),
    "choose_node": Case(
        table("time,A (EUR/MWh),B (EUR/MWh)", OTHER, PRICE), {"node": "B"}, is_priced, prices
    ),
    "market_zone_assumed": Case(table("time (UTC),EUR/MWh", PRICE), LOCAL, is_priced, prices),
    "fixed_market_zone": Case(table("time (UTC+1),EUR/MWh", PRICE), LOCAL, is_priced, prices),
    "price_zones_differ": Case(
        table("time (UTC+1),EUR/MWh", PRICE),
        LOCAL,
        is_priced,
        prices,
        b=table("time,EUR/MWh", OTHER),
    ),
    "choose_series": Case(
        lambda: year(a_kw=load, b_kw=sun),
        {"series": "b_kw"},
        is_sun,
        plant,
    ),
    "step_too_fine": Case(
        lambda: year(pv_kw=sun),
        {"step_minutes": 60},
        is_sun,
        plant,
        {"step_minutes": 5},
    ),
    "two_typical_years": Case(TMY.read_text(), {"tmy": TMY}, is_typical, years),
    "coarse_readings": Case(
        "Month,Usage kWh\n"
        + "".join(f"2023-{n:02d}-01,{500 + 37 * n % 90}\n" for n in range(1, 13)),
        {"reference": True},
        is_sound,
        bills,
    ),
    "no_pv": Case(
        lambda: year(load_kw=load),
        {"solar": "b.csv"},
        is_home,
        trace,
        b=lambda: year(pv_kw_per_kw=sun),
    ),
    "no_load": Case(
        lambda: year(pv_kw_per_kw=sun),
        {"solar": "a.csv"},
        is_home,
        lambda settings: (
            found := read_trace("b.csv" if settings else "a.csv", ReadSettings(**settings)),
            found.notes,
        ),
        b=lambda: year(load_kw=load),
    ),
    "no_site": Case(
        lambda: year(load_kw=load, ghi_w_m2=lambda _, pv: 900 * pv), GREENSBORO, is_sound, trace
    ),
    "weather_daylight_misplaced": Case(
        lambda: year("-05:00", load_kw=load, ghi_w_m2=lambda _, pv: 900 * pv),
        {"longitude": -79.95},
        is_sound,
        trace,
        GREENSBORO | {"longitude": 79.95},
    ),
    "estimated_nameplate": Case(
        lambda: year(load_kw=load, pv_kw=lambda _, pv: 5 * pv), {"array_kw": 5}, is_home, trace
    ),
    "impossible_yield": Case(
        lambda: year(load_kw=load, pv_kw=lambda _, pv: 5 * pv),
        {"array_kw": 5},
        is_home,
        trace,
        {"array_kw": 1},
    ),
    "daylight_misplaced": Case(
        lambda: year(load_kw=load),
        NEW_YORK,
        is_home,
        trace,
        {"solar": "b.csv"},
        lambda: year("+04:00", 9, pv_kw_per_kw=sun),
    ),
    "give_generation": Case(
        metered,
        {"generation": "b.csv"},
        is_home,
        trace,
        {"array_kw": 5},
        lambda: year(pv_kw=lambda _, pv: 5 * pv),
    ),
    "import_is_not_load": Case(
        metered,
        {"import_as_load": True},
        is_sound,
        trace,
        {"solar": "b.csv"},
        lambda: year(pv_kw_per_kw=sun),
    ),
    "generation_zone_differs": Case(
        metered,
        NEW_YORK,
        is_home,
        trace,
        {"generation": "b.csv", "array_kw": 5},
        lambda: year("-05:00", pv_kw=lambda _, pv: 5 * pv),
    ),
    "export_exceeds_generation": Case(
        metered,
        {"array_kw": 5},
        is_home,
        trace,
        {"generation": "b.csv"},
        lambda: year(pv_kw_per_kw=sun),
    ),
    "net_load": Case(
        lambda: year(load_kw=lambda kw, pv: kw - 5 * pv),
        {"column": "load_kw=net", "generation": "b.csv"},
        is_home,
        trace,
        {"array_kw": 5},
        lambda: year(pv_kw=lambda _, pv: 5 * pv),
    ),
    "some_files_zoned": Case(
        lambda: year(load_kw=load),
        NEW_YORK,
        is_home,
        lambda settings: (
            found := read_trace(["a.csv", "b.csv"], ReadSettings(**settings)),
            found.notes,
        ),
        b=lambda: year("-05:00", load_kw=load, pv_kw_per_kw=sun),
    ),
    "keep_screened": Case(
        lambda: year(load_kw=lambda kw, _: in_may(kw, 0.7), pv_kw_per_kw=sun),
        {"screen": False},
        is_sound,
        trace,
    ),
    "often_zero": Case(
        lambda: year(load_kw=lambda kw, pv: (kw - 5 * pv).clip(0), pv_kw_per_kw=sun),
        {"screen": False},
        is_sound,
        trace,
    ),
    "nothing_usable": Case(
        lambda: year(load_kw=lambda kw, _: 1 + kw.index // 720, pv_kw_per_kw=sun),
        {"screen": False},
        is_sound,
        trace,
    ),
    "lost_sun": Case(
        lambda: year(load_kw=load, pv_kw_per_kw=lambda _, pv: in_may(pv, 0)),
        {"spare_solar": "b.csv"},
        is_home,
        trace,
        b=lambda: year(pv_kw_per_kw=sun),
    ),
}


def test_no_advice_is_left_untried():
    assert {code for code, words in WORDS.items() if "`" in words} == CASES.keys() | ELSEWHERE


@pytest.mark.parametrize("code", CASES)
def test_the_advice_works(code, tmp_path, monkeypatch):
    case = CASES[code]
    monkeypatch.chdir(tmp_path)
    for name, content in (("a.csv", case.a), ("b.csv", case.b)):
        if content := content() if callable(content) else content:
            Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
    try:
        said = list(case.run(dict(case.given))[1])
    except InputError as error:
        said = [message(error)]
    assert code in [note.code for note in notes_in(said)]
    assert case.cure.keys() <= set(re.findall(r"`([a-z_]+)", WORDS[code]))
    found, notes = case.run(case.given | case.cure)
    assert code not in [note.code for note in notes_in(list(notes))]
    case.check(found)
