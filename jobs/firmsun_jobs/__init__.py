"""Firmsun's jobs and their command line, which is this package's public surface."""

__all__: list[str] = []
