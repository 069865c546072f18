"""The shared model: calendar, frames, battery, money and notes."""

import pickle
from dataclasses import replace
from datetime import datetime
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from firmsun import Battery, InputError, Note, SizingSettings, Trace, simulate, size_home
from firmsun.finance import Finance, Purchase
from firmsun.hub import HubSettings, cost_carbon_front, grid_for
from firmsun.model import (
    Calendar,
    kind_of,
    notes_from_json,
    notes_to_json,
    placed,
    spelt,
    year_steps,
)
from firmsun.settings.equipment import MoneySettings
from firmsun.sizing.optimal import linear_optimum
from firmsun_jobs.runtime.spelling import as_flag

QUICK = SizingSettings(period_days=5)


@pytest.fixture(scope="module")
def frame(fleet):
    return fleet[0].to_pandas().tz_convert("America/New_York")


@pytest.mark.parametrize(
    ("start", "standard", "offset"),
    [
        (pd.Timestamp("2023-07-01 01:00", tz="America/Chicago"), "2023-07-01T00:00", -360),
        (pd.Timestamp("2023-01-01 01:00", tz="Australia/Sydney"), "2023-01-01T00:00", 600),
        ("2023-01-01T00:00+05:30", "2023-01-01T00:00", 330),
        (datetime(2023, 1, 1), "2023-01-01T00:00", None),
    ],
)
def test_a_start_with_a_zone_becomes_its_standard_time(fleet, start, standard, offset):
    trace = replace(fleet[0], start=start, utc_offset_minutes=None)
    assert (str(trace.start), trace.utc_offset_minutes) == (standard, offset)


def test_a_zoned_start_is_worth_what_the_same_local_time_is(fleet):
    settings = HubSettings(levels=1, time_of_use="16:00-21:00=0.55")
    plain = replace(fleet[0], utc_offset_minutes=None)
    zoned = replace(plain, start=pd.Timestamp(plain.start, tz="America/New_York"))
    fronts = [cost_carbon_front(trace, settings) for trace in (plain, zoned)]
    assert fronts[0].points[0].figures == fronts[1].points[0].figures
    assert [note.code for note in fronts[1].notes] == ["standard_time_of_use"]
    dear = grid_for(zoned, settings, timezone="America/New_York").import_price > 0.5
    assert set(zoned.to_pandas().index[dear].hour) == set(range(16, 21))


def test_a_frame_goes_there_and_back_in_any_order(fleet, frame):
    trace = Trace.from_pandas(frame.sample(frac=1, random_state=0))
    assert (trace.home, trace.start, trace.utc_offset_minutes) == (
        fleet[0].home,
        fleet[0].start,
        -300,
    )
    pd.testing.assert_frame_equal(trace.to_pandas(), frame, check_freq=False)


def test_absent_rows_are_gaps_and_are_noted(frame):
    trace = Trace.from_pandas(frame.drop(frame.index[100:103]))
    assert np.flatnonzero(np.isnan(trace.load_kw)).tolist() == [100, 101, 102]
    assert [(note.code, note.data) for note in trace.notes] == [("frame_has_gaps", {"gaps": 3})]


def test_a_frame_is_sized_like_its_trace_and_the_result_is_short(fleet, frame):
    sizing = size_home(frame, QUICK)
    assert sizing.cost == size_home(fleet[0], QUICK).cost
    assert max(len(repr(sizing)), len(repr(fleet[0]))) < 200
    dataset = sizing.to_xarray()
    assert (dataset["pv_kw"].item(), dataset["pv_kw"].units) == (sizing.pv_kw, "kW")
    assert SizingSettings.model_validate_json(dataset.attrs["settings"]) == QUICK


