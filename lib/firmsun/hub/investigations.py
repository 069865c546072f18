"""The statistics of the two investigations of Ledee et al., from one home's sized pairs."""

import numpy as np
import xarray as xr
from scipy.stats import t as student

from firmsun.hub.years import INDICATORS

_CONFIDENCE = 0.95
_PAIR = ("load_year", "weather_year")
# Differences below this share of a value are the solver's rounding.
_ROUNDING = 1e-6

MEASURES = {
    "spread": "standard deviation over mean of the unmatched pairs",
    "unmatched_bias": "mean of the unmatched pairs over the matched pair, less 1",
    "typical_bias": "the typical year over the mean of the unmatched pairs, less 1",
    "matched_outside_mean_interval": "share of matched pairs outside equation 7's interval",
    "matched_outside_prediction_interval": "share of them outside the 95% prediction interval",
    "typical_outside_mean_interval": "share of typical years outside equation 7's interval",
    "typical_outside_prediction_interval": "share of them outside the 95% prediction interval",
    "unmatched_variation": "mean relative difference of an unmatched pair from the matched one",
    "between_years_variation": "mean relative difference between matched pairs of two years",
    "unmatched_within_between": "1 if the range of the first lies within that of the second",
    **{f"r_squared_{name}": f"R squared of the regression on {name}" for name in INDICATORS},
    "correlation_explains_best": "1 if cross-correlation has the highest R squared",
}


def investigate(pairs: xr.Dataset) -> xr.Dataset:
    """The pairs of `size_pairs` with their intervals, variations, regressions and `MEASURES`.

    A level at which any pair is infeasible has no statistics: the rest would be the easy years.
    """
    sized = pairs["sized"].where(pairs["sized"].notnull().all(_PAIR))
    matched = sized.where(pairs["matched"]).sum("weather_year", min_count=1)
    unmatched = sized.where(~pairs["matched"])
    found = pairs.assign(
        {
            **_intervals(unmatched),
            **_regressions(sized, pairs["indicator_value"]),
        }
    )
    changes = {"unmatched": _change(unmatched, matched), "between_years": _between_years(matched)}
    for name, change in changes.items():
        found[f"{name}_low"], found[f"{name}_high"] = change.min(_PAIR), change.max(_PAIR)
    measures = {
        **_first_measures(found, matched),
        **{f"{name}_variation": abs(change).mean(_PAIR) for name, change in changes.items()},
        **_second_measures(found),
    }
    found["finding"] = xr.Dataset({name: measures[name] for name in MEASURES}).to_dataarray(
        "measure"
    )
    return found


def _intervals(unmatched: xr.DataArray) -> dict[str, xr.DataArray]:
    """Half widths: equation 7, `t(0.95) s / sqrt(n)`; for a year, `t(0.975) s sqrt(1 + 1/n)`."""
    mean, count = unmatched.mean("weather_year"), unmatched.count("weather_year")
    freedom = (count - 1).where(count > 1)
    deviation = (((unmatched - mean) ** 2).sum("weather_year") / freedom) ** 0.5
    one_sided, two_sided = (
        freedom.copy(data=student.ppf(quantile, freedom))
        for quantile in (_CONFIDENCE, (1 + _CONFIDENCE) / 2)
    )
    return {
        "unmatched_mean": mean,
        "unmatched_deviation": deviation,
        "mean_half_width": one_sided * deviation / count**0.5,
        "prediction_half_width": two_sided * deviation * (1 + 1 / count) ** 0.5,
    }


def _regressions(sized: xr.DataArray, indicators: xr.DataArray) -> dict[str, xr.DataArray]:
    """Least squares on each indicator alone, rescaled to run from 0 to 1."""
    x = _centred(indicators) / (indicators.max(_PAIR) - indicators.min(_PAIR))
    y = _centred(sized)
    slope = (x * y).mean(_PAIR) / (x**2).mean(_PAIR)
    return {"slope": slope, "r_squared": slope**2 * (x**2).mean(_PAIR) / (y**2).mean(_PAIR)}


def _centred(values: xr.DataArray) -> xr.DataArray:
    """Less their mean; NaN if they do not vary."""
    centred = values - values.mean(_PAIR)
    return centred.where(abs(centred).max(_PAIR) > _ROUNDING * abs(values).max(_PAIR))


def _change(value: xr.DataArray, base: xr.DataArray) -> xr.DataArray:
    return (value - base) / abs(base).where(base != 0)


def _between_years(matched: xr.DataArray) -> xr.DataArray:
    """Each year's matched pair against every other year's."""
    same = xr.DataArray(np.eye(matched.sizes["load_year"], dtype=bool), dims=_PAIR)
    return _change(matched.rename(load_year="weather_year"), matched).where(~same)


def _first_measures(found: xr.Dataset, matched: xr.DataArray) -> dict[str, xr.DataArray]:
    mean, typical = found["unmatched_mean"], found["typical"]
    by_year = {
        "spread": found["unmatched_deviation"] / abs(mean).where(mean != 0),
        "unmatched_bias": _change(mean, matched),
        "typical_bias": _change(typical, mean),
    }
    for name, value in (("matched", matched), ("typical", typical)):
        for interval in ("mean", "prediction"):
            beyond = abs(value - mean) - found[f"{interval}_half_width"]
            outside = (beyond > _ROUNDING * abs(mean)).where(beyond.notnull())
            by_year[f"{name}_outside_{interval}_interval"] = outside
    return {name: values.mean("load_year") for name, values in by_year.items()}


def _second_measures(found: xr.Dataset) -> dict[str, xr.DataArray]:
    below = found["unmatched_low"] - found["between_years_low"]
    above = found["between_years_high"] - found["unmatched_high"]
    r_squared = {name: found["r_squared"].sel(indicator=name, drop=True) for name in INDICATORS}
    behind = found["r_squared"].max("indicator") - r_squared["cross_correlation"]
    return {
        "unmatched_within_between": ((below >= 0) & (above >= 0)).where(below.notnull()),
        **{f"r_squared_{name}": value for name, value in r_squared.items()},
        "correlation_explains_best": (behind == 0).where(behind.notnull()),
    }
