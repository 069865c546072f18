"""Validation on unseen years, and the calibration that is learnt from it."""
