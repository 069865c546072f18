"""GMM scenarios: each step drawn alone, from its season's and time's mixture (Sun et al., 6.2)."""

from collections.abc import Callable

import numpy as np

from firmsun.mixture import Mixture, best_mixture, fit_mixture_twice
from firmsun.model import Arrays, Floats, Home, Ints, month_of_year
from firmsun.scenarios.bounds import ceilings, clipped_mean
from firmsun.scenarios.periods import Scenarios

MAX_COMPONENTS = 4
_SEASONS = ("Dec-Feb", "Mar-May", "Jun-Aug", "Sep-Nov")
DAY_KINDS = tuple(
    f"{series} {season}" for series in ("load Mon-Fri", "load Sat-Sun", "pv") for season in _SEASONS
)


def day_kinds(home: Home) -> tuple[Ints, Ints]:
    """Each day's place in `DAY_KINDS`, for its load and for its yield."""
    season = (month_of_year(home.dates) + 1) % 12 // 3
    return season + len(_SEASONS) * ~np.is_busday(home.dates), season + 2 * len(_SEASONS)


def cells(home: Home) -> Floats:
    """The readings of each kind of day and step of day in a row, padded with NaN."""
    series = zip((home.load_kw, home.pv_kw_per_kw), day_kinds(home), strict=True)
    by_kind = [values[kinds == kind].T for values, kinds in series for kind in np.unique(kinds)]
    rows = np.full((len(by_kind), home.steps_per_day, max(x.shape[1] for x in by_kind)), np.nan)
    for padded, readings in zip(rows, by_kind, strict=True):
        padded[:, : readings.shape[1]] = readings
    return rows.reshape(-1, rows.shape[2])


def fit(home: Home, fitter: Callable[[Floats, int], Mixture] = fit_mixture_twice) -> Arrays:
    """The mixtures of least BIC, as `(kind of day, step of day, component)` arrays."""
    found = best_mixture(cells(home), MAX_COMPONENTS, fitter)
    parts = {"gmm_weight": found.weights, "gmm_mean": found.means, "gmm_sd": found.stds}
    return {name: part.reshape(len(DAY_KINDS), -1, MAX_COMPONENTS) for name, part in parts.items()}


def generate(model: Arrays, home: Home, days: Ints, rng: np.random.Generator) -> Scenarios:
    """New load and PV for the `(day, period)` table of `Home.periods`."""
    series = (home.load_kw, home.pv_kw_per_kw)
    load_kw, pv_kw_per_kw = (
        _series(model, *part, days, rng)
        for part in zip(series, ceilings(home), day_kinds(home), strict=True)
    )
    return Scenarios(load_kw, pv_kw_per_kw, home.step_h)


def _series(
    model: Arrays,
    values: Floats,
    ceiling: Floats,
    kinds: Ints,
    days: Ints,
    rng: np.random.Generator,
) -> Floats:
    """Draws clipped to `[0, ceiling]`, and scaled so that each kind of day keeps its energy."""
    weight, mean, sd = (model[f"gmm_{name}"] for name in ("weight", "mean", "sd"))
    expected = weight[kinds] * clipped_mean(mean[kinds], sd[kinds], ceiling[:, :, None])
    real, clipped = (np.bincount(kinds, x) for x in (values.sum(axis=1), expected.sum(axis=(1, 2))))
    scale = real / np.maximum(clipped, 1e-12)
    steps = values.shape[1]
    edges = weight.cumsum(axis=2).reshape(-1, MAX_COMPONENTS).T[:-1] + 1e-9
    series = np.empty((len(days), steps, days.shape[1]), np.float32)
    for today, drawn in zip(days, series, strict=True):
        cell = kinds[today][None] * steps + np.arange(steps)[:, None]
        chance = rng.random(cell.shape)
        component = cell * MAX_COMPONENTS + sum(chance > edge[cell] for edge in edges)
        drawn[:] = mean.take(component) + sd.take(component) * rng.standard_normal(cell.shape)
        drawn[:] = drawn.clip(0, ceiling[today].T) * scale[kinds[today]][None]
    return series.reshape(-1, days.shape[1])
