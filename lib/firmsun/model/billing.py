"""A tariff laid on a home's steps, as the plain arrays that bills are computed from."""

from typing import NamedTuple

import numpy as np

from firmsun.model.arrays import Bools, Floats, Ints
from firmsun.model.rates import Charge, RateSheet
from firmsun.model.spans import MINUTES_PER_DAY

MAX_DEMANDS = 2


class Clock(NamedTuple):
    """Each step's start on the wall: its month and day of the week from 0, minute, and holiday."""

    month: Ints
    weekday: Ints
    minute: Ints
    is_holiday: Ints


class Billing(NamedTuple):
    """Months are numbered through the years, twelve to each, and each year ends with its true-up.

    By step: `month`, energy `period`, and for each demand charge the row of `demand_prices`, or -1.
    All three stay the same from one of `run_starts` to the next. `import_prices` and
    `export_prices` are by step too and come on top, or are empty.

    `limits_kwh` is by `(month, period, tier)`, and `fixed` and `minimum` by month. `prices` and
    `sell_prices` are by `(month of the year, period, tier)`. `prices` lack the non-bypassable part,
    so they are what credits can offset. Demand is a mean over `demand_steps`, and import and export
    cancel within `netting_steps`. See `RateSheet` for the rest.
    """

    step_h: float
    month: Ints
    period: Ints
    demand_period: Ints
    run_starts: Ints
    import_prices: Floats
    export_prices: Floats
    limits_kwh: Floats
    is_per_kw: Bools
    prices: Floats
    sell_prices: Floats
    non_bypassable_price: float
    demand_limits_kw: Floats
    demand_prices: Floats
    demand_steps: int
    netting_steps: int
    fixed: Floats
    minimum: Floats
    minimum_per_year: float
    is_net_metering: bool
    sells_all: bool
    credits_kwh: bool
    credits_money: bool
    pays_leftover: bool
    true_up_month: int
    credit_successors: Ints
    surplus_price: float

    def last_year(self, first: int) -> "Billing":
        """The billing of the last twelve months, which begin at the step `first`."""
        return self._replace(
            month=self.month[first:] % 12,
            period=self.period[first:],
            demand_period=self.demand_period[:, first:].copy(),
            run_starts=self.run_starts[self.run_starts >= first] - first,
            import_prices=self.import_prices[first:],
            export_prices=self.export_prices[first:],
            limits_kwh=self.limits_kwh[-12:],
            fixed=self.fixed[-12:],
            minimum=self.minimum[-12:],
        )


def laid_on(
    rates: RateSheet, clock: Clock, year: Ints, step_minutes: int, by_step: tuple[Floats, Floats]
) -> Billing:
    """`year` numbers each step's year from 0, and `by_step` holds import and export prices.

    A year's bills run in a circle from its true-up, whichever month its readings begin in.
    """
    month = (12 * year + (clock.month - rates.true_up_month) % 12).astype(np.int16)
    days = np.bincount(month, minlength=12 * (year.max() + 1)) * step_minutes / MINUTES_PER_DAY
    # As in SAM, a charge by the day is spread evenly over the year's months.
    mean_days = np.repeat(days.reshape(-1, 12).mean(axis=1), 12)
    energy, period = rates.energy, rates.energy.periods(*clock)
    is_daily = np.array(energy.is_daily or [False])[None, :, None]
    demand_period, demand_limits_kw, demand_prices = _demands(rates.demands, clock)
    changes = np.diff(np.vstack([month, period, demand_period])).any(axis=0)
    import_prices, export_prices = (np.array(p if p.any() else [], np.float64) for p in by_step)
    prices, sell_prices = _prices_by_month(rates)
    return Billing(
        step_h=step_minutes / 60,
        month=month,
        period=period,
        demand_period=demand_period,
        run_starts=np.r_[0, 1 + np.flatnonzero(changes), len(month)],
        import_prices=import_prices,
        export_prices=export_prices,
        limits_kwh=energy.limits[None] * np.where(is_daily, days.clip(1)[:, None, None], 1),
        is_per_kw=np.array(energy.is_per_kw if any(energy.is_per_kw) else [], bool),
        prices=prices,
        sell_prices=sell_prices,
        non_bypassable_price=float(rates.non_bypassable_price),
        demand_limits_kw=demand_limits_kw,
        demand_prices=demand_prices,
        demand_steps=max(1, (rates.demand_window_minutes or 0) // step_minutes),
        netting_steps=max(1, (rates.netting_minutes or 0) // step_minutes),
        fixed=rates.fixed_per_month + rates.fixed_per_day * mean_days,
        minimum=rates.minimum_per_month + rates.minimum_per_day * mean_days,
        minimum_per_year=float(rates.minimum_per_year),
        is_net_metering=rates.export_rule == "net-metering",
        sells_all=rates.export_rule == "sell-all",
        credits_kwh=rates.credit_rule == "kwh",
        credits_money=rates.credit_rule == "money",
        pays_leftover=rates.pay_leftover,
        true_up_month=rates.true_up_month,
        credit_successors=energy.credit_successors(rates.true_up_month),
        surplus_price=float(rates.surplus_price),
    )


def _prices_by_month(rates: RateSheet) -> tuple[Floats, Floats]:
    """Without a price of its own, a surplus under net metering earns that of import."""
    adjustments = np.roll(rates.monthly_adjustments, -rates.true_up_month)[:, None, None]
    prices = rates.energy.prices[None] + adjustments - rates.non_bypassable_price
    if rates.sell_prices is not None:
        return prices, np.tile(rates.sell_prices, (12, 1, 1))
    return prices, prices * (rates.export_rule == "net-metering")


def _demands(charges: tuple[Charge, ...], clock: Clock) -> tuple[Ints, Floats, Floats]:
    """The priced periods of all demand charges, in one table."""
    rows = np.full((MAX_DEMANDS, len(clock.month)), -1, np.int16)
    tiers = max((charge.prices.shape[1] for charge in charges), default=1)
    limits_kw, prices = np.empty((2, 0, tiers))
    for index, charge in enumerate(charges):
        is_priced = charge.prices.any(axis=1)
        row_of = np.where(is_priced, len(prices) + np.cumsum(is_priced) - 1, -1)
        rows[index] = row_of[charge.periods(*clock)]
        more = ((0, 0), (0, tiers - charge.prices.shape[1]))
        limits_kw = np.vstack([limits_kw, np.pad(charge.limits[is_priced], more, "edge")])
        prices = np.vstack([prices, np.pad(charge.prices[is_priced], more, "edge")])
    return rows, limits_kw, prices
