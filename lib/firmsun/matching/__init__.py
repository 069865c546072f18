"""Match solar producers to consumers, so that each is covered with probability alpha.

Sun, Rosenberg, Keshav and Peloso, "Optimal Matching of Stochastic Solar Generators to Stochastic
Loads".
"""

from firmsun.matching.backtesting import Backtest, backtest
from firmsun.matching.contracts import Matching, match
from firmsun.matching.files import read_slots
from firmsun.matching.slots import SlotPower
from firmsun.settings.matching import MatchSettings, Terms

__all__ = [
    "Backtest",
    "MatchSettings",
    "Matching",
    "SlotPower",
    "Terms",
    "backtest",
    "match",
    "read_slots",
]
