"""The range of a year's saving, over years that have not been seen."""

import numpy as np
from scipy.special import ndtri

from firmsun.bills.monthly import monthly_bills
from firmsun.design.appraisal import Appraiser
from firmsun.design.catalogue import System
from firmsun.design.operation import Flows, Operator
from firmsun.model import Floats
from firmsun.sizing.margins import changes

# The standard deviation of the log of one year's solar yield over another's.
_YIELD_SPREAD = 0.05
# The saving is simulated at these multiples of the load and of the yield, and interpolated between
# them at so many equally likely values of each.
_LOAD_FACTORS, _YIELD_FACTORS, _DRAWS = (0.5, 0.8, 1.0, 1.25, 2.0), (0.9, 1.0, 1.1), 41


def saving_p50_p90(
    appraiser: Appraiser, system: System, reserve: float, flows: Flows
) -> tuple[float, float]:
    """The bill savings that half and nine tenths of unseen years exceed.

    An unseen year is one of the recorded years, in which the system has the `flows`, with its load
    and its solar yield multiplied by two independent factors. The load's has the heavy-tailed
    distribution of `firmsun.sizing.margins.changes`, and the yield's is log-normal. Their effects
    add::

        saving = recorded + (change with the load) + (change with the yield) + (chance in peaks)

    The quantiles are taken over every combination of a year and the factors.
    """
    recorded = appraiser.yearly_savings(system, flows)

    def change(load_factor: float, yield_factor: float) -> Floats:
        if load_factor == yield_factor == 1:
            return 0 * recorded
        other = appraiser.changed(lambda home: home.scaled(load_factor, yield_factor))
        return other.yearly_savings(system, other.flows(system, reserve)) - recorded

    levels = (np.arange(_DRAWS) + 0.5) / _DRAWS
    loads = changes(levels, appraiser.settings.load_spread)
    yields = np.exp(_YIELD_SPREAD * ndtri(levels))
    at_loads = np.array([change(factor, 1) for factor in _LOAD_FACTORS]).T
    at_yields = np.array([change(1, factor) for factor in _YIELD_FACTORS]).T
    by_load = np.array([np.interp(loads, _LOAD_FACTORS, year) for year in at_loads])
    by_yield = np.array([np.interp(yields, _YIELD_FACTORS, year) for year in at_yields])
    savings = recorded[:, None, None] + by_load[:, :, None] + by_yield[:, None]
    if std := _demand_saving_std(appraiser, system, flows):
        savings = savings[..., None] + std * ndtri(levels)[None, None, None]
    p50, p90 = np.quantile(savings, [0.5, 0.1]).tolist()
    return p50, p90


def _demand_saving_std(appraiser: Appraiser, system: System, flows: Flows) -> float:
    """The standard deviation of a year's saving on demand charges that the recorded years hide.

    A month's peak is the chance of one hour. Second differences of the monthly savings take out
    the seasons, and have 6 times a month's variance. A year has 12 months, and that variance counts
    twice over the number of years: once for the unseen year, less the spread that the recorded
    years already show, and once for the error in their mean.
    """
    before = _demand_charges(appraiser.today, appraiser.flows_today)
    after = _demand_charges(appraiser.operator_of(system), flows)
    monthly_variance = np.mean(np.diff(before - after, 2) ** 2) / 6
    return float(np.sqrt(12 * monthly_variance * 2 / appraiser.home.billed_years))


def _demand_charges(operator: Operator, flows: Flows) -> Floats:
    """By `(year, month)`."""
    billing = operator.home.grid.billing
    if not len(billing.demand_prices):
        return np.zeros((operator.home.billed_years, 12))
    energy_only = billing._replace(demand_prices=0 * billing.demand_prices)
    whole, energy = (
        monthly_bills(b, flows.grid_kw, flows.output_kw) for b in (billing, energy_only)
    )
    return whole - energy
