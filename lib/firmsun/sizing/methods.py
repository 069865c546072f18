"""The three steps from a history to a size, for each method: fit, simulate, choose.

A fleet's stages call the same three functions as `size_home`, with the store in between.
"""

from firmsun.arrays import Arrays
from firmsun.errors import InputError
from firmsun.history import History, whole_days
from firmsun.scenarios import arma, resampling
from firmsun.scenarios.arma_fit import fit_batched, fit_statsmodels
from firmsun.scenarios.periods import Scenarios, draw_start_days
from firmsun.seeds import random_stream
from firmsun.settings.sizing import SizingSettings
from firmsun.sizing.chebyshev import Sizing, chebyshev_factor, robust_size, spreads
from firmsun.sizing.curves import Curves, sizing_curves
from firmsun.sizing.optimal import costliest_optimum
from firmsun.trace import Trace

# Scenarios times steps: about 4 GB while a home is simulated.
MAX_SCENARIO_STEPS = 200_000_000
_RESAMPLERS = {"boosting": resampling.boosting, "non-boosting": resampling.non_boosting}


def size_home(trace: Trace, settings: SizingSettings | None = None) -> Sizing:
    """The cheapest array and battery that meet the target for one home.

    Raises `InputError` if the trace cannot be used, and `InfeasibleError` if a limit rules
    every size out. The confidence speaks of the method's scenarios, not of next year.
    """
    settings = settings or SizingSettings()
    check_settings(settings)
    history = whole_days(trace)
    curves = sizing_curves(
        make_scenarios(fit_model(history, settings), history, settings), settings
    )
    return choose_size(curves, trace, settings)


def check_settings(settings: SizingSettings) -> None:
    """Refuse, before any work, settings that no home could be sized with."""
    if settings.method not in _RESAMPLERS:
        chebyshev_factor(settings.scenarios, settings.confidence)


def fit_model(history: History, settings: SizingSettings) -> Arrays:
    """The method's model of a home; resampling has none."""
    if settings.method in _RESAMPLERS:
        return {}
    return arma.fit(history, fit_batched if settings.fitter == "batched" else fit_statsmodels)


def scenario_limit(days: int, settings: SizingSettings) -> int:
    """The most scenarios that the method makes from a history of this many days."""
    if settings.method == "boosting":
        return 365 * max(1, round(days / 365))
    if settings.method == "non-boosting":
        return max(1, days // settings.period_days)
    return settings.scenarios


def make_scenarios(model: Arrays, history: History, settings: SizingSettings) -> Scenarios:
    """The home's scenarios; random ones depend only on the seed and the home's id."""
    count = scenario_limit(len(history.dates), settings)
    steps = settings.period_days * history.steps_per_day
    if count * steps > MAX_SCENARIO_STEPS:
        raise InputError(
            f"{count} scenarios of {steps} steps are past the limit of {MAX_SCENARIO_STEPS:,} "
            "steps in all; use a longer step, a shorter period or fewer scenarios"
        )
    if settings.method in _RESAMPLERS:
        return _RESAMPLERS[settings.method](history, settings.period_days)
    rng = random_stream(settings.seed, history.home)
    days = history.periods(draw_start_days(history, count, rng), settings.period_days)
    return arma.generate(model, history, days, rng)


def choose_size(curves: Curves, trace: Trace, settings: SizingSettings) -> Sizing:
    """Apply prices, confidence and limits (the study's and the home's own) to finished curves."""
    settings = _with_home_limits(settings, trace)
    if settings.method == "non-boosting":
        periods = resampling.non_boosting(whole_days(trace), settings.period_days)
        return costliest_optimum(periods, curves, settings)
    return robust_size(spreads(curves), settings)


def _with_home_limits(settings: SizingSettings, trace: Trace) -> SizingSettings:
    limits = {
        name: min(filter(None, (getattr(settings, name), getattr(trace, name))), default=None)
        for name in ("max_pv_kw", "max_battery_kwh")
    }
    return settings.model_copy(update=limits)
