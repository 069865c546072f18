"""Matching of solar producers to consumers."""
