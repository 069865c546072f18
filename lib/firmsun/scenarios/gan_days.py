"""GAN scenarios: days drawn from a fleet's generator, scaled to one home (Sun et al., 6.3)."""

from collections.abc import Callable, Iterable

import numpy as np

from firmsun import gan
from firmsun.model import Arrays, Floats, Home, Ints, month_of_year
from firmsun.scenarios.bounds import ceilings
from firmsun.scenarios.periods import Scenarios, along_periods
from firmsun.settings.sizing import ModelSettings

# A home's periods are put together from this many generated days of each month.
_POOL_DAYS = 1024
_SCALING_ROUNDS = 3
_MONTH_MEANS = "month_means"


def normalised_days(home: Home) -> Floats:
    """`(day, series, step of day)`: load and yield over their mean in that month of the year."""
    days, months = _both_series(home), month_of_year(home.dates)
    for month in np.unique(months):
        days[months == month] /= np.maximum(days[months == month].mean((0, 2), keepdims=True), 1e-9)
    return days


def train(
    fleet: Iterable[Home],
    settings: ModelSettings,
    resume: Arrays | None = None,
    save: Callable[[Arrays], None] | None = None,
) -> Arrays:
    """The generator's weights, from the fleet's normalised days.

    It learns how their square roots, which tame the peaks of load, depart from the month's mean.
    """
    by_home = [(normalised_days(home), month_of_year(home.dates)) for home in fleet]
    days, months = map(np.concatenate, zip(*by_home, strict=True))
    roots = np.sqrt(days)
    means = np.stack([roots[months == month].mean(axis=0) for month in range(12)])
    weights = gan.train(
        roots - means[months],
        _conditions(months),
        settings.gan,
        seed=settings.seed,
        resume=resume,
        save=save,
    )
    return weights | {_MONTH_MEANS: means}


def draw_days(weights: Arrays, months: Ints, rng: np.random.Generator) -> Floats:
    """One normalised day for each of `months`, as `(day, series, step of day)`."""
    generator = {name: tensor for name, tensor in weights.items() if name != _MONTH_MEANS}
    roots: Floats = gan.sample(generator, _conditions(months), rng) + weights[_MONTH_MEANS][months]
    return roots.clip(0) ** 2


def generate(weights: Arrays, home: Home, days: Ints, rng: np.random.Generator) -> Scenarios:
    """New load and PV for the `(day, period)` table of `Home.periods`. Days are independent."""
    real, months = _both_series(home), month_of_year(home.dates)
    ceiling = np.stack(ceilings(home), axis=1)
    pools = [
        _scaled(
            draw_days(weights, np.full(_POOL_DAYS, month), rng),
            real[months == month].mean(axis=0, keepdims=True),
            ceiling[months == month].max(axis=0, keepdims=True),
        )
        for month in range(12)
    ]
    pool = np.concatenate(pools)
    drawn = months[days] * _POOL_DAYS + rng.integers(_POOL_DAYS, size=days.shape)
    load_kw, pv_kw_per_kw = (along_periods(pool[:, series], drawn) for series in (0, 1))
    return Scenarios(load_kw, pv_kw_per_kw, home.step_h)


def _scaled(pool: Floats, profile: Floats, ceiling: Floats) -> Floats:
    """Give the days the home's mean at each time of day; rounds make up for what is clipped."""
    pool = pool + 1e-3  # a home may have sun at a time at which the fleet has none
    for _ in range(_SCALING_ROUNDS):
        mean = np.maximum(pool.mean(axis=0, keepdims=True), 1e-12)
        pool = np.minimum(pool * (profile / mean), ceiling)
    return pool


def _both_series(home: Home) -> Floats:
    return np.stack([home.load_kw, home.pv_kw_per_kw], axis=1)


def _conditions(months: Ints) -> Floats:
    """The month, and its place in the year's cycle, through which neighbouring months share."""
    angle = 2 * np.pi * months / 12
    return np.column_stack([np.eye(12)[months], np.cos(angle), np.sin(angle)])
