"""Cost against carbon for a home with an array, a battery and the grid.

Ledee, Faure, Crawford and Evins, "Optimal energy system sizing with independent load and weather
time series".
"""

from firmsun.hub.front import Front, cost_carbon_front, grid_for
from firmsun.settings.hub import HubSettings

__all__ = ["Front", "HubSettings", "cost_carbon_front", "grid_for"]
