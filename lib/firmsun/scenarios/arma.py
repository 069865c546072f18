"""ARMA scenarios: each month's own trend and daily cycle, with new noise (Sun et al., 6.1)."""

from collections.abc import Callable

import numpy as np

from firmsun.kernels.compiler import compiled
from firmsun.model import Arrays, Floats, Home, Ints
from firmsun.scenarios.arma_fit import MAX_ORDER, SILENT, Arma, fit_batched
from firmsun.scenarios.bounds import ceilings, clipped_mean, month_slices
from firmsun.scenarios.decomposition import decompose
from firmsun.scenarios.periods import Scenarios

_IMPULSE_STEPS = 2000
_MONTH_DRIFT = 0.025


def residuals(home: Home) -> list[Floats]:
    """The noise to be fitted: every month of load, then every month of PV."""
    return [
        decompose(values[days]).noise.ravel()
        for values in (home.load_kw, home.pv_kw_per_kw)
        for days in month_slices(home)
    ]


def fit(home: Home, fitter: Callable[[Floats], Arma] = fit_batched) -> Arrays:
    """A model for each series and month, as `(series, month)` arrays."""
    return to_arrays([fit_month(noise, fitter) for noise in residuals(home)])


def fit_month(noise: Floats, fitter: Callable[[Floats], Arma]) -> Arma:
    """One model. A month that repeats exactly, such as a dark one, has no noise to fit."""
    return fitter(noise) if noise.std() > 1e-9 else SILENT


def to_arrays(fits: list[Arma]) -> Arrays:
    """Stack fits that come in the order of `residuals`."""
    ar = [np.pad(fit.ar, (0, MAX_ORDER - len(fit.ar))) for fit in fits]
    return {
        "arma_order": np.reshape([len(fit.ar) for fit in fits], (2, -1)),
        "arma_ar": np.reshape(ar, (2, -1, MAX_ORDER)),
        "arma_ma": np.reshape([fit.ma for fit in fits], (2, -1)),
        "arma_variance": np.reshape([fit.variance for fit in fits], (2, -1)),
    }


def generate(model: Arrays, home: Home, days: Ints, rng: np.random.Generator) -> Scenarios:
    """New load and PV for the `(day, period)` table of `Home.periods`."""
    months = month_slices(home)
    load_kw, pv_kw_per_kw = (
        _series(values, ceiling, _month_models(model, series, len(months)), months, days, rng)
        for series, (values, ceiling) in enumerate(
            zip((home.load_kw, home.pv_kw_per_kw), ceilings(home), strict=True)
        )
    )
    return Scenarios(load_kw, pv_kw_per_kw, home.step_h)


def _month_models(model: Arrays, series: int, count: int) -> list[Arma]:
    ar, ma, variance = (model[f"arma_{name}"][series] for name in Arma._fields)
    return [Arma(ar[month], ma[month], variance[month]) for month in range(count)]


def _series(
    values: Floats,
    ceiling: Floats,
    models: list[Arma],
    months: list[slice],
    days: Ints,
    rng: np.random.Generator,
) -> Floats:
    """Trend, cycle and noise, clipped to `[0, ceiling]` and scaled to keep monthly energy."""
    centre, scale = np.empty_like(values), np.empty(len(values), np.float32)
    month_of_day = np.empty(len(values), int)
    for index, (month, model) in enumerate(zip(months, models, strict=True)):
        centre[month] = values[month] - decompose(values[month]).noise
        expected = clipped_mean(centre[month], _stationary_sd(*model), ceiling[month]).sum()
        scale[month] = values[month].sum() / expected if expected > 0 else 0
        month_of_day[month] = index
    rows = np.vstack([days[:1], days])  # a day's run-in
    shocks = rng.standard_normal((len(rows), values.shape[1], rows.shape[1]), np.float32)
    ar, ma, variance = (np.array(part, np.float32) for part in zip(*models, strict=True))
    level = np.stack([centre, ceiling]).astype(np.float32)
    energy = _add_noise(shocks, ar, ma, np.sqrt(variance), month_of_day, rows, level) * scale[days]
    by_day = shocks[1:]
    by_day *= (scale[days] * _whole_month_limit(energy, values, month_of_day, days))[:, None]
    return by_day.reshape(-1, days.shape[1])


def _whole_month_limit(energy: Floats, values: Floats, month_of_day: Ints, days: Ints) -> Floats:
    """The factor on each `(day, period)` that keeps whole months near their real energy."""
    real, lengths = np.bincount(month_of_day, values.sum(axis=1)), np.bincount(month_of_day)
    month = month_of_day[days]
    spell = month * days.shape[1] + np.arange(days.shape[1])[None]  # one month of one period
    generated = np.bincount(spell.ravel(), energy.ravel())[spell]
    whole = (np.bincount(spell.ravel())[spell] == lengths[month]) & (generated > 0)
    allowed = np.clip(generated, real[month] * (1 - _MONTH_DRIFT), real[month] * (1 + _MONTH_DRIFT))
    factor: Floats = np.divide(allowed, generated, out=np.ones_like(generated), where=whole)
    return factor.astype(np.float32)


@compiled
def _add_noise(
    shocks: Floats,
    ar: Floats,
    ma: Floats,
    sd: Floats,
    month_of_day: Ints,
    days: Ints,
    level: Floats,
) -> Floats:
    """Turn `(day, step, period)` unit shocks into a centre plus ARMA noise, under a ceiling.

    Each day takes its month's model. Returns the sums of all days but the first.
    """
    steps, periods = shocks.shape[1:]
    past, today = (
        np.zeros((MAX_ORDER, periods), np.float32),
        np.empty((2, steps, periods), np.float32),
    )
    model, sums = np.empty((MAX_ORDER + 2, periods), np.float32), np.zeros(days.shape, np.float32)
    last, noise, clock = np.zeros(periods, np.float32), np.empty(periods, np.float32), 0
    for day in range(len(days)):
        for period in range(periods):
            date = days[day, period]
            month = month_of_day[date]
            for lag in range(MAX_ORDER):
                model[lag, period] = ar[month, lag]
            model[-2, period], model[-1, period] = ma[month], sd[month]
            for step in range(steps):
                today[0, step, period] = level[0, date, step]
                today[1, step, period] = level[1, date, step]
        for step in range(steps):
            out, total, mas, sds = shocks[day, step], sums[day], model[-2], model[-1]
            for period in range(periods):
                shock = out[period] * sds[period]
                noise[period], last[period] = shock + mas[period] * last[period], shock
            for lag in range(MAX_ORDER):
                weights, earlier = model[lag], past[(clock - 1 - lag) % MAX_ORDER]
                for period in range(periods):
                    noise[period] += weights[period] * earlier[period]
            newest, centre, most = past[clock % MAX_ORDER], today[0, step], today[1, step]
            for period in range(periods):
                newest[period] = noise[period]
                out[period] = min(max(noise[period] + centre[period], np.float32(0)), most[period])
                total[period] += out[period]
            clock += 1
    return sums[1:]


@compiled
def _stationary_sd(ar: Floats, ma: float, variance: float) -> float:
    """The model's standard deviation in the long run, from the squares of its impulse response."""
    impulse = np.zeros(_IMPULSE_STEPS)
    impulse[0], impulse[1] = 1, ma
    for step in range(1, _IMPULSE_STEPS):
        for lag in range(min(len(ar), step)):
            impulse[step] += ar[lag] * impulse[step - 1 - lag]
        if step % 32 == 0 and np.abs(impulse[step - MAX_ORDER : step + 1]).max() < 1e-7:
            break
    return float(np.sqrt(variance * np.sum(impulse**2)))
