"""A study across hosts that fail: `python -m tests.hosts ray|dask`, as root on Linux."""