@pytest.mark.parametrize(
    ("spoil", "said"),
    [
        (lambda frame: frame.reset_index(), "as its index"),
        (lambda frame: frame.drop(columns="load_kw"), "one column load_kw"),
        (lambda frame: frame.tz_localize(None), "2023-11-05 01:00:00 twice"),
        (lambda frame: frame.assign(load_kw="much"), "load_kw must be numbers"),
        (
            lambda frame: frame.set_axis(frame.index[0] + pd.to_timedelta(range(8760), "s")),
            "regular",
        ),
        (lambda frame: frame["load_kw"], "a Trace or a DataFrame .*, not Series"),
        (lambda frame: "meter.csv", "read_trace reads a file"),
    ],
)
def test_what_is_no_home_gets_a_clear_error(frame, spoil, said):
    with pytest.raises(InputError, match=said):
        size_home(spoil(frame))


def test_settings_of_a_wrong_type_are_named(fleet):
    with pytest.raises(TypeError, match="settings must be a SizingSettings, not HubSettings"):
        size_home(fleet[0], HubSettings())


@given(st.integers(0, 3000), st.integers(0, 3000), st.integers(1, 1500), st.booleans())
def test_years_tile_the_calendar_between_the_anchors_anniversaries(start, anchor, days, leap_days):
    first, anchor = (np.datetime64("2012-02-29") + day for day in (start, anchor))
    calendar = Calendar(24 * days, 60, first.astype("M8[m]"))
    cuts = year_steps(calendar, anchor, leap_days=leap_days)
    assert cuts[0][0] <= 0 < cuts[0][1]
    assert cuts[-1][0] < calendar.steps <= cuts[-1][1]
    assert all(before[1] == after[0] for before, after in pairwise(cuts))
    year = (
        (lambda n: pd.DateOffset(years=n)) if leap_days else (lambda n: pd.Timedelta(days=365 * n))
    )
    expected = {pd.Timestamp(anchor) + year(n) for n in range(-12, 15)}
    assert {pd.Timestamp(first) + pd.Timedelta(hours=step) for step, _ in cuts} <= expected


def test_an_idle_battery_loses_its_share_of_the_charge_above_the_floor():
    idle = Trace(
        home="a", start="2023-01-01", step_minutes=30, load_kw=[1] * 20, pv_kw_per_kw=[1] * 20
    )
    settings = SizingSettings(battery=Battery(floor_share=0.1, self_discharge_per_h=0.05))
    flows = simulate(idle, pv_kw=1, battery_kwh=10, settings=settings)
    assert flows["stored_kwh"][-1].item() == pytest.approx(1 + 4 * 0.95**10, rel=1e-5)


def test_the_kernel_and_the_linear_program_are_one_battery(fleet):
    """Without slopes the greedy policy is optimal, so the optimum just meets the target."""
    battery = Battery(
        floor_slope_h=0, ceiling_slope_h=0, floor_share=0.2, self_discharge_per_h=0.02
    )
    week, settings = fleet[0].between(0, 168), SizingSettings(battery=battery)
    best = linear_optimum(week.load_kw, week.pv_kw_per_kw, 1, settings)
    flows = simulate(week, pv_kw=best.pv_kw, battery_kwh=best.battery_kwh, settings=settings)
    assert flows["eue"].item() == pytest.approx(0.05, abs=1e-4)


@given(st.floats(0, 0.3), st.integers(1, 40))
def test_a_present_value_is_the_sum_of_discounted_years(rate, years):
    finance = Finance(MoneySettings(discount_rate=rate, pv_life_years=years))
    expected = sum(100 / (1 + rate) ** year for year in range(1, years + 1))
    assert finance.cash_flows(Purchase(), 100.0).net_present_value == pytest.approx(expected)


def test_a_note_keeps_its_data_and_leaves_a_users_text_alone():
    note = placed("`unit` {a}.csv", Note("unit_unused", unit="kW"))
    for copy in (note, pickle.loads(pickle.dumps(note)), *notes_from_json(notes_to_json([note]))):
        assert kind_of(copy) == "unit_unused"
        assert copy == "`unit` {a}.csv: the file gives its own unit, so `unit='kW'` was not used"
        assert spelt(copy, as_flag) == note.replace("`unit='kW'`", "--unit kW")
