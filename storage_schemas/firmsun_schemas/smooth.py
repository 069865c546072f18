"""The tables of a smoothing study, in the group `smooth`.

`decomposition` is `stl`, the paper's, or `causal`. Step `i` starts at `start + i * step_minutes`,
and the test days start at step `train_steps`.
"""

from firmsun_schemas.table import MINUTES_SINCE_1970, TEXT, Table, Variable

GROUP = "smooth"


def _labels(dim: str, description: str) -> Variable:
    return Variable((dim,), None, description, TEXT)


def _per_decomposition(
    units: str | None, description: str, *dims: str, dtype: str = "float64"
) -> Variable:
    return Variable(("decomposition", *dims), units, description, dtype)


def _per_window(
    units: str | None, description: str, *dims: str, dtype: str = "float64"
) -> Variable:
    return _per_decomposition(units, description, "window_minutes", *dims, dtype=dtype)


DECOMPOSITION = Table(
    "decomposition",
    "A plant's output, its period, its parts, and the tests of their remainder on training days.",
    {
        "series_id": Variable((), None, "the series' id in its file", TEXT),
        "notes": Variable((), None, "repairs and assumptions made in reading, one a line", TEXT),
        "start": Variable((), MINUTES_SINCE_1970, "start of step 0, standard time", "float64"),
        "step_minutes": Variable((), "min", "length of a step", "int32"),
        "train_steps": Variable((), "1", "steps before the test days", "int32"),
        "period_steps": Variable((), "1", "the period", "int32"),
        "output_kw": Variable(("step",), "kW", "the plant's output, with gaps filled"),
        "autocorrelation": Variable(("lag",), "1", "of the output, by steps of lag from 0"),
        "decomposition": _labels("decomposition", "stl, which looks ahead, or causal"),
        "estimator": _labels("estimator", "method of estimating the Hurst exponent"),
        "trend_kw": _per_decomposition("kW", "trend", "step", dtype="float32"),
        "seasonal_kw": _per_decomposition("kW", "seasonal part", "step", dtype="float32"),
        "remainder_kw": _per_decomposition("kW", "output less trend and seasonal part", "step"),
        "adf_statistic": _per_decomposition("1", "augmented Dickey-Fuller statistic"),
        "adf_p": _per_decomposition("1", "p-value of a unit root"),
        "kpss_statistic": _per_decomposition("1", "KPSS statistic"),
        "kpss_p": _per_decomposition("1", "p-value of a constant level, clipped to 0.01 to 0.1"),
        "objection": _per_decomposition(None, "why not stationary; empty if it is", dtype=TEXT),
        "remainder_hurst": _per_decomposition("1", "H; NaN if not stationary", "estimator"),
    },
    group=GROUP,
)

BATTERIES = Table(
    "batteries",
    "For each window the battery, sized on the training days and run through the test days.",
    {
        "window_minutes": Variable(("window_minutes",), "min", "filter length asked for", "int32"),
        "scenario": _labels("scenario", "the paper's scenario of prices and cycle life"),
        "limit": _labels("limit", "a limit of the battery, named with its unit"),
        "window_steps": _per_window("1", "filter length used", dtype="int32"),
        "energy_kwh": _per_window("kWh", "capacity, with the charge adjustment"),
        "unadjusted_energy_kwh": _per_window("kWh", "capacity without it"),
        "power_kw": _per_window("kW", "power rating"),
        "initial_kwh": _per_window("kWh", "charge before step 0"),
        "adjustment_kw": _per_window("kW", "constant extra charging"),
        "life_years": _per_window("year", "time to use up the rated throughput"),
        "grid_charge_share": _per_window("1", "share of charging beyond the plant's output"),
        "levelised_cost": _per_window("USD/MWh", "capital over lifetime throughput", "scenario"),
        "hurst": _per_window("1", "H once smoothed; NaN if not stationary", "estimator"),
        "violation_steps": _per_window(
            "1", "test steps that the limit stops", "limit", dtype="int32"
        ),
        "violation_worst": _per_window(None, "most missed in a step, in the limit's unit", "limit"),
        "tried_kw": _per_window("kW", "adjustments of the exhaustive search", "trial"),
        "tried_energy_kwh": _per_window("kWh", "capacity that each needs", "trial"),
        "battery_kw": _per_window(
            "kW", "charging power asked of the battery", "step", dtype="float32"
        ),
        "stored_kwh": _per_window("kWh", "charge after the step", "step", dtype="float32"),
        "capacity_kwh": _per_window("kWh", "capacity left after wear", "step", dtype="float32"),
    },
    group=GROUP,
)

FORECASTS = Table(
    "forecasts",
    "Errors on the test days of forecasters fitted on the training days.",
    {
        "forecaster": _labels("forecaster", "method of forecasting"),
        "horizon": Variable(("horizon",), "1", "steps ahead", "int32"),
        "remainder_rmse_kw": _per_decomposition("kW", "without a battery", "forecaster", "horizon"),
        "rmse_kw": _per_window("kW", "with the window's battery", "forecaster", "horizon"),
    },
    group=GROUP,
)


CONTROL_STUDY = Table(
    "control",
    "The same filter on the output as it is, and the remainders' stationarity on the test days.",
    {
        "raw_energy_kwh": Variable(
            ("window_minutes",), "kWh", "capacity for the output", "float64"
        ),
        "raw_power_kw": Variable(("window_minutes",), "kW", "its power rating", "float64"),
        "raw_rmse_kw": Variable(
            ("window_minutes", "forecaster", "horizon"),
            "kW",
            "error of forecasting the filtered output",
            "float64",
        ),
        "test_adf_p": _per_decomposition("1", "p-value of a unit root on the test days"),
        "test_kpss_p": _per_decomposition("1", "p-value of a constant level on the test days"),
        "test_objection": _per_decomposition(None, "why not stationary there", dtype=TEXT),
    },
    group=GROUP,
)
