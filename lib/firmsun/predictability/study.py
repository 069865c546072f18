"""The paper's steps in order: analyse a plant once, then size a battery for each window."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from firmsun.model import Floats, InputError, Note, labelled, short_repr, typed
from firmsun.predictability import battery
from firmsun.predictability.costs import levelised_costs
from firmsun.predictability.decomposition import Decomposition, causal_decomposition, stl
from firmsun.predictability.filters import smooth, window_steps
from firmsun.predictability.hurst import hurst_exponents
from firmsun.predictability.period import autocorrelation, find_period
from firmsun.predictability.plant import Clock, Plant
from firmsun.predictability.stationarity import Stationarity, assess_stationarity
from firmsun.settings.predictability import SmoothSettings

if TYPE_CHECKING:
    import xarray as xr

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

    __repr__ = short_repr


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

    __repr__ = short_repr

    def to_xarray(self) -> "xr.Dataset":
        """The battery under the names that a store gives it.

        Returns
        -------
        xarray.Dataset
            Its size and life, its levelised cost by ``scenario``, and its run along ``step``.
        """
        values = {
            name: getattr(self, name) for name in ("battery_kw", "stored_kwh", "capacity_kwh")
        }
        values["levelised_cost"] = ("scenario", list(self.levelised_costs.values()))
        dataset = labelled({**self.size._asdict(), "life_years": self.life_years, **values}, "step")
        return dataset.assign_coords(scenario=list(self.levelised_costs))


@typed
def analyse(plant: Plant, settings: SmoothSettings) -> Analysis:
    """Find a plant's period, decompose its output both ways, and test the remainders.

    Parameters
    ----------
    plant : Plant
        The output.
    settings : SmoothSettings
        Gives the seasonal window and the tests' level.

    Returns
    -------
    Analysis

    Raises
    ------
    InputError
        If there is no period, or STL's remainder is not stationary.

    Notes
    -----
    Output is split as in equation 2 of [1]_::

        output = trend + seasonal + remainder

    References
    ----------
    .. [1] Pourmousavi, Wild and Saha, "Improving Predictability of Renewable Generation through
       Optimal Battery Sizing", IEEE Transactions on Sustainable Energy, 2018.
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
        raise InputError(Note("not_stationary", objection=objection))
    return Analysis(period, correlation, parts, tests)


@typed
def size_window(
    remainder_kw: Floats, clock: Clock, window_minutes: int, settings: SmoothSettings
) -> WindowSize:
    """The battery that takes what a filter removes from the remainder.

    Parameters
    ----------
    remainder_kw : numpy.ndarray
        A decomposition's remainder. [kW]
    clock : Clock
        The series' steps, and its split into training and test days.
    window_minutes : int
        Length of the filter. [min]
    settings : SmoothSettings
        Gives the filter and the battery.

    Returns
    -------
    WindowSize

    Notes
    -----
    The battery's power is equation 3 of [1]_, with the constant extra charging that needs the least
    capacity::

        power = remainder - filtered remainder + adjustment

    It is sized on the training days, and enters the test days with the charge and wear that they
    left.

    References
    ----------
    .. [1] Pourmousavi, Wild and Saha, "Improving Predictability of Renewable Generation through
       Optimal Battery Sizing", IEEE Transactions on Sustainable Energy, 2018.
    """
    steps, model = window_steps(window_minutes, clock, settings.filter), settings.battery
    training, test = slice(clock.train_steps), slice(clock.train_steps, None)
    smoothed_kw = smooth(remainder_kw, steps, settings.filter)
    rough_kw = remainder_kw - smoothed_kw
    adjustment = battery.best_adjustment(rough_kw[training], clock.step_h, model)
    battery_kw = rough_kw + adjustment.best_kw
    size = battery.smallest_battery(battery_kw[training], clock.step_h, model)
    operation = battery.operate(battery_kw, clock.step_h, model)
    followed = battery.follow(battery_kw, clock.step_h, size, model)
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
        violations=battery.violations(battery_kw, followed, size, test),
        battery_kw=battery_kw,
        stored_kwh=followed.stored_kwh,
        capacity_kwh=size.energy_kwh - operation.degraded_kwh,
    )


def _period(training_kw: Floats, clock: Clock, significance: float) -> int:
    try:
        return find_period(training_kw, clock.steps_per_day)
    except InputError as error:
        if objection := assess_stationarity(training_kw).objection(significance):
            raise InputError(
                Note("also_not_stationary", error=error, objection=objection)
            ) from None
        raise
