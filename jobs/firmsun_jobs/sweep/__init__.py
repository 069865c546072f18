"""Sweeps: a sizing at every point of a grid."""
