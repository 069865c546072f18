"""What one more kWh costs in each period of a month, under tiers and net metering."""

import numpy as np

from firmsun.bills.monthly import energy_charge
from firmsun.kernels.compiler import compiled, internal
from firmsun.model import Billing, Floats


@compiled
def marginal_prices(
    billing: Billing,
    month: int,
    bought_kwh: Floats,
    sold_kwh: Floats,
    swing_kwh: float,
    credit_prices: Floats,
) -> Floats:
    """The prices to buy and to sell, by period, around a month's totals.

    They are means over `swing_kwh` either way, so that they pass smoothly through a tier's limit.
    Under net metering the credit that the month starts with is among `sold_kwh`, and a kWh of
    surplus is worth its period's `credit_prices`.
    """
    limits, prices = billing.limits_kwh[month], np.zeros((2, len(bought_kwh)))
    net_kwh = np.zeros(len(bought_kwh))
    for period in range(len(net_kwh)):
        net_kwh[period] = bought_kwh[period] - sold_kwh[period]
    for period, kwh in enumerate(net_kwh):
        if billing.is_net_metering:
            owing = min(max(0.5 + kwh / (2 * swing_kwh), 0.0), 1.0)
            rate = _slope(limits, billing.prices, net_kwh, period, swing_kwh)
            prices[0, period] = prices[1, period] = (
                owing * rate + (1 - owing) * credit_prices[period]
            )
        else:
            prices[0, period] = _slope(limits, billing.prices, bought_kwh, period, swing_kwh)
            prices[1, period] = _slope(limits, billing.sell_prices, sold_kwh, period, swing_kwh)
    return prices


@compiled
def fill_prices(billing: Billing, by_period: Floats, first: int, prices: Floats) -> None:
    """Fill the prices to buy and to sell as `(step, 2)`, from the step `first` on."""
    for step in range(len(prices)):
        period = billing.period[first + step]
        buy, sell = by_period[0, period], by_period[1, period]
        if len(billing.import_prices):
            buy += billing.import_prices[first + step]
            sell += billing.import_prices[first + step] if billing.is_net_metering else 0.0
        if len(billing.export_prices):
            sell += billing.export_prices[first + step]
        prices[step, 0], prices[step, 1] = buy, sell


@internal
def _slope(limits: Floats, prices: Floats, kwh: Floats, period: int, swing_kwh: float) -> float:
    """A period's mean price per kWh, from `swing_kwh` below its energy to as much above."""
    if prices.shape[1] == 1:
        return float(prices[period, 0])
    own_kwh = kwh[period]
    low_kwh, high_kwh = max(own_kwh - swing_kwh, 0.0), max(own_kwh, 0.0) + swing_kwh
    kwh[period] = high_kwh
    rise = energy_charge(limits, prices, kwh)
    kwh[period] = low_kwh
    rise -= energy_charge(limits, prices, kwh)
    kwh[period] = own_kwh
    return float(rise / (high_kwh - low_kwh))


def first_tier_prices(billing: Billing) -> Floats:
    """The prices to buy and to sell, as `(step, 2)`."""
    prices = np.empty((len(billing.month), 2))
    fill_prices(billing, np.array([billing.prices[:, 0], billing.sell_prices[:, 0]]), 0, prices)
    return prices
