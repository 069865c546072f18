"""The paper's steps in order: analyse a plant once, then size a battery for each window."""

from dataclasses import dataclass

from firmsun.arrays import Floats
from firmsun.errors import InputError
from firmsun.predictability import battery
from firmsun.predictability.costs import levelised_costs
from firmsun.predictability.decomposition import Decomposition, causal_decomposition, stl
from firmsun.predictability.filters import smooth, window_steps
from firmsun.predictability.hurst import hurst_exponents
from firmsun.predictability.period import autocorrelation, find_period
from firmsun.predictability.plant import Clock, Plant
from firmsun.predictability.stationarity import Stationarity, assess_stationarity
from firmsun.settings.predictability import SmoothSettings

DECOMPOSITIONS = {"stl": stl, "causal": causal_decomposition}
_HOURS_PER_YEAR = 8766
_NEGLIGIBLE_SHARE = 1e-6


@dataclass(frozen=True, eq=False)
class Analysis:
    """The mappings are by decomposition; tests are of its remainder on the training days."""

    period_steps: int
    autocorrelation: Floats
    decompositions: dict[str, Decomposition]
    stationarity: dict[str, Stationarity]


@dataclass(frozen=True, eq=False)
class WindowSize:
    """The battery for one window. It is sized on the training days; the series cover all."""

    window_steps: int
    size: battery.Size
    unadjusted_energy_kwh: float
    adjustment: battery.Adjustment
    life_years: float
    levelised_costs: dict[str, float]
    hurst: dict[str, float]
    violations: dict[str, battery.Violation]
    battery_kw: Floats
    stored_kwh: Floats
    capacity_kwh: Floats


def analyse(plant: Plant, settings: SmoothSettings) -> Analysis:
    """Find the period, decompose both ways, and test the remainders.

    An `InputError` says so if there is no period, or if STL's remainder is not stationary.
    """
    clock = plant.clock
    training = slice(clock.train_steps)
    correlation = autocorrelation(plant.power_kw[training], clock.steps_per_day)
    period = _period(plant.power_kw[training], clock, settings.significance)
    parts, tests = {}, {}
    for name, decompose in DECOMPOSITIONS.items():
        parts[name] = decompose(plant.power_kw, period, settings.seasonal_cycles)
        remainder_kw = parts[name].remainder_kw[training]
        if remainder_kw.std() <= _NEGLIGIBLE_SHARE * plant.power_kw.std():
            raise InputError("the series repeats exactly, so it is predictable without a battery")
        tests[name] = assess_stationarity(remainder_kw)
    if objection := tests["stl"].objection(settings.significance):
        raise InputError(
            f"the series is not stationary once its trend and season are removed: {objection}. "
            "This method gives no size for it; fewer --seasonal-cycles follow a change faster"
        )
    return Analysis(period, correlation, parts, tests)


def size_window(
    remainder_kw: Floats, clock: Clock, window_minutes: int, settings: SmoothSettings
) -> WindowSize:
    """The battery that takes what the filter removes from the remainder (equation 3).

    It enters the test days with the charge and the wear that the training days left it.
    """
    steps, model = window_steps(window_minutes, clock, settings.filter), settings.battery
    training, test = slice(clock.train_steps), slice(clock.train_steps, None)
    smoothed_kw = smooth(remainder_kw, steps, settings.filter)
    rough_kw = remainder_kw - smoothed_kw
    adjustment = battery.best_adjustment(rough_kw[training], clock.step_h, model)
    battery_kw = rough_kw + adjustment.best_kw
    size = battery.smallest_battery(battery_kw[training], clock.step_h, model)
    operation = battery.operate(battery_kw, clock.step_h, model)
    lifetime_kwh = size.energy_kwh * battery.lifetime_throughput_per_kwh(model)
    mean_throughput_kw = operation.throughput_kwh[training][-1] / (training.stop * clock.step_h)
    return WindowSize(
        window_steps=steps,
        size=size,
        unadjusted_energy_kwh=float(adjustment.tried_energy_kwh[0]),
        adjustment=adjustment,
        life_years=float(lifetime_kwh / mean_throughput_kw / _HOURS_PER_YEAR),
        levelised_costs=levelised_costs(size.energy_kwh, size.power_kw, model),
        hurst=hurst_exponents(smoothed_kw[training]),
        violations=battery.violations(battery_kw, operation, size, model, test),
        battery_kw=battery_kw,
        stored_kwh=size.initial_kwh + operation.gained_kwh,
        capacity_kwh=size.energy_kwh - operation.faded_kwh,
    )


def _period(training_kw: Floats, clock: Clock, significance: float) -> int:
    try:
        return find_period(training_kw, clock.steps_per_day)
    except InputError as error:
        if objection := assess_stationarity(training_kw).objection(significance):
            raise InputError(f"{error}. It is also not stationary: {objection}") from None
        raise
