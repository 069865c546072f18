"""The tables of a sizing study. They share the root group, so one `open_zarr` shows them all."""

from firmsun_schemas.sites import ADDED, CHOICES
from firmsun_schemas.table import (
    MINUTES_SINCE_1970,
    TEXT,
    Table,
    Variable,
    as_json,
    newer,
    per_home,
    precise,
)

TRACES = Table(
    "traces",
    "Each home's load and solar yield, from its own start.",
    {
        "load_kw": per_home("kW", "mean load in the step; NaN if left out", "step"),
        "pv_kw_per_kw": per_home("kW/kW", "mean output of 1 kW of array; NaN if left out", "step"),
        "start": per_home(MINUTES_SINCE_1970, "start of step 0, standard time", dtype="float64"),
        "step_minutes": per_home("min", "length of a step", dtype="int32"),
        "step_count": per_home("1", "steps before the padding", dtype="int32"),
        "utc_offset_minutes": per_home("min", "standard time less UTC; NaN if unknown"),
        "max_pv_kw": per_home("kW", "the home's own roof limit; NaN if none", dtype="float64"),
        "max_battery_kwh": per_home("kWh", "its own battery limit; NaN if none", dtype="float64"),
        "existing_pv_kw": newer(precise("kW", "the array that its manifest says it has; else NaN")),
        "existing_battery_kwh": newer(precise("kWh", "the battery, likewise")),
        "generation_kw": newer(precise("kW", "the array that its files show; NaN if none")),
        "notes": per_home(None, "repairs and assumptions made in reading, one a line", dtype=TEXT),
        "notes_json": as_json("the notes"),
    },
    prefix="trace_",
)

_FITTED = ("series", "month")
ARMA_MODELS = Table(
    "models",
    "ARMA(p, 1) noise models, one for each series and each month of the trace, in order.",
    {
        "series": Variable(("series",), None, "load or pv", TEXT),
        "arma_order": per_home("1", "p, chosen by BIC", *_FITTED, dtype="int32"),
        "arma_ar": per_home("1", "AR coefficients from lag 1", *_FITTED, "lag", dtype="float64"),
        "arma_ma": per_home("1", "MA coefficient", *_FITTED, dtype="float64"),
        "arma_variance": per_home(
            "kW2", "variance of the shocks (for pv, of 1 kW of array)", *_FITTED, dtype="float64"
        ),
    },
    prefix="model_",
)

_MIXED = ("day_kind", "step_of_day", "component")
GMM_MODELS = Table(
    "mixtures",
    "Gaussian mixtures, one for each kind of day and step of the day.",
    {
        "day_kind": Variable(("day_kind",), None, "series, days of the week and season", TEXT),
        "gmm_weight": per_home("1", "weight; 0 if BIC left it out", *_MIXED, dtype="float64"),
        "gmm_mean": per_home("kW", "mean (for pv, of 1 kW of array)", *_MIXED, dtype="float64"),
        "gmm_sd": per_home("kW", "standard deviation", *_MIXED, dtype="float64"),
    },
    prefix="mixture_",
)

GAN_WEIGHTS = Table(
    "generator",
    "The generator of the fleet's normalised days.",
    {
        "gan_tensor": Variable(("gan_tensor",), None, "name of each tensor", TEXT),
        "gan_shape": Variable(("gan_tensor",), None, "its lengths, separated by spaces", TEXT),
        "gan_weight": Variable(("gan_place",), "1", "all tensors, flattened, one after another"),
    },
)

_BY_POINT = ("home", "scenario", "point")
CURVES = Table(
    "curves",
    "For each scenario, the smallest systems that meet the target, by growing battery.",
    {
        "curve_pv_kw": Variable(_BY_POINT, "kW", "array", is_gradual=True),
        "curve_battery_kwh": Variable(_BY_POINT, "kWh", "battery", is_gradual=True),
        "roof_share": Variable(
            ("home", "roof"), "1", "the array's share on each face", "float64", True
        ),
        "scenario_count": per_home("1", "scenarios before the padding", dtype="int32"),
    },
    prefix="curve_",
)

SIZES = Table(
    "sizes",
    "The cheapest robust system, the curves that it lies on, and any alternative to it.",
    {
        "pv_kw": per_home("kW", "array, with any that exists", dtype="float64"),
        "battery_kwh": per_home("kWh", "battery, with any that exists", dtype="float64"),
        "cost": per_home("currency", "capital cost of what is added", dtype="float64"),
        **ADDED,
        **{
            f"{line}_{part}": per_home(units, f"{noun} along {description}", "knot")
            for line, description in {
                "pv_bound": "the bound on the array",
                "battery_bound": "the bound on the battery",
                "envelope": "the upper envelope of both, within the limits",
            }.items()
            for part, units, noun in (("pv_kw", "kW", "array"), ("battery_kwh", "kWh", "battery"))
        },
        **{
            f"alternative_{name}": Variable(
                ("home",), units, f"the alternative's {description}; NaN if none", "float64", True
            )
            for name, units, description in (
                ("pv_kw", "kW", "array"),
                ("battery_kwh", "kWh", "battery"),
                ("cost", "currency", "capital cost"),
                ("confidence", "1", "share of an unseen year's periods that meet the target"),
                ("eue", "1", "share of the recorded energy unmet"),
            )
        },
        **CHOICES,
        "caveats": Variable(
            ("home",), None, "what lies outside the learnt margins, one a line", TEXT, True
        ),
        "caveats_json": as_json("the caveats"),
    },
)
