"""Robust sizing: Sun, Kazhamiaka, Keshav and Rosenberg, e-Energy 2019."""

from firmsun.sizing.flows import simulate
from firmsun.sizing.methods import size_home
from firmsun.sizing.result import Alternative, Sizing

__all__ = ["Alternative", "Sizing", "simulate", "size_home"]
