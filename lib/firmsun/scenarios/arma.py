"""ARMA scenarios: each month's own trend and daily cycle, with new noise (Sun et al., 6.1)."""

from collections.abc import Callable

import numpy as np
from scipy.signal import lfilter

from firmsun.model import Arrays, Floats, History, Ints
from firmsun.scenarios.arma_fit import MAX_ORDER, SILENT, Arma, fit_batched
from firmsun.scenarios.bounds import ceilings, clipped_mean, month_slices
from firmsun.scenarios.decomposition import decompose
from firmsun.scenarios.periods import Scenarios, along_periods

_IMPULSE_STEPS = 2000
_MONTH_DRIFT = 0.025


def residuals(history: History) -> list[Floats]:
    """The noise to be fitted: every month of load, then every month of PV."""
    return [
        decompose(values[days]).noise.ravel()
        for values in (history.load_kw, history.pv_kw_per_kw)
        for days in month_slices(history)
    ]


def fit(history: History, fitter: Callable[[Floats], Arma] = fit_batched) -> Arrays:
    """A model for each series and month, as `(series, month)` arrays."""
    return to_arrays([fit_month(noise, fitter) for noise in residuals(history)])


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


def generate(model: Arrays, history: History, days: Ints, rng: np.random.Generator) -> Scenarios:
    """New load and PV for the `(day, period)` table of `History.periods`."""
    months = month_slices(history)
    load_kw, pv_kw_per_kw = (
        _series(values, ceiling, _month_models(model, series, len(months)), months, days, rng)
        for series, (values, ceiling) in enumerate(
            zip((history.load_kw, history.pv_kw_per_kw), ceilings(history), strict=True)
        )
    )
    return Scenarios(load_kw, pv_kw_per_kw, history.step_h)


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
        expected = clipped_mean(centre[month], _stationary_sd(model), ceiling[month]).sum()
        scale[month] = values[month].sum() / expected if expected > 0 else 0
        month_of_day[month] = index
    series = _noise(models, month_of_day[days], values.shape[1], rng)
    series += along_periods(centre, days)
    np.clip(series, 0, along_periods(ceiling, days), out=series)
    by_day = series.reshape(len(days), values.shape[1], -1)
    energy = by_day.sum(axis=1) * scale[days]
    by_day *= (scale[days] * _whole_month_limit(energy, values, month_of_day, days))[:, None]
    return series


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


def _noise(models: list[Arma], month: Ints, steps_per_day: int, rng: np.random.Generator) -> Floats:
    """ARMA noise as `(step, period)`, each day by its month's model, after a day's run-in."""
    month = np.vstack([month[:1], month])
    oldest_first = np.array([model.ar[::-1] for model in models], np.float32).T
    ma = np.array([model.ma for model in models], np.float32)[month]
    sd = np.sqrt(np.array([model.variance for model in models], np.float32))[month]
    noise = np.zeros((MAX_ORDER + len(month) * steps_per_day, month.shape[1]), np.float32)
    shocks = np.zeros((steps_per_day + 1, month.shape[1]), np.float32)
    for day, today in enumerate(month):
        shocks[0] = shocks[-1]
        shocks[1:] = rng.standard_normal(shocks[1:].shape, np.float32) * sd[day][None]
        moving = shocks[1:] + ma[day][None] * shocks[:-1]
        ar = np.ascontiguousarray(oldest_first[:, today])
        for step, shock in enumerate(moving, MAX_ORDER + day * steps_per_day):
            noise[step] = np.einsum("lp,lp->p", ar, noise[step - MAX_ORDER : step]) + shock
    return noise[MAX_ORDER + steps_per_day :]


def _stationary_sd(model: Arma) -> float:
    impulse = lfilter([1, model.ma], np.r_[1, -model.ar], np.eye(1, _IMPULSE_STEPS)[0])
    return float(np.sqrt(model.variance * np.sum(impulse**2)))
