"""Backtest a battery that trades at real-time prices.

Chen, Hashmi, Deka and Chertkov, "Stochastic Battery Operations using Deep Neural Networks" (2019).
"""

from firmsun.arbitrage.backtesting import backtest
from firmsun.arbitrage.foresight import perfect_foresight
from firmsun.model import Prices, moved
from firmsun.settings.arbitrage import ArbitrageSettings, TradingBattery

__getattr__ = moved(__name__, read_prices="firmsun.readers.prices")
__all__ = [
    "ArbitrageSettings",
    "Prices",
    "TradingBattery",
    "backtest",
    "perfect_foresight",
    "read_prices",
]
