"""What one more kWh costs in each period of a month, under tiers and credits."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from firmsun.bills.monthly import energy_charge
from firmsun.kernels.compiler import compiled, internal
from firmsun.model import Billing, Floats


@compiled
def marginal_prices(
    billing: Billing,
    month: int,
    limits_kwh: Floats,
    bought_kwh: Floats,
    sold_kwh: Floats,
    swing_kwh: float,
    credit_prices: Floats,
) -> Floats:
    """The prices to buy and to sell, by period, around a month's totals.

    They are means over `swing_kwh` either way, so that they pass smoothly through a tier's limit.
    Under credits in kWh, the credit that the month starts with is among `sold_kwh`, and a kWh of
    surplus is worth its period's `credit_prices`.
    """
    buy, sell = billing.prices[month % 12], billing.sell_prices[month % 12]
    prices, net_kwh = np.zeros((2, len(bought_kwh))), bought_kwh - sold_kwh
    for period, kwh in enumerate(net_kwh):
        if billing.is_net_metering:
            owing = min(max(0.5 + kwh / (2 * swing_kwh), 0.0), 1.0)
            rate = _slope(limits_kwh, buy, net_kwh, period, swing_kwh)
            credit = credit_prices[period] if billing.credits_kwh else sell[period, 0]
            prices[0, period] = prices[1, period] = owing * rate + (1 - owing) * credit
        else:
            prices[0, period] = _slope(limits_kwh, buy, bought_kwh, period, swing_kwh)
            prices[1, period] = _slope(limits_kwh, sell, sold_kwh, period, swing_kwh)
    return prices


@compiled
def fill_prices(
    billing: Billing, by_period: Floats, owing: float, first: int, prices: Floats
) -> None:
    """Fill the prices to buy and to sell as `(step, 2)`, from the step `first` on.

    `owing` is the chance that the year's energy charges exceed its credits in money. If they do
    not, one more kWh changes only the non-bypassable charge and the payment for a surplus.
    """
    unowed = (1 - owing) * billing.surplus_price
    for step in range(len(prices)):
        period = billing.period[first + step]
        buy, sell = by_period[0, period], by_period[1, period]
        if len(billing.import_prices):
            buy += billing.import_prices[first + step]
            sell += billing.import_prices[first + step] if billing.is_net_metering else 0.0
        if len(billing.export_prices):
            sell += billing.export_prices[first + step]
        prices[step, 0] = owing * buy + unowed + billing.non_bypassable_price
        prices[step, 1] = owing * sell + unowed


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
    prices, tables = np.empty((len(billing.month), 2)), (billing.prices, billing.sell_prices)
    for month, steps in month_spans(billing):
        by_period = np.array([table[month % 12, :, 0] for table in tables])
        fill_prices(billing, by_period, 1.0, steps.start, prices[steps])
    return prices


def month_spans(billing: Billing) -> Iterator[tuple[int, slice]]:
    """Each stretch of steps that lies in one month, with that month."""
    starts = billing.run_starts
    is_new = np.diff(billing.month[starts[:-1]], prepend=-1, append=-1) != 0
    for first, stop in pairwise(starts[is_new].tolist()):
        yield int(billing.month[first]), slice(first, stop)
