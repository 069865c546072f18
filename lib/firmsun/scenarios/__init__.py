"""Possible periods of load and sun for one home: resampled from its history, or generated."""
