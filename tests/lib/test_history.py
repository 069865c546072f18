from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from firmsun import InputError, Trace
from firmsun.model import Series, prepare_home, resampled


def steady(start, days):
    ones = np.ones(days * 24)
    return Trace(home="h", start=start, step_minutes=60, load_kw=ones, pv_kw_per_kw=ones)


def test_one_year_closes_into_a_circle():
    history = prepare_home(steady("2023-01-01", 365))
    assert history.start_days().tolist() == list(range(365))
    assert history.periods(np.array([363]), 4)[:, 0].tolist() == [363, 364, 0, 1]


@given(st.integers(0, 1500), st.integers(365, 1200))
def test_periods_keep_the_seasons_and_favour_none(offset_days, days):
    history = prepare_home(steady(np.datetime64("2019-01-01") + offset_days, days))
    ahead = (history.calendar_day[history.successor] - history.calendar_day) % 366
    assert set(ahead) <= {1, 2}
    _, counts = np.unique(history.calendar_day[history.start_days()], return_counts=True)
    assert set(counts) == {round(days / 365)}


def test_a_stretch_left_out_is_bridged_from_another_year():
    trace = steady("2021-01-01", 730)
    trace.load_kw[400 * 24 : 420 * 24] = np.nan
    history = prepare_home(trace)
    assert history.dates[history.successor[399]] == np.datetime64("2021-02-05")


@pytest.mark.parametrize(
    ("trace", "cause"),
    [
        (steady("2023-01-01", 360), "less than a year"),
        (replace(steady("2023-01-01", 365), pv_kw_per_kw=np.zeros(8760)), "PV yield is zero"),
        (replace(steady("2023-01-01", 365), load_kw=-np.ones(8760)), "load is negative"),
    ],
)
def test_unusable_traces_name_the_cause(trace, cause):
    with pytest.raises(InputError, match=cause):
        prepare_home(trace)


@given(st.integers(1, 60), st.sampled_from([5, 15, 60]), st.integers(0, 59))
def test_resampling_keeps_each_steps_energy(step, to, minute):
    power = np.random.default_rng(step).random(200)
    start = np.datetime64("2023-01-01T00:00") + minute
    made = resampled(
        Series(id="", quantity="load", start=start, step_minutes=step, values=power), to
    )
    new_start = made.start
    by_minute = np.repeat(power, step)[(new_start - start).astype(int) :]
    assert new_start.astype(int) % to == 0
    np.testing.assert_allclose(
        made.values, by_minute[: len(by_minute) // to * to].reshape(-1, to).mean(1)
    )
