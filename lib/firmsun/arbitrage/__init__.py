"""Backtest a battery that trades at real-time prices.

Chen, Hashmi, Deka and Chertkov, "Stochastic Battery Operations using Deep Neural Networks" (2019).
"""

from firmsun.arbitrage.backtesting import backtest
from firmsun.arbitrage.foresight import perfect_foresight
from firmsun.arbitrage.prices import Prices, read_prices
from firmsun.settings.arbitrage import ArbitrageSettings, TradingBattery

__all__ = [
    "ArbitrageSettings",
    "Prices",
    "TradingBattery",
    "backtest",
    "perfect_foresight",
    "read_prices",
]
