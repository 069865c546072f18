"""The report's pictures, as functions of a store that return matplotlib figures.

The figures belong to no pyplot window: save one with `savefig`, or let a notebook show it.
"""

from firmsun_jobs.plots.home import (
    cost_against_reliability,
    real_and_generated,
    sizing_curves,
    worst_window,
)
from firmsun_jobs.plots.jobs import (
    achieved_alpha,
    carbon_front,
    cumulative_profit,
    decomposition,
    smoothing_sizes,
)
from firmsun_jobs.plots.sizing import cost_against_confidence, fleet_sizes
from firmsun_jobs.plots.sweeps import sweep
from firmsun_jobs.plots.trials import fidelity, validation

__all__ = [
    "achieved_alpha",
    "carbon_front",
    "cost_against_confidence",
    "cost_against_reliability",
    "cumulative_profit",
    "decomposition",
    "fidelity",
    "fleet_sizes",
    "real_and_generated",
    "sizing_curves",
    "smoothing_sizes",
    "sweep",
    "validation",
    "worst_window",
]
