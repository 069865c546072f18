"""Batteries that make a plant's output predictable.

After Pourmousavi, Wild and Saha, "Improving Predictability of Renewable Generation through
Optimal Battery Sizing", IEEE Transactions on Sustainable Energy, 2018.
"""

from firmsun.model import moved
from firmsun.predictability.costs import levelised_costs
from firmsun.predictability.decomposition import Decomposition, causal_decomposition, stl
from firmsun.predictability.filters import smooth
from firmsun.predictability.forecasts import forecast_rmse
from firmsun.predictability.hurst import hurst_exponents
from firmsun.predictability.period import find_period
from firmsun.predictability.plant import Clock, Plant
from firmsun.predictability.stationarity import Stationarity, assess_stationarity
from firmsun.predictability.study import Analysis, WindowSize, analyse, size_window
from firmsun.settings.predictability import PlantBattery, SmoothSettings

__getattr__ = moved(__name__, screened_plant="firmsun.readers.plants")
__all__ = [
    "Analysis",
    "Clock",
    "Decomposition",
    "Plant",
    "PlantBattery",
    "SmoothSettings",
    "Stationarity",
    "WindowSize",
    "analyse",
    "assess_stationarity",
    "causal_decomposition",
    "find_period",
    "forecast_rmse",
    "hurst_exponents",
    "levelised_costs",
    "screened_plant",
    "size_window",
    "smooth",
    "stl",
]
