"""Robust sizing: Sun, Kazhamiaka, Keshav and Rosenberg, e-Energy 2019."""

from firmsun.sizing.methods import size_home
from firmsun.sizing.result import Sizing
from firmsun.sizing.simulation import simulate

__all__ = ["Sizing", "simulate", "size_home"]
