"""Charging sessions: their faults, their clock, and their place on a home's dates."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from firmsun import Calendar, InputError, ReadSettings
from firmsun.readers.sites.sessions import read_sessions
from firmsun.settings.site import SiteSettings
from firmsun.sites import with_car
from firmsun.sites.sessions import car_of, most_sessions, weekly_sessions

YEAR = Calendar(8760, 60, np.datetime64("2023-01-01T00:00"), -300)


def car_in(tmp_path, rows, *, repeat=False, timezone=None, header="home,arrival,departure,kwh"):
    (path := tmp_path / "ev.csv").write_text("\n".join([header, *rows]))
    sessions = read_sessions(path, ReadSettings())[0]["a"]
    return car_of(sessions, YEAR, SiteSettings(), timezone, repeat=repeat)


def test_each_faulty_session_is_mended_and_named(tmp_path):
    car, notes = car_in(
        tmp_path,
        [
            "a,2023-03-05T10:00,2023-03-05T11:00,20",
            "a,2023-03-01T10:00,,7.2",
            "a,2023-03-02T10:00,2023-03-03T10:00,5",
            "a,2023-03-02T20:00,2023-03-03T10:00,6",
            "a,2023-03-02T20:00,2023-03-03T10:00,6",
            "a,2023-03-04T10:00,2023-03-04T11:00,",
        ],
    )
    assert {note.code: note.data["which"] for note in notes} == {
        "sessions_left_out": "2023-03-02T20:00, 2023-03-04T10:00",
        "sessions_open": "2023-03-01T10:00",
        "sessions_overlap": "2023-03-02T10:00",
        "sessions_unmet": "2023-03-05T10:00",
    }
    assert "12.80 kWh" in notes[-1]
    assert car.kwh == pytest.approx([7.2, 5, 6, 7.2])
    assert list(map(str, car.departures[:2])) == ["2023-03-01T11:00", "2023-03-02T20:00"]


@pytest.mark.parametrize(
    ("row", "timezone"),
    [
        ("a,2023-07-20 17:00,2023-07-21 06:00,1.5", None),
        ("a,2023-07-20T18:00,2023-07-21T07:00,1.5", "America/New_York"),
        ("a,2023-07-20T22:00Z,2023-07-21T11:00Z,1.5", None),
        ('a,7/20/2023 5:00 PM,7/21/2023 6:00 AM,"1,5"', None),
    ],
)
def test_times_come_to_the_homes_standard_time(tmp_path, row, timezone):
    car, _ = car_in(tmp_path, [row], timezone=timezone)
    assert (str(car.arrivals[0]), str(car.departures[0]), car.kwh[0]) == (
        "2023-07-20T17:00",
        "2023-07-21T06:00",
        1.5,
    )


def test_sessions_of_other_dates_are_repeated_on_their_days_of_the_week(tmp_path):
    rows = ["a,2019-05-06T18:00,2019-05-07T07:00,8", "a,2019-05-18T11:00,2019-05-18T15:00,3"]
    car, [note] = car_in(tmp_path, rows, repeat=True)
    days = pd.DatetimeIndex(car.arrivals).day_name()
    assert set(zip(days, car.kwh, strict=True)) == {("Monday", 8), ("Saturday", 3)}
    assert (len(days), note.code) == (52, "sessions_repeated")
    with pytest.raises(InputError, match="within its readings' dates"):
        car_in(tmp_path, rows)


def test_a_weekly_pattern_has_a_session_on_each_of_its_days():
    sessions = weekly_sessions(["mon-fri 18:00-07:30=8", "jun-aug sun 10:00-16:00=20"], YEAR)
    car, notes = car_of(sessions, YEAR, SiteSettings(), None, repeat=False)
    assert (car.kwh.sum(), notes) == (260 * 8 + 13 * 20, [])
    assert (str(car.arrivals[0]), str(car.departures[0])) == (
        "2023-01-02T18:00",
        "2023-01-03T07:30",
    )


@pytest.mark.parametrize(
    ("row", "said"),
    [
        ("a,noon,2023-03-01T12:00,3", "noon"),
        ("a,2023-03-01T10:00,2023-03-01T12:00,lots", "row 2: kwh is 'lots'"),
        ("a,2023-03-01T10:00,2023-03-01T12:00,7000", "give kWh, not Wh"),
        (",2023-03-01T10:00,2023-03-01T12:00,3", "row 2: needs a home"),
        ("a,01/03/2023 10:00,01/03/2023 12:00,3", "date_order"),
    ],
)
def test_a_faulty_table_is_refused(tmp_path, row, said):
    with pytest.raises(InputError, match=f"ev.csv: .*{said}"):
        car_in(tmp_path, [row])


def test_every_real_users_sessions_make_a_sound_car(shared, fleet):
    table = pd.read_csv(path := shared / "data/ev/sessions.csv.gz", dtype={"user": str})
    users = read_sessions(path, ReadSettings())[0]
    assert {user: own.kwh.sum() for user, own in users.items()} == pytest.approx(
        table.groupby("user")["kwh"].sum().to_dict()
    )
    home, unmet = replace(fleet[0], start=np.datetime64("2019-01-01")), 0
    for own in users.values():
        car, notes = car_of(own, home.calendar, SiteSettings(ev_charger_kw=22), None, repeat=True)
        assert (with_car(home, car).load_kw >= home.load_kw).all()
        assert len(car.kwh) <= most_sessions(own, 8760 * 60)
        unmet += any(note.code == "sessions_unmet" for note in notes)
    assert unmet > 5
