from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pvlib
import pytest

from firmsun import InputError, ReadSettings, read_trace
from firmsun.model import Calendar, Site, on_calendar
from firmsun.readers import Series, read_file, read_yield
from firmsun.readers.solar import yield_per_kw
from firmsun.synthetic import to_plain_table

GREENSBORO = Path(pvlib.__file__).parent / "data" / "723170TYA.CSV"


@pytest.fixture(scope="module")
def weather():
    return read_file(GREENSBORO).series[0]


def clock(first, stop, offset=None, **fields):
    """A series whose values are their own hours since 1970."""
    hours = np.arange(first, stop, dtype="datetime64[h]")
    fields |= {"values": hours.astype(float), "utc_offset_minutes": offset}
    return Series(id="x", quantity="pv", start=hours[0], step_minutes=60, **fields)


def laid(solar, first, stop, offset=None):
    times = pd.date_range(first, stop, freq="h", inclusive="left")
    values, notes = on_calendar(
        solar, Calendar(len(times), solar.step_minutes, np.datetime64(first, "m"), offset)
    )
    return times, pd.to_datetime(values * 60, unit="m"), " ".join(notes)


def test_another_year_gives_the_same_date_and_hour():
    times, got, said = laid(clock("2017-07-20", "2018-07-20"), "2023-03-01", "2025-03-01")
    wanted = times.strftime("%m-%d %H").str.replace("02-29", "02-28")
    assert list(got.strftime("%m-%d %H")) == list(wanted)
    assert "another year (from 2017-07-20 to 2018-07-19)" in said


def test_real_dates_are_kept_and_the_other_years_taken_in_turn():
    times, got, _ = laid(clock("2015", "2018"), "2017", "2021")
    assert list(got.year[(times.day_of_year == 9) & (times.hour == 0)]) == [2017, 2015, 2016, 2017]
    assert laid(clock("2015", "2018"), "2016", "2017")[2] == ""


@pytest.mark.parametrize("offset", [-360, 570])
def test_known_zones_are_matched_by_the_instant(offset):
    times, got, _ = laid(clock("2022-12", "2024-02", 0), "2023", "2024", offset)
    assert (got == times - pd.Timedelta(minutes=offset)).all()


def test_utc_against_an_unknown_zone_asks_for_it():
    with pytest.raises(InputError, match="`timezone"):
        laid(clock("2023", "2024", 0), "2023", "2024")
    with pytest.raises(InputError, match="`timezone"):
        laid(clock("2023", "2024", site=Site(40, -105)), "2023", "2024", 0)


def test_part_of_a_year_is_refused():
    with pytest.raises(InputError, match="less than a year of solar"):
        laid(clock("2015-01", "2015-07"), "2023", "2024")


def test_a_home_without_pv_gets_a_typical_year_and_is_told(fleet, tmp_path):
    to_plain_table(fleet[0]).iloc[:, :2].to_csv(tmp_path / "a.csv", index=False)
    settings = ReadSettings(solar=str(GREENSBORO), tilt=25, latitude=40.7, longitude=-74)
    trace = read_trace(tmp_path / "a.csv", settings)
    assert np.corrcoef(trace.pv_kw_per_kw, fleet[0].pv_kw_per_kw)[0, 1] > 0.98
    for said in ("typical year", "tilt 25 and azimuth 180", "730 km"):
        assert said in " ".join(trace.notes)


def test_panels_that_face_east_peak_earlier(weather):
    east, south, west, north = (
        yield_per_kw([weather], ReadSettings(tilt=40, azimuth=each)).values.reshape(-1, 24).sum(0)
        for each in (90, 180, 270, 0)
    )
    assert east.argmax() < south.argmax() < west.argmax()
    assert north.sum() < 0.7 * east.sum() < 0.7 * south.sum()


def test_global_irradiance_alone_gives_nearly_the_same_yield(weather):
    alone = replace(weather, weather={k: weather.weather[k] for k in ("temp_air", "wind_speed")})
    split, whole = (yield_per_kw([each], ReadSettings()).values.sum() for each in (alone, weather))
    assert split == pytest.approx(whole, rel=0.04)


def test_weather_without_a_site_needs_the_right_one(weather):
    bare = replace(weather, site=None)
    with pytest.raises(InputError, match="`latitude"):
        yield_per_kw([bare], ReadSettings())
    with pytest.raises(InputError, match="negative west"):
        yield_per_kw([bare], ReadSettings(latitude=36.1, longitude=79.95))


def test_the_model_agrees_with_pvwatts_on_its_own_weather(shared):
    path = shared / "formats/pvwatts/old_layout_denver_4kw_full_year.csv.gz"
    table, theirs = pd.read_csv(path, skiprows=17, nrows=8760).to_numpy(float), read_yield([path])
    times = pd.date_range("2001-01-01 00:30", periods=8760, freq="h", tz="Etc/GMT+7")
    zenith = pvlib.solarposition.get_solarposition(times, 39.73, -105.18)["apparent_zenith"]
    columns = dict(zip(("dni", "dhi", "temp_air", "wind_speed"), table[:, 3:7].T, strict=True))
    ghi = columns["dhi"] + columns["dni"] * np.maximum(np.cos(np.radians(zenith.to_numpy())), 0)
    sky = replace(theirs, quantity="irradiance", values=ghi, weather=columns)
    ours = yield_per_kw([sky], ReadSettings(tilt=20, azimuth=180)).values
    assert ours.sum() == pytest.approx(theirs.values.sum(), rel=0.02)
    assert np.sqrt(np.mean((ours - theirs.values) ** 2)) < 0.015


def test_a_file_for_each_year_is_one_series_whatever_minute_it_samples(shared):
    settings = ReadSettings(latitude=46.34, longitude=-119.28)
    folder = shared / "data/richland_weather"
    years = read_yield([folder / f"{name}.csv.gz" for name in (2016, 2015, "tmy")], settings)
    typical = read_yield([folder / "tmy.csv.gz"], settings)
    assert (len(years.values), years.typical, typical.typical) == (731 * 24, False, True)
    noons = [
        np.average(np.arange(len(each.values)) % 24, weights=each.values)
        for each in (years, typical)
    ]
    assert noons[0] == pytest.approx(noons[1], abs=0.1)
