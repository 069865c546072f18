"""The table of methods, and the three steps from a history to a size: fit, simulate, choose.

A fleet's stages call the same three functions as `size_home`, with the store in between.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from firmsun.gan import require_torch
from firmsun.mixture import fit_mixture_scikit_learn, fit_mixture_twice
from firmsun.model import (
    DAYS_PER_YEAR,
    Arrays,
    Charging,
    Home,
    InfeasibleError,
    InputError,
    Ints,
    Note,
    Trace,
    as_trace,
    grown,
    prepare_home,
    typed,
    with_existing,
    with_home_limits,
)
from firmsun.scenarios import arma, arma_fit, gan_days, gmm, resampling
from firmsun.scenarios.periods import Scenarios, draw_start_days
from firmsun.scenarios.weather_years import under_weather
from firmsun.seeds import random_stream
from firmsun.settings.calibration import Calibration
from firmsun.settings.sizing import MethodName, SizingSettings
from firmsun.sites.parts import with_charging
from firmsun.sizing.calibration import check_holds, margins_of
from firmsun.sizing.chebyshev import chebyshev_factor, robust_size, spreads
from firmsun.sizing.curves import POINTS, Curves, required_kw, sizing_curves
from firmsun.sizing.existing import alternative_with_existing, with_additions
from firmsun.sizing.first_calibration import RAYS_KWH_PER_KW, first_format_size
from firmsun.sizing.free_charge import FreeChargeCheck
from firmsun.sizing.frontiers import NO_LIMITS
from firmsun.sizing.limits import TIMES_DEARER, alternative
from firmsun.sizing.margins import climate_caveats, confidence_caveats, question_caveats
from firmsun.sizing.optimal import costliest_optimum
from firmsun.sizing.result import Alternative, Sizing
from firmsun.sizing.roofs import mixed, priced, roof_curves
from firmsun.sizing.seasonal import RAY_COUNT, Outlook, running_curves, seasonal_size

if TYPE_CHECKING:
    import pandas as pd

# Scenarios times steps: about 4 GB while a home is simulated.
MAX_SCENARIO_STEPS = 200_000_000
# Off the grid, `cheapest` is `solar`.
OFF_GRID_CHARGINGS: tuple[Charging, ...] = ("at-once", "solar", "two-way")
Chooser = Callable[[SizingSettings], Sizing]


@dataclass(frozen=True, kw_only=True)
class Method:
    """All that sets one method apart. `count` is its scenarios for so many days of history.

    With `runs_on`, a window starts with what the days before it left, not with the initial charge.
    """

    count: Callable[[int, SizingSettings], int]
    scenarios: Callable[[Arrays, Home, SizingSettings], Scenarios]
    chooser: Callable[[Curves, Home, SizingSettings], Chooser]
    fit: Callable[[Home, SizingSettings], Arrays] | None = None
    reference_fitter: str | None = None
    checks: tuple[Callable[[SizingSettings], object], ...] = ()
    takes_any_confidence: bool = True
    runs_on: bool = False


@typed
def size_home(trace: "Trace | pd.DataFrame", settings: SizingSettings | None = None) -> Sizing:
    """The cheapest array and battery that meet a reliability target for one home, off the grid.

    Parameters
    ----------
    trace : Trace or pandas.DataFrame
        One home; see `firmsun.Trace.from_pandas`.
    settings : SizingSettings, optional
        The target, prices, limits, battery and method.

    Returns
    -------
    Sizing
        The array [kW], the battery [kWh] and their cost.

    Raises
    ------
    InputError
        If the trace cannot be used. It needs a year of data.
    InfeasibleError
        If a limit rules every size out, or a paper's method gives one that lives on the charge
        that its periods start with. Its ``alternative`` is a sensible system within the limits.

    Notes
    -----
    Each scenario of load and sun has a sizing curve: the smallest systems whose unmet energy, or
    loss-of-load probability, is within the target. The default method takes the recorded periods
    in a system that runs on, and allows for the change between years that other homes have shown,
    so its confidence speaks of a year that it has not seen. The paper's methods take the cheapest
    point above both Chebyshev curves (section 4.2 of [1]_)::

        C >= mean(C(B)) + lambda * sd(C(B)),    B >= mean(B(C)) + lambda * sd(B(C))

    with array C and battery B, and lambda from the confidence and the number of scenarios. That
    confidence speaks of the scenarios, not of next year. The GAN is
    trained on this home alone.

    References
    ----------
    .. [1] Sun, Kazhamiaka, Keshav and Rosenberg, "Using Synthetic Traces for Robust Energy System
       Sizing", e-Energy 2019.
    """
    trace, settings = as_trace(trace), settings or SizingSettings()
    check_settings(settings, trace.step_minutes)
    return replace(
        size_site(with_existing(grown(trace, settings), settings), settings), settings=settings
    )


def size_site(trace: Trace, settings: SizingSettings) -> Sizing:
    """The three steps, for a site that has grown already."""
    home = prepare_home(trace)
    curves = home_curves(fit_model(home, settings), home, with_home_limits(settings, trace))
    return choose_size(curves, trace, settings)


def method_of(settings: SizingSettings) -> Method:
    is_first_format = settings.calibration is not None and settings.calibration.is_first_format
    return _FIRST_CALIBRATED if is_first_format else METHODS[settings.method]


def check_settings(settings: SizingSettings, step_minutes: int | None = None) -> None:
    """Refuse, before any work, settings that no home could be sized with."""
    method = METHODS[settings.method]
    if settings.fitter not in ("batched", method.reference_fitter):
        owner = next(name for name in METHODS if METHODS[name].reference_fitter == settings.fitter)
        raise InputError(Note("other_fitter", fitter=settings.fitter, owner=owner))
    for check in method.checks:
        check(settings)
    if settings.calibration:
        if settings.method != "calibrated":
            raise InputError(Note("calibration_unused", method=settings.method))
        check_holds(settings.calibration, settings, step_minutes)


def fit_model(home: Home, settings: SizingSettings) -> Arrays:
    """The method's model of a home; resampling has none."""
    fit = METHODS[settings.method].fit
    return fit(home, settings) if fit else {}


