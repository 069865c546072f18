"""Sizing: fit, simulate and reduce."""
