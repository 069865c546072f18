"""Receding-horizon control: in every step, plan on a forecast and act on the current price.

The plan takes the forecast as certain, and runs the threshold algorithm backwards over it. That
gives the marginal value of the charge after this step, which is all that the decision needs.
"""

import numpy as np

from firmsun.arbitrage.battery import KWH_PER_MWH, Lattice, Ramp, cell_prices
from firmsun.arbitrage.forecasts import Forecast
from firmsun.arbitrage.thresholds import Thresholds, joined, step_back, thresholds_at
from firmsun.kernels.compiler import compiled
from firmsun.model import Floats, Ints, Prices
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
        marginal_value = np.outer(leads == steps_left, levels.end_marginal_value())
        _plan(
            marginal_value,
            *cell_prices(expected, battery).capped()[:2],
            leads,
            levels.widths_kwh,
            levels.ramp,
        )
        return thresholds_at(marginal_value, cell_prices(prices.real_time[now], battery))

    steps = np.arange(first, len(prices))
    return joined(map(decide, np.split(steps, range(_BLOCK, len(steps), _BLOCK))))


def path_profits(paths: Floats, battery: TradingBattery, levels: Lattice) -> Floats:
    """What a battery that starts empty earns on each of the known `paths[path, step]`."""
    marginal_value = np.zeros((len(paths), len(levels.widths_kwh)))
    leads = np.full(len(paths), paths.shape[1])
    buy, sell, _ = cell_prices(paths, battery).capped()
    return _plan(marginal_value, buy, sell, leads, levels.widths_kwh, levels.ramp) / KWH_PER_MWH


@compiled
def _plan(
    marginal_value: Floats, buy: Floats, sell: Floats, leads: Ints, widths_kwh: Floats, ramp: Ramp
) -> Floats:
    """Take each plan's marginal values back through its prices; return an empty battery's gain."""
    values, spare = np.zeros(len(marginal_value)), np.empty(marginal_value.shape[1])
    for plan in range(len(marginal_value)):
        after, before = marginal_value[plan].copy(), spare
        for lead in range(leads[plan] - 1, -1, -1):
            for segment in range(min(ramp.up, len(after))):
                values[plan] += max(after[segment] - buy[plan, lead], 0) * widths_kwh[segment]
            step_back(after, buy[plan, lead], sell[plan, lead], ramp, before)
            after, before = before, after
        marginal_value[plan] = after
    return values