def scenario_limit(days: int, settings: SizingSettings) -> int:
    """The most scenarios that the method makes from a history of this many days."""
    return METHODS[settings.method].count(days, settings)


def make_scenarios(model: Arrays, home: Home, settings: SizingSettings) -> Scenarios:
    """The home's scenarios; random ones depend only on the model, the seed and the home's id."""
    count = scenario_limit(len(home.dates), settings)
    steps = settings.period_days * home.steps_per_day
    if count * steps > MAX_SCENARIO_STEPS:
        raise InputError(
            Note("too_many_steps", count=count, steps=steps, max_scenario_steps=MAX_SCENARIO_STEPS)
        )
    return method_of(settings).scenarios(model, home, settings)


def home_curves(
    model: Arrays, home: Home, settings: SizingSettings, scenarios: Scenarios | None = None
) -> Curves:
    """The sizing curves, from the method's `scenarios` if they are at hand already.

    They do not depend on prices and limits, except through the choice among a site's faces.
    """
    is_plain = method_of(settings).runs_on and not (
        settings.calibration and settings.calibration.weather
    )
    if (home.roofs or home.car is not None) and not is_plain:
        raise InputError(Note("site_needs_seasonal"))
    if home.roofs:
        return roof_curves(home, settings)
    if method_of(settings).runs_on:
        return running_curves(home, settings)
    return sizing_curves(scenarios or make_scenarios(model, home, settings), settings)


def point_count(settings: SizingSettings) -> int:
    return RAY_COUNT if method_of(settings).runs_on else POINTS[settings.metric]


def scenario_days(home: Home, settings: SizingSettings) -> tuple[Ints, np.random.Generator]:
    """The days that a generator fills, as `(day, period)`, and the stream that it goes on with."""
    rng = random_stream(settings.seed, home.id)
    starts = draw_start_days(home, settings.scenarios, rng)
    return home.periods(starts, settings.period_days), rng


