"""Find a meter's faults, so that none is taken for a household's habit or for weather.

Each threshold is a constant beside its rule, and docs/meters.md states them all.
"""
