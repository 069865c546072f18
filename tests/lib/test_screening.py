import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from firmsun import InputError, ReadSettings, read_trace
from firmsun.readers import Series
from firmsun.screening.load import screen_load
from firmsun.screening.pv import screen_pv

SETTINGS = ReadSettings()
MAY, DECEMBER = 120, 340  # days of the year: the 1st and the 7th


def series(values, step=60, **fields):
    start = np.datetime64("2023-01-01T00:00")
    fields = {"array_kw": 1.0, "quantity": "pv"} | fields
    return Series(id="x", start=start, step_minutes=step, values=values, **fields)


def days(first, count):
    return slice(24 * first, 24 * (first + count))


def left_out(screened):
    return set(np.flatnonzero(np.isnan(screened.values)) // 24)


@pytest.fixture
def load(fleet):
    return fleet[0].load_kw.astype(float)


@pytest.fixture
def pv(fleet):
    return fleet[0].pv_kw_per_kw.astype(float)


def test_sound_data_passes_unchanged_and_without_remark(fleet):
    for home in fleet:
        for screen, values in ((screen_load, home.load_kw), (screen_pv, home.pv_kw_per_kw)):
            screened = screen(series(values), SETTINGS)
            np.testing.assert_array_equal(screened.values, values)
            assert screened.notes == ()


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda values: 0, "zero-filled"),
        (lambda values: 0.731, "stuck"),
        (lambda values: np.nan, "gap"),
        (lambda values: -1, "sentinel"),
        (lambda values: 9999, "sentinel"),
        (lambda values: values * 1000, "another unit"),
        (lambda values: values * 100, "another unit"),
        (lambda values: values * 12, "another unit"),
        (lambda values: values / 100, "another unit"),
    ],
)
def test_a_faulty_stretch_of_load_is_left_out_with_its_dates(load, spoil, cause):
    load[days(MAY, 12)] = spoil(load[days(MAY, 12)])
    screened = screen_load(series(load), SETTINGS)
    assert left_out(screened) == set(range(MAY, MAY + 12))
    assert re.search(f"{cause}.*2023-05-01 to 2023-05-12", screened.notes[0])


def test_quarter_hours_energy_taken_for_power_is_found(load):
    load[days(MAY, 60)] /= 4
    assert left_out(screen_load(series(load), SETTINGS)) == set(range(MAY, MAY + 60))


def test_watts_are_the_fault_even_when_they_are_most_of_the_record(load):
    load[days(MAY, 999)] *= 1000
    assert left_out(screen_load(series(load), SETTINGS)) == set(range(MAY, 365))


def test_holidays_growth_and_power_cuts_are_a_households_own(load):
    load[days(MAY, 21)] = np.random.default_rng(0).uniform(0.15, 0.2, 21 * 24)
    load[days(200, 999)] *= 2.5
    load[1000:1008] = 0
    screened = screen_load(series(load), SETTINGS)
    np.testing.assert_array_equal(screened.values, load)
    assert screened.notes == ("load is zero for 8 hours, kept: 2023-02-11",)


def test_short_gaps_are_filled_and_counted(load):
    whole = load.copy()
    load[[100, 101]], load[days(MAY, 1)] = np.nan, np.nan
    screened = screen_load(series(load), SETTINGS)
    np.testing.assert_allclose(screened.values[99:103], np.linspace(whole[99], whole[102], 4))
    np.testing.assert_array_equal(screened.values[days(MAY, 1)], whole[days(MAY - 1, 1)])
    assert screened.notes == (
        "load: short gaps filled: 2 (26 h in all), on 2023-01-05, 2023-05-01",
    )


def test_load_that_is_mostly_holes_or_often_zero_is_refused(load, pv):
    with pytest.raises(InputError, match="short gaps in 25%"):
        screen_load(series(np.where(np.arange(8760) % 4, load, np.nan)), SETTINGS)
    imported = series(np.maximum(load - 4 * pv, 0))
    with pytest.raises(InputError, match="import of a home with panels"):
        screen_load(imported, SETTINGS)
    kept = screen_load(imported, ReadSettings(screen=False))
    np.testing.assert_array_equal(kept.values, imported.values)


@pytest.mark.parametrize("first", [MAY, DECEMBER])
@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda values: 0, "dead inverter"),
        (lambda values: -0.002, "dead inverter"),
        (lambda values: 0.4, "stuck"),
        (lambda values: values * 1000, "another unit"),
        (lambda values: np.roll(values, 12), "midnight"),
    ],
)
def test_a_faulty_stretch_of_pv_is_never_weather(pv, first, spoil, cause):
    pv[days(first, 7)] = spoil(pv[days(first, 7)])
    screened = screen_pv(series(pv), SETTINGS)
    assert (
        set(range(first + 1, first + 6)) <= left_out(screened) <= set(range(first - 1, first + 8))
    )
    assert any(cause in note for note in screened.notes)


@pytest.mark.parametrize("share", [0.3, 0.1, 0.02])
def test_a_dark_week_in_winter_stays_weather(pv, share):
    pv[days(DECEMBER, 7)] *= share
    screened = screen_pv(series(pv), SETTINGS)
    np.testing.assert_array_equal(screened.values, pv)
    assert screened.notes == ()


def test_half_an_array_out_is_found_within_one_year(pv):
    pv[days(MAY, 70)] /= 2
    assert len(left_out(screen_pv(series(pv), SETTINGS)) ^ set(range(MAY, MAY + 70))) <= 6