def choose_size(curves: Curves, trace: Trace, settings: SizingSettings) -> Sizing:
    """Apply prices, confidence and limits (the study's and the home's own) to finished curves."""
    home, settings = prepare_home(trace), with_home_limits(settings, trace)
    method, shares = method_of(settings), curves.roof_shares
    choose = site_chooser(curves, home, settings, trace)

    def instead() -> Alternative:
        default = settings if method.runs_on else settings.model_copy(update={"calibration": None})
        default_curves, site = (
            curves if method.runs_on else running_curves(home, default),
            mixed(home, shares),
        )
        default, fixed_cost = priced(home.roofs, shares, default)
        found = alternative(
            Outlook(default_curves, site, margins_of(default, site.households)), default
        )
        found = alternative_with_existing(found, trace, default)
        return replace(found, cost=found.cost + fixed_cost)

    try:
        size = _without_free_charge(choose, home, settings)(settings)
    except InfeasibleError as error:
        with suppress(InfeasibleError):
            error.alternative = instead()
        raise
    if settings.max_pv_kw or settings.max_battery_kwh:
        free = replace(home, roofs=tuple(replace(roof, max_kw=np.inf) for roof in home.roofs))
        unlimited = site_chooser(curves, free, settings, trace) if home.roofs else choose
        if size.cost > TIMES_DEARER * unlimited(settings.model_copy(update=NO_LIMITS)).cost:
            size = replace(size, alternative=instead())
    return replace(size, caveats=tuple(caveats(settings, trace.step_minutes, home)))


def site_chooser(
    curves: Curves, home: Home, settings: SizingSettings, owner: Trace | None = None
) -> Chooser:
    """The method's own size, at the price and within the limits of the curves' faces.

    With an `owner`, the equipment that it has already costs nothing.
    """
    shares, roofs = curves.roof_shares, home.roofs
    if roofs and owner and owner.existing_pv_kw:
        raise InputError(Note("existing_array_on_roofs"))
    from_nothing = method_of(settings).chooser(curves, mixed(home, shares), settings)

    def choose(chosen: SizingSettings) -> Sizing:
        return (
            with_additions(from_nothing(chosen), owner, chosen) if owner else from_nothing(chosen)
        )

    if shares is None:
        return choose

    def on_roofs(chosen: SizingSettings) -> Sizing:
        with_roofs, fixed_cost = priced(roofs, shares, chosen)
        size = choose(with_roofs)
        arrays_kw = {
            r.name: min(float(s) * size.pv_kw, r.max_kw)
            for r, s in zip(roofs, shares, strict=False)
        }
        return replace(size, cost=size.cost + fixed_cost, roofs=arrays_kw)

    return on_roofs


def charging_sizes(trace: Trace, settings: SizingSettings, chosen: Sizing) -> dict[str, Sizing]:
    """The size under each way of charging the site's car that method and limits allow."""
    sizes: dict[str, Sizing] = {}
    for charging in (
        OFF_GRID_CHARGINGS if trace.car and settings.method in ("seasonal", "calibrated") else ()
    ):
        with suppress(InfeasibleError, InputError):
            is_own = trace.car is None or trace.car.charging == charging
            sizes[charging] = (
                chosen if is_own else size_site(with_charging(trace, charging), settings)
            )
    return sizes


def caveats(
    settings: SizingSettings, step_minutes: int, home: Home | None = None
) -> Iterator[Note]:
    """Where a question, and any home, lie outside what the margins were learnt from."""
    if method_of(settings).runs_on:
        yield from confidence_caveats(settings.confidence)
    if settings.method == "seasonal":
        yield from question_caveats(settings, step_minutes)
        yield from climate_caveats(home) if home else ()


def size_chooser(curves: Curves, trace: Trace, settings: SizingSettings) -> Chooser:
    """Sizes alone for many prices, limits and confidences, with the curves summarised once."""
    home = prepare_home(trace)
    choose = site_chooser(curves, home, settings, trace)
    checked = _without_free_charge(choose, home, settings)
    return lambda chosen: checked(with_home_limits(chosen, trace))


