from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from scipy import stats

from firmsun.hub import HubSettings, cost_carbon_front, grid_for
from firmsun.hub.investigations import investigate
from firmsun.hub.years import INDICATORS, LoadYear, size_pairs, typical_yield
from firmsun.model import whole_years

PAIR, RESULT = ("load_year", "weather_year"), ("carbon_reduction", "quantity")


def pairs_of(sized, typical=1.0):
    indicators = np.random.default_rng(1).normal(size=(*sized.shape, 3))
    return xr.Dataset(
        {
            "sized": ((*PAIR, *RESULT), sized[..., None, None]),
            "typical": (("load_year", *RESULT), np.full((len(sized), 1, 1), typical)),
            "matched": (PAIR, np.eye(*sized.shape, dtype=bool)),
            "indicator_value": ((*PAIR, "indicator"), indicators),
        },
        {"indicator": list(INDICATORS)},
    )


def finding(found, measure):
    return found["finding"].sel(measure=measure).item()


def test_intervals_are_the_papers_and_students():
    sized = np.random.default_rng(0).normal(100, 5, (1, 20))
    others = sized[0, 1:]
    mean, deviation = others.mean(), others.std(ddof=1)
    sized[0, 0] = mean + deviation  # an ordinary year
    found = investigate(pairs_of(sized, typical=mean + 3 * deviation))
    assert found["mean_half_width"].item() == pytest.approx(1.734 * deviation / 19**0.5, rel=1e-4)
    upper = stats.t.interval(0.95, 18, mean, deviation * (20 / 19) ** 0.5)[1]
    assert mean + found["prediction_half_width"].item() == pytest.approx(upper)
    assert finding(found, "matched_outside_mean_interval") == 1
    assert finding(found, "matched_outside_prediction_interval") == 0
    assert finding(found, "typical_outside_prediction_interval") == 1
    assert np.isnan(finding(found, "unmatched_within_between"))  # one load year has no between


def test_regressions_are_scipys():
    pairs = pairs_of(np.random.default_rng(0).normal(100, 5, (3, 3)))
    found = investigate(pairs)
    for name in INDICATORS:
        x = pairs["indicator_value"].sel(indicator=name).values.ravel()
        line = stats.linregress((x - x.min()) / np.ptp(x), pairs["sized"].values.ravel())
        assert found["slope"].sel(indicator=name).item() == pytest.approx(line.slope)
        assert finding(found, f"r_squared_{name}") == pytest.approx(line.rvalue**2)


@pytest.mark.parametrize(("unmatched", "within"), [(110, 1), (140, 0)])
def test_variation_of_unmatched_pairs_against_that_between_years(unmatched, within):
    found = investigate(pairs_of(np.array([[100.0, unmatched], [120, 125]])))
    assert finding(found, "between_years_variation") == pytest.approx((0.25 + 0.2) / 2)
    assert finding(found, "unmatched_variation") == pytest.approx((unmatched / 100 - 0.96) / 2)
    assert finding(found, "unmatched_within_between") == within


def test_a_level_with_an_infeasible_pair_has_no_findings():
    sized = np.random.default_rng(0).normal(100, 5, (4, 4))
    sized[1, 2] = np.nan
    assert investigate(pairs_of(sized))["finding"].isnull().all()


def test_a_pair_is_that_load_under_that_weather(fleet):
    home, settings = fleet[0], HubSettings(levels=2)
    yields = [fleet[1].pv_kw_per_kw, home.pv_kw_per_kw]
    pairs = size_pairs([LoadYear(home, grid_for(home, settings), yields, yields[1], 1)], settings)
    direct = cost_carbon_front(replace(home, pv_kw_per_kw=yields[0]), settings).points[1]
    assert pairs["sized"].values[0, 0, 1] == pytest.approx(direct.figures[:3])
    assert pairs["typical"].values[0] == pytest.approx(pairs["sized"].values[0, 1])
    assert pairs["matched"].values.tolist() == [[False, True]]
    correlation = stats.pearsonr(home.load_kw, yields[0])[0]
    expected = [correlation, home.load_kw.sum(), yields[0].sum()]
    assert pairs["indicator_value"].values[0, 0] == pytest.approx(expected, rel=1e-4)


def test_the_typical_year_takes_each_month_from_the_middling_year(fleet):
    sun, january = fleet[0].pv_kw_per_kw, np.arange(8760) < 31 * 24
    yields = [sun * np.where(january, 1, 0.7), sun * np.where(january, 0.7, 1), sun * 1.3]
    assert typical_yield(fleet[0], yields) == pytest.approx(sun)


def test_a_year_with_a_long_gap_is_not_studied(fleet):
    load_kw, sun = (np.tile(values, 3) for values in (fleet[0].load_kw, fleet[0].pv_kw_per_kw))
    load_kw[9000:9500] = np.nan
    trace = replace(fleet[0], load_kw=load_kw, pv_kw_per_kw=sun)
    assert [str(year.start) for year in whole_years(trace, trace.start)] == [
        "2023-01-01T00:00",
        "2025-01-01T00:00",
    ]