def test_a_year_below_the_others_is_found_without_a_step(pv):
    fading = np.interp(np.arange(3 * 8760), [0, 12000, 17000, 3 * 8760], [1, 1, 0.6, 0.6])
    found = left_out(screen_pv(series(np.tile(pv, 3) * fading), SETTINGS))
    assert set(range(730, 1095)) <= found <= set(range(500, 1095))


def test_a_polar_night_is_weather():
    from pvlib.solarposition import get_solarposition

    times = pd.date_range("2023-01-01", periods=8760, freq="h", tz="UTC")
    sun = np.maximum(np.sin(np.radians(get_solarposition(times, 70, 0)["elevation"].to_numpy())), 0)
    assert (sun.reshape(365, 24).max(axis=1) == 0).sum() > 50
    np.testing.assert_array_equal(screen_pv(series(sun), SETTINGS).values, sun)


def clear_year(latitude):
    from pvlib.solarposition import get_solarposition

    times = pd.date_range("2023-01-01 00:30", periods=8760, freq="h", tz="UTC")
    elevation = get_solarposition(times, latitude, 0)["elevation"].to_numpy()
    return np.maximum(np.sin(np.radians(elevation)), 0)


@pytest.mark.parametrize(
    ("latitude", "first", "count", "dull", "is_snow"),
    [
        (45, 20, 10, [-1], True),
        (45, 20, 40, [-1, 40], True),
        (-45, 190, 10, [10], True),
        (45, 20, 10, [], False),  # from one clear day to another
        (45, 20, 40, [-1], False),  # too long to end at once
        (45, 190, 10, [-1, 10], False),  # in summer
        (25, 20, 10, [-1, 10], False),  # where winter days are long
    ],
)
def test_snow_is_kept_and_a_dead_inverter_is_not(latitude, first, count, dull, is_snow):
    pv = clear_year(latitude)
    pv[days(first, count)] = 0
    for day in dull:
        pv[days(first + day, 1)] *= 0.3
    screened = screen_pv(series(pv), SETTINGS)
    assert (screened.notes[0].code == "snow") == is_snow
    assert left_out(screened) == (set() if is_snow else set(range(first - 1, first + count + 1)))


def test_days_without_output_in_real_northern_winters_are_mostly_snow(shared):
    """Snow is planted after each of the three dullest days of a January in Richland."""
    kept = []
    for path in sorted((shared / "data/richland_weather").glob("[12]*")):
        light = pd.read_csv(path, usecols=["GHI"])["GHI"].to_numpy() / 1000
        for first in 1 + np.argsort(light[days(0, 31)].reshape(31, 24).sum(axis=1))[:3]:
            covered = light.copy()
            covered[days(first, 8)] = 0
            kept.append(not left_out(screen_pv(series(covered), SETTINGS)))
    assert np.mean(kept) > 0.9


def test_a_logger_that_sleeps_at_night_loses_no_energy(pv):
    screened = screen_pv(series(np.where(pv > 0, pv, np.nan)), SETTINGS)
    assert screened.values.sum() == pytest.approx(pv.sum(), rel=0.01)


def test_output_beyond_any_array_names_the_option(pv):
    with pytest.raises(InputError, match="`array_kw"):
        screen_pv(series(5 * pv), SETTINGS)


@given(
    st.lists(st.sampled_from([0, 0.4, 1, -1, 1e9, np.nan, np.inf]), min_size=1, max_size=9),
    st.sampled_from([1, 30, 700]),
    st.sampled_from([7, 15, 60]),
    st.sampled_from([None, 1.0]),
)
def test_any_series_comes_out_sound_or_is_refused(levels, length, step, array_kw):
    for screen in (screen_load, screen_pv):
        try:
            values = screen(
                series(np.repeat(levels, length), step, array_kw=array_kw), SETTINGS
            ).values
        except InputError:
            continue
        assert not ((values < 0) | np.isinf(values)).any()


def test_the_faulty_austin_years_are_flagged_and_their_dead_days_gone(shared):
    quality = pd.read_csv(shared / "data/austin/quality.csv")
    faulty = quality.query("pv_corr_with_fleet < 0.94")
    assert len(faulty) == 10
    for home, years in faulty.groupby("home")["year"]:
        trace = read_trace(shared / f"data/austin/faulty/{home}.csv.gz")
        for year in years:
            assert f"{year}-" in " ".join(trace.notes)
            assert np.isnan(trace.pv_kw_per_kw.reshape(4, -1)[year - 2014]).any()
        assert not (trace.pv_kw_per_kw.reshape(-1, 24).sum(axis=1) < 0.01).any()


def test_the_clean_austin_homes_keep_every_day(shared):
    for path in (shared / "data/austin/clean").iterdir():
        trace, table = read_trace(path), pd.read_csv(path)
        np.testing.assert_array_equal(trace.load_kw, table["load_kw"].astype("float32"))
        pv = table["pv_kw_per_kw"].to_numpy("float32").reshape(-1, 24)
        lit = pv.any(axis=1)  # two homes have a day or two of exact zeros, which are filled
        np.testing.assert_array_equal(trace.pv_kw_per_kw.reshape(-1, 24)[lit], pv[lit])
        assert trace.pv_kw_per_kw.reshape(-1, 24).sum(axis=1).min() > 0


def test_25_years_of_gloomy_winters_are_all_weather(shared):
    paths = sorted((shared / "data/richland_weather").glob("[12]*"))
    light = np.concatenate([pd.read_csv(path, usecols=["GHI"])["GHI"] / 1000 for path in paths])
    for record in (light, *light.reshape(25, -1)):
        assert screen_pv(series(record), SETTINGS).notes == ()
