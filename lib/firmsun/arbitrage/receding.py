"""Receding-horizon control: in every step, plan on a forecast and act on the current price."""

import numpy as np

from firmsun.arbitrage.battery import KWH_PER_MWH, Lattice, Reach, quotes
from firmsun.arbitrage.forecasts import Forecast
from firmsun.arbitrage.prices import Prices
from firmsun.arbitrage.thresholds import Thresholds, joined, step_back, thresholds_at
from firmsun.arrays import Floats, Ints
from firmsun.compiled import compiled
from firmsun.settings.arbitrage import TradingBattery

# Plans do not depend on the charge, so those of many steps are made together.
_BLOCK = 256


def receding_thresholds(
    forecast: Forecast, prices: Prices, first: int, battery: TradingBattery, levels: Lattice
) -> Thresholds:
    """The best decision in each step from `first`, if that step's forecast is right."""

    def decide(now: Ints) -> Thresholds:
        expected, steps_left = forecast(now), len(prices) - 1 - now
        leads = np.minimum(steps_left, expected.shape[1])
        worth = np.outer(leads == steps_left, levels.end_worth())
        _plan(worth, *quotes(expected, battery).concave(), leads, levels.widths_kwh, levels.reach)
        return thresholds_at(worth, quotes(prices.real_time[now], battery))

    steps = np.arange(first, len(prices))
    return joined(map(decide, np.split(steps, range(_BLOCK, len(steps), _BLOCK))))


def path_profits(paths: Floats, battery: TradingBattery, levels: Lattice) -> Floats:
    """What a battery that starts empty earns on each of the known `paths[path, step]`."""
    worth = np.zeros((len(paths), len(levels.widths_kwh)))
    leads = np.full(len(paths), paths.shape[1])
    buy, sell = quotes(paths, battery).concave()
    return _plan(worth, buy, sell, leads, levels.widths_kwh, levels.reach) / KWH_PER_MWH


@compiled
def _plan(
    worth: Floats, buy: Floats, sell: Floats, leads: Ints, widths_kwh: Floats, reach: Reach
) -> Floats:
    """Take each plan's `worth` back through its quotes, and return an empty battery's values."""
    values, spare = np.zeros(len(worth)), np.empty(worth.shape[1])
    for plan in range(len(worth)):
        after, before = worth[plan].copy(), spare
        for lead in range(leads[plan] - 1, -1, -1):
            for at in range(min(reach.up, len(after))):
                values[plan] += max(after[at] - buy[plan, lead], 0) * widths_kwh[at]
            step_back(after, buy[plan, lead], sell[plan, lead], reach, before)
            after, before = before, after
        worth[plan] = after
    return values
