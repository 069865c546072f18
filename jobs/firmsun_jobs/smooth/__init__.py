"""Smoothing: the battery that makes a plant predictable."""
