from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from firmsun import InputError
from firmsun.model import prepare_home
from firmsun.readers import read_file
from firmsun.scenarios.bills import Reference, totals_of, trace_from_bills

DAYS = np.array([33, 28, 31, 29, 34, 27, 30, 32, 31, 29, 30, 31])
EDGES = np.datetime64("2024-03-09") + np.r_[0, np.cumsum(DAYS)]


@pytest.fixture(scope="module")
def reference(fleet):
    return Reference([prepare_home(trace) for trace in fleet], "")


@pytest.fixture
def made(reference, tmp_path):
    def from_columns(**columns):
        pd.DataFrame(columns).to_csv(tmp_path / "billed.csv", index=False)
        load, _ = reference.hours(read_file(tmp_path / "billed.csv", quantity="load").series[0])
        return load

    return from_columns


def kwh_between(load, edges):
    hours = (edges - load.start) // np.timedelta64(1, "h")
    return np.diff(np.r_[0, np.cumsum(load.values, dtype=float)][hours])


@pytest.mark.parametrize("last_day", [0, 1])
@pytest.mark.parametrize("kwh", [np.arange(12) % 5 * 130.0 + 400, 20.0 * DAYS])
def test_uneven_bills_keep_their_totals_even_at_one_daily_rate(made, kwh, last_day):
    load = made(start=EDGES[:-1], end=EDGES[1:] - last_day, consumption_kwh=kwh)
    assert kwh_between(load, EDGES) == pytest.approx(kwh, rel=1e-6)
    assert np.std(load.values[: 24 * 30].reshape(30, 24).sum(axis=1)) > 0.5


@pytest.mark.parametrize(("unit", "count"), [("M", 12), ("D", 365)])
def test_monthly_and_daily_totals_are_kept(made, unit, count):
    edges = np.datetime64("2023-01-01").astype(f"datetime64[{unit}]") + np.arange(count + 1)
    kwh = np.random.default_rng(0).integers(20, 23, count)
    load = made(date=edges[:-1].astype(str), consumption_kwh=kwh)
    assert kwh_between(load, edges.astype("datetime64[D]")) == pytest.approx(kwh, rel=1e-6)


def test_bills_a_few_days_short_of_a_year_are_extended_with_a_note(made):
    edges = np.r_[EDGES[:-1], EDGES[-1:] - 4]
    load = made(start=edges[:-1], end=edges[1:], consumption_kwh=10 * np.diff(edges).astype(int))
    assert len(load.values) == 8760
    assert "lack 4 days of a year; 40 kWh" in " ".join(load.notes)


def test_a_bill_of_zero_is_named(made):
    load = made(start=EDGES[:-1], end=EDGES[1:], consumption_kwh=np.r_[0, [500] * 11])
    assert "zero on 33 days, from 2024-03-09" in " ".join(load.notes)


def test_a_missing_bill_stays_a_gap_and_a_negative_one_is_refused(made):
    kept = np.arange(12) != 5
    load = made(start=EDGES[:-1][kept], end=EDGES[1:][kept], consumption_kwh=500)
    assert np.isnan(load.values).sum() == 24 * DAYS[5]
    with pytest.raises(InputError, match="2024-03-09 is negative"):
        made(start=EDGES[:-1], end=EDGES[1:], gross_consumption_kwh=np.r_[-5, [500] * 11])


def test_the_nearest_in_shape_lend_their_hours_and_never_the_home_itself(reference):
    home = reference.homes[0]
    season, hour = np.linspace(0.2, 3, 365)[:, None], np.arange(24)[None]
    alike = [replace(home, id=f"alike-{k}", load_kw=k * home.load_kw) for k in (2, 5, 9)]
    unlike = replace(home, id="unlike", load_kw=home.load_kw * season * (hour == 3))
    bills = totals_of(home, "monthly")
    trace = trace_from_bills(bills, [unlike, *alike])
    np.testing.assert_allclose(trace.load_kw, home.load_kw.ravel(), rtol=1e-4)
    lent = trace_from_bills(bills, [home, unlike]).load_kw.reshape(365, 24)
    assert lent[:, 3].sum() == pytest.approx(bills.kwh.sum(), rel=1e-4)
    with pytest.raises(InputError, match="no other home"):
        trace_from_bills(bills, [home])
