"""The tables of a validation: sizes from one year, tested on a home's other years."""

from firmsun_schemas.table import MINUTES_SINCE_1970, TEXT, Table, Variable, per_home

GROUP, CALIBRATION_GROUP = "validation", "calibration"

YEARS = Table(
    "years",
    "Each home's years of 365 days, and what they show in hindsight.",
    {
        "year_start": per_home(MINUTES_SINCE_1970, "start, standard time", "year", dtype="float64"),
        "hindsight_cost": per_home(
            "currency",
            "cheapest system that passes every window of the other years; NaN if limits allow none",
            "year",
            dtype="float64",
        ),
        "repeated_sun": per_home("1", "1 if two years have the same yield", dtype="int32"),
    },
    group=GROUP,
)

EVIDENCE = Table(
    "evidence",
    "What each home's years show about the margins. `calibrate` adds its years and a trial.",
    {
        "mix_days": Variable(("mix_days",), "d", "battery over the array's mean output", "float64"),
        "spread": Variable(("spread",), "1", "of the log of a need's change", "float64"),
        "shift": Variable(("shift",), "1", "of the log of a need's change", "float64"),
        "margin_loss": per_home(
            "1", "pinball loss of the log size in the other years", "mix_days", "spread", "shift"
        ),
    },
    group=CALIBRATION_GROUP,
    prefix="evidence_",
)

_STATISTICS = {
    "quantiles": ("quantile", "quantiles of hourly means, over the real mean"),
    "hourly_autocorrelation": ("lag_hours", "autocorrelation of hourly means"),
    "daily_autocorrelation": ("lag_days", "autocorrelation of daily means"),
}
TRIALS = Table(
    "trials",
    "One method's size from each training year, tested on the others; NaN if it is infeasible. "
    f"There is one in {GROUP}/NAME for each name in the comparison.",
    {
        "pv_kw": per_home("kW", "array", "year", dtype="float64"),
        "battery_kwh": per_home("kWh", "battery", "year", dtype="float64"),
        "cost": per_home("currency", "capital cost", "year", dtype="float64"),
        "failed_windows": per_home("1", "windows of the other years that miss the target", "year"),
        "tested_windows": per_home("1", "windows of the other years", "year"),
        "quantile": Variable(("quantile",), "1", "level of a quantile", "float64"),
        "score": per_home("1", "the metric over the tested windows", "year", "quantile"),
        "series": Variable(("series",), None, "load or pv", TEXT),
        "measure": Variable(("measure",), None, "what scenarios are compared in", TEXT),
        "lag_hours": Variable(("lag_hours",), "h", "lag", "int32"),
        "lag_days": Variable(("lag_days",), "d", "lag", "int32"),
        "fidelity_error": per_home(
            "1", "mean absolute difference from the training year", "series", "measure"
        ),
        **{
            f"{source}_{name}": per_home("1", f"{text}, {where}", "series", dim)
            for source, where in (("real", "in the training years"), ("made", "in the scenarios"))
            for name, (dim, text) in _STATISTICS.items()
        },
    },
    group=f"{GROUP}/trials",
)

_BY_METHOD = ("method_name",)  # `method` is a keyword of xarray's `sel`
COMPARISON = Table(
    "comparison",
    "The fleet's result for each method of the last validation.",
    {
        "method_name": Variable(_BY_METHOD, None, "the method, and any totals it was given", TEXT),
        **{
            name: Variable(_BY_METHOD, "1", description, "float64")
            for name, description in {
                "failed_window_share": "share of windows in unseen years that miss the target",
                "failed_window_low": "lower end of its 95% interval, by home",
                "failed_window_high": "upper end of its 95% interval, by home",
                "cost_vs_hindsight": "geometric mean of cost over the cost in hindsight",
            }.items()
        },
    },
    group=GROUP,
)


# `calibrate` cuts years of its own, so that a store can hold a validation too.
CALIBRATION_YEARS = YEARS.under(CALIBRATION_GROUP)
