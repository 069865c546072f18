"""Other designs for the default method, each fitted and ranked on one city and tested on the other.

The rank is by the pinball loss of the training city's homes, each left out in turn. To keep this
quick, a design has one margin for all mixes, and a size lies on one of the rays.
"""

import argparse
from collections.abc import Callable, Iterator
from functools import partial
from itertools import permutations
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import stats

from benchmarks.margins import read_homes
from benchmarks.measure import report
from firmsun import SizingSettings
from firmsun.finance import capital_cost
from firmsun.model import Floats, Home, Ints
from firmsun.sizing.seasonal import daily_kwh_per_kw, window_sizes_kw

SETTINGS = SizingSettings()
STORAGE_RATIOS_DAYS = np.geomspace(0.15, 3, 16)
CONFIDENCES = np.array([0.8, 0.9, 0.95, 0.97])
SHIFTS = np.linspace(-0.6, 1.2, 181)
# Of `(window, ray)` log costs: the `(spread, confidence, ray)` log costs of sizes, less a shift.
Base = Callable[[Floats], Floats]


class Shown(NamedTuple):
    """One home's results, as `(spread, confidence, shift)`."""

    loss: Floats
    failed: Floats
    log_cost: Floats


def log_costs(years: list[Home]) -> list[Floats]:
    rays = STORAGE_RATIOS_DAYS * daily_kwh_per_kw(years[0])
    prices = capital_cost(SETTINGS, 1, rays)[None]
    return [np.log(window_sizes_kw(year, rays, SETTINGS, None) * prices + 1) for year in years]


def spread_out(cdf: Callable[[Floats], Floats], most_change: float, needs: Floats) -> Floats:
    grid, sizes = np.linspace(-np.log(most_change), np.log(most_change), 400), []
    tried = np.median(needs) + np.linspace(-1, 4, 126)
    for spread in np.geomspace(0.04, 0.4, 11):
        below = cdf(grid / spread)
        below = (below - below[0]) / (below[-1] - below[0])
        met = np.interp(tried[:, None, None] - needs[None, ::4], grid, below).mean(axis=1)
        sizes.append(np.transpose([np.interp(CONFIDENCES, ray, tried) for ray in met.T]))
    return np.array(sizes)


def statistic(of: Callable[[Floats], Floats], needs: Floats) -> Floats:
    return np.tile(np.log(of(np.exp(needs))), (1, len(CONFIDENCES), 1))


def designs() -> Iterator[tuple[str, Base, bool]]:
    """Each design's name and base, and whether each confidence has a shift of its own."""
    yield "mean", partial(statistic, lambda needs: needs.mean(0)), True
    yield "mean + sd", partial(statistic, lambda needs: needs.mean(0) + needs.std(0)), True
    yield "90th percentile", partial(statistic, partial(np.quantile, q=0.9, axis=0)), True
    yield "worst window", partial(statistic, lambda needs: needs.max(0)), True
    yield "normal change", partial(spread_out, stats.norm.cdf, 5), False
    for freedom in (1, 2, 3):
        yield f"t({freedom}) change", partial(spread_out, stats.t(freedom).cdf, 5), False


def shown(base: Base, years: list[Floats]) -> Shown:
    sizes, pairs = list(map(base, years)), []
    for one, other in permutations(range(len(years)), 2):
        tried = sizes[one].min(axis=2)[..., None] + SHIFTS[None, None]
        short = years[other].T[sizes[one].argmin(axis=2)][:, :, None] - tried[..., None]
        hindsight = np.concatenate(years[:one] + years[one + 1 :]).max(axis=0).min()
        loss = np.maximum(short, 0).mean(axis=3) / (1 - CONFIDENCES)[None, :, None]
        pairs.append((loss + tried - hindsight, (short > 0).mean(axis=3), tried - hindsight))
    return Shown(*np.mean(pairs, axis=0))


def fitted(loss: Floats, own_shifts: bool) -> tuple[int, Ints, Ints]:
    """The place of the least loss, at each confidence."""
    levels = np.arange(len(CONFIDENCES))
    loss = loss if own_shifts else loss.mean(axis=1, keepdims=True)
    spread = int(loss.min(axis=2).mean(axis=1).argmin())
    return spread, levels, np.broadcast_to(loss[spread].argmin(axis=1), len(levels))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cities", type=Path, nargs=2, help="folders with clean/ and faulty/")
    folders = parser.parse_args().cities
    cities = {
        (folder.name, part): [log_costs(years) for years in read_homes(folder / part)]
        for folder in folders
        for part in ("clean", "faulty")
    }
    for name, base, own_shifts in designs():
        results = {key: [shown(base, years) for years in homes] for key, homes in cities.items()}
        for training, test in permutations(folder.name for folder in folders):
            losses = [home.loss for part in ("clean", "faulty") for home in results[training, part]]
            total = np.sum(losses, axis=0)
            left_out = np.mean([loss[fitted(total - loss, own_shifts)] for loss in losses])
            tested = np.mean(results[test, "clean"], axis=0)
            _, failed, log_cost = (part[fitted(total, own_shifts)] for part in tested)
            report(
                design=name,
                trained_on=training,
                training_loss=float(left_out),
                failed_at_90_95_97=failed[1:].round(4).tolist(),
                cost_at_97=float(np.exp(log_cost[-1])),
            )


if __name__ == "__main__":
    main()