def _without_free_charge(choose: Chooser, home: Home, settings: SizingSettings) -> Chooser:
    if method_of(settings).runs_on:
        return choose
    check = FreeChargeCheck(home, settings)
    return lambda chosen: check(choose(chosen), chosen.confidence)


def _generative(
    fit: Callable[[Home, SizingSettings], Arrays],
    generate: Callable[[Arrays, Home, Ints, np.random.Generator], Scenarios],
    reference_fitter: str | None = None,
) -> Method:
    def scenarios(model: Arrays, home: Home, settings: SizingSettings) -> Scenarios:
        return generate(model, home, *scenario_days(home, settings))

    return Method(
        count=lambda _, settings: settings.scenarios,
        scenarios=scenarios,
        chooser=_chebyshev_chooser,
        fit=fit,
        reference_fitter=reference_fitter,
        checks=(lambda settings: chebyshev_factor(settings.scenarios, settings.confidence),),
    )


def _fit_arma(home: Home, settings: SizingSettings) -> Arrays:
    batched = settings.fitter == "batched"
    return arma.fit(home, arma_fit.fit_batched if batched else arma_fit.fit_statsmodels)


def _fit_gmm(home: Home, settings: SizingSettings) -> Arrays:
    batched = settings.fitter == "batched"
    return gmm.fit(home, fit_mixture_twice if batched else fit_mixture_scikit_learn)


def _one_a_day(days: int, _: SizingSettings) -> int:
    return DAYS_PER_YEAR * max(1, round(days / DAYS_PER_YEAR))


def _calibration(settings: SizingSettings) -> Calibration:
    if settings.calibration is None:
        raise InputError(Note("needs_calibration"))
    return settings.calibration


def _calibrated_scenarios(_: Arrays, home: Home, settings: SizingSettings) -> Scenarios:
    if weather := _calibration(settings).weather:
        return under_weather(home, weather, settings.period_days)
    return resampling.boosting(home, settings.period_days)


def _chebyshev_chooser(curves: Curves, *_: object) -> Chooser:
    return partial(robust_size, spreads(curves))


def _optimum_chooser(curves: Curves, home: Home, settings: SizingSettings) -> Chooser:
    periods = resampling.non_boosting(home, settings.period_days)
    return partial(costliest_optimum, periods, curves)


def _seasonal_chooser(curves: Curves, home: Home, settings: SizingSettings) -> Chooser:
    return partial(seasonal_size, Outlook(curves, home, margins_of(settings, home.households)))


def _first_format_chooser(curves: Curves, *_: object) -> Chooser:
    base_kw = required_kw(curves, RAYS_KWH_PER_KW).mean(axis=0)

    def choose(settings: SizingSettings) -> Sizing:
        check_holds(_calibration(settings), settings)
        return first_format_size(base_kw, _calibration(settings), settings)

    return choose


_GAN = _generative(lambda home, settings: gan_days.train([home], settings), gan_days.generate)
_BOOSTING = Method(
    count=_one_a_day,
    scenarios=lambda _, home, settings: resampling.boosting(home, settings.period_days),
    chooser=_chebyshev_chooser,
)
_SEASONAL = replace(_BOOSTING, chooser=_seasonal_chooser, runs_on=True)
_CALIBRATED = replace(_SEASONAL, scenarios=_calibrated_scenarios, checks=(_calibration,))
_FIRST_CALIBRATED = replace(
    _CALIBRATED, chooser=_first_format_chooser, takes_any_confidence=False, runs_on=False
)
METHODS: dict[MethodName, Method] = {
    "seasonal": _SEASONAL,
    "arma": _generative(_fit_arma, arma.generate, "statsmodels"),
    "gmm": _generative(_fit_gmm, gmm.generate, "scikit-learn"),
    "gan": replace(_GAN, checks=(*_GAN.checks, lambda _: require_torch())),
    "boosting": _BOOSTING,
    "non-boosting": Method(
        count=lambda days, settings: max(1, days // settings.period_days),
        scenarios=lambda _, home, s: resampling.non_boosting(home, s.period_days),
        chooser=_optimum_chooser,
        takes_any_confidence=False,
    ),
    "calibrated": _CALIBRATED,
}
