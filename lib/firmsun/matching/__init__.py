"""Match solar producers to consumers, so that each is covered with probability alpha.

Sun, Rosenberg, Keshav and Peloso, "Optimal Matching of Stochastic Solar Generators to Stochastic
Loads".
"""

from firmsun.matching.backtesting import Backtest, backtest
from firmsun.matching.contracts import Matching, match
from firmsun.matching.slots import SlotPower
from firmsun.model import moved
from firmsun.settings.matching import MatchSettings, Terms

__getattr__ = moved(__name__, read_slots="firmsun.readers.slots")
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
