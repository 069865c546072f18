"""The report's pictures, as functions of a store that return matplotlib figures.

The figures belong to no pyplot window: save one with `savefig`, or let a notebook show it.
"""

from firmsun_jobs.arbitrage.plots import (
    cumulative_profit,
    dispatch,
    forecast_errors,
    price_scenarios,
)
from firmsun_jobs.design.plots import cash_balance, load_shape, monthly_bills, outage_survival
from firmsun_jobs.hub.plots import carbon_front, sizes_against_carbon, year_spread
from firmsun_jobs.match.plots import achieved_alpha, alpha_sweep
from firmsun_jobs.size.home_plots import (
    cost_against_reliability,
    real_and_generated,
    sizing_curves,
    worst_window,
)
from firmsun_jobs.size.plots import cost_against_confidence, fleet_sizes, group_savings
from firmsun_jobs.smooth.plots import decomposition, smoothing_control, smoothing_sizes
from firmsun_jobs.sweep.plots import sweep
from firmsun_jobs.validate.plots import fidelity, unmet_load, validation

__all__ = [
    "achieved_alpha",
    "alpha_sweep",
    "carbon_front",
    "cash_balance",
    "cost_against_confidence",
    "cost_against_reliability",
    "cumulative_profit",
    "decomposition",
    "dispatch",
    "fidelity",
    "fleet_sizes",
    "forecast_errors",
    "group_savings",
    "load_shape",
    "monthly_bills",
    "outage_survival",
    "price_scenarios",
    "real_and_generated",
    "sizes_against_carbon",
    "sizing_curves",
    "smoothing_control",
    "smoothing_sizes",
    "sweep",
    "unmet_load",
    "validation",
    "worst_window",
    "year_spread",
]
