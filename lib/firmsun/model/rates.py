"""A utility's rate sheet: periods, tiers, demand charges, and fixed and minimum charges."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from math import inf
from typing import Literal

import numpy as np

from firmsun.model.arrays import Floats, Ints
from firmsun.model.results import short_repr
from firmsun.model.spans import MINUTES_PER_DAY, Span

ExportRule = Literal["net-metering", "net-billing", "sell-all"]
Credits = Literal["kwh", "money", "cash"]
# Each tier's upper limit and its price.
Tiers = Sequence[tuple[float, float]]

_SATURDAY, _SUNDAY = 5, 6
# The hours at which SAM looks up the period that inherits a net-metering credit.
_HEIR_MINUTES = (0, 360, 720, 1080)


@dataclass(frozen=True, eq=False)
class Charge:
    """A price for each period and tier.

    `schedule` gives the period by `(month, day of the week, slot of the day)`, from January, Monday
    and midnight. `limits` and `prices` are by `(period, tier)`. The last limit is infinite, and a
    period that `is_daily` has limits for a day, not for a month. One that `is_per_kw` has them for
    each kW of the month's peak.
    """

    schedule: Ints
    limits: Floats
    prices: Floats
    is_daily: tuple[bool, ...] = ()
    is_per_kw: tuple[bool, ...] = ()

    @property
    def slot_minutes(self) -> int:
        return MINUTES_PER_DAY // int(self.schedule.shape[2])

    def periods(self, months: Ints, weekdays: Ints, minutes: Ints, holidays: Ints) -> Ints:
        """The period at each clock time. A holiday is billed as a Sunday."""
        days = np.where(holidays, _SUNDAY, weekdays)
        found: Ints = self.schedule[months, days, minutes // self.slot_minutes]
        return found

    def credit_successors(self, true_up_month: int = 12) -> Ints:
        """By `(month, period)`: the next month's period that takes over its credit, or -1.

        The months count from the one after the true-up. A winter's evening credit is thus spent on
        the summer's evenings. As in SAM, that of a period which holds only at weekends lapses.
        """
        credit_successors = np.full((12, len(self.prices)), -1)
        schedule = np.roll(self.schedule, -true_up_month, axis=0)
        for month in range(11):
            now, then = schedule[month : month + 2]
            credit_successors[month, then[:_SATURDAY].ravel()] = then[:_SATURDAY].ravel()
            for slot in reversed([minute // self.slot_minutes for minute in _HEIR_MINUTES]):
                credit_successors[month, now[0, slot]] = then[0, slot]
        return credit_successors

    @property
    def changes_by_hour(self) -> bool:
        """Whether any day has more than one period."""
        return bool(np.ptp(self.schedule, axis=2).any())


def charge_of(
    schedule: Ints,
    tiers: Sequence[Tiers],
    is_daily: Sequence[bool] = (),
    is_per_kw: Sequence[bool] = (),
) -> Charge:
    """From each period's tiers, on the longest slots, up to an hour, that the schedule allows."""
    slot_minutes = MINUTES_PER_DAY // schedule.shape[2]
    changes = 1 + np.flatnonzero(np.diff(schedule, axis=2).any(axis=(0, 1)))
    every = max(1, int(np.gcd.reduce([60, *(changes * slot_minutes)])) // slot_minutes)
    most = max(map(len, tiers))
    table = np.array(
        [[*period[:-1], *[(inf, period[-1][1])] * (most - len(period) + 1)] for period in tiers]
    )
    slots = np.ascontiguousarray(schedule[:, :, ::every], np.int16)
    limits, prices = table[..., 0].copy(), table[..., 1].copy()
    return Charge(slots, limits, prices, tuple(is_daily), tuple(is_per_kw))


def schedule_of(spans: Sequence[Span]) -> Ints:
    """By the minute: period n + 1 in the nth span, later ones winning, and 0 elsewhere."""
    schedule = np.zeros((12, 7, MINUTES_PER_DAY), np.int16)
    for period, span in enumerate(spans, 1):
        schedule[np.ix_(*span)] = period
    return schedule


@dataclass(frozen=True, eq=False, kw_only=True)
class RateSheet:
    """What a utility charges a home. Money is in `currency`, if that is named.

    `energy` is per kWh, and its tiers are of the month's total, shared out by each period's energy.
    `monthly_adjustments`, such as for fuel, come on top of its prices from January on.
    `sell_prices` has the shape of its prices. Each of `demands`, at most two, is per kW of the
    month's highest import in each of its periods, as a mean over `demand_minutes`. Import and
    export cancel within `netting_minutes`. `firmsun.design.TariffSettings` explains the terms of
    credits. `notes` name what the source holds beyond this.
    """

    name: str = ""
    currency: str = ""
    energy: Charge = field(repr=False)
    monthly_adjustments: tuple[float, ...] = (0.0,) * 12
    sell_prices: Floats | None = None
    demands: tuple[Charge, ...] = ()
    demand_minutes: int | None = None
    fixed_per_month: float = 0.0
    fixed_per_day: float = 0.0
    minimum_per_month: float = 0.0
    minimum_per_day: float = 0.0
    minimum_per_year: float = 0.0
    export_rule: ExportRule | None = None
    netting_minutes: int | None = None
    credits: Credits | None = None
    true_up_month: int = 12
    surplus_price: float = 0.0
    pay_leftover: bool = False
    non_bypassable_price: float = 0.0
    holidays: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()

    __repr__ = short_repr

    @property
    def slot_minutes(self) -> int:
        """The longest step within which no period changes."""
        return int(np.gcd.reduce([c.slot_minutes for c in (self.energy, *self.demands)]))

    @property
    def credit_rule(self) -> Credits:
        """Unless `credits` says, net metering gives kWh and the other rules pay cash."""
        return self.credits or ("kwh" if self.export_rule == "net-metering" else "cash")

    @property
    def has_demand_charge(self) -> bool:
        """Whether any peak has a price."""
        return any(charge.prices.any() for charge in self.demands)

    @property
    def demand_window_minutes(self) -> int | None:
        """`demand_minutes`, if the bill depends on a peak."""
        is_used = self.has_demand_charge or any(self.energy.is_per_kw)
        return self.demand_minutes if is_used else None
