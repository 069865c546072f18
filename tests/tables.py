"""A known home's hours, and tables that are written from them."""

import numpy as np
import pandas as pd
import pytest

from firmsun import ReadSettings
from firmsun.readers import read_file

TIMES = pd.date_range("2024-02-13", periods=96, freq="h")
_RNG = np.random.default_rng(0)
LOAD = (0.2 + _RNG.gamma(2, 0.3, 96)).round(3)
LIGHT = (
    np.maximum(np.sin(np.pi * (TIMES.hour.to_numpy() - 6) / 12), 0) * _RNG.uniform(0.5, 1, 96)
).round(3)
PV = 4 * LIGHT
IMPORT, EXPORT = np.maximum(LOAD - PV, 0), np.maximum(PV - LOAD, 0)
OTHER = (0.2 + _RNG.gamma(2, 0.3, 96)).round(3)  # another meter's
SHARE = _RNG.uniform(0.2, 0.45, 96).round(1)
PEAK = (TIMES.hour >= 7) & (TIMES.hour < 21)
PRICE = _RNG.uniform(20, 90, 96).round(2)


@pytest.fixture
def read(tmp_path):
    """Read a file that holds some text."""

    def run(content, name="meter.csv", quantity=None, **options):
        (tmp_path / name).write_text(content)
        return read_file(tmp_path / name, ReadSettings(**options), quantity=quantity)

    return run


def table(header, *columns, time="%Y-%m-%d %H:%M", times=TIMES, separator=","):
    """A header, then each time with a cell of each column. A text stands for a column of it."""
    cells = [
        np.resize(
            np.round(c, 4) if np.ndim(c) and np.asarray(c).dtype.kind == "f" else c, len(times)
        )
        for c in columns
    ]
    rows = zip(times.strftime(time), *cells, strict=True)
    return (
        "\n".join([*filter(None, [header]), *(separator.join(map(str, row)) for row in rows)])
        + "\n"
    )


def long(header, **by_label):
    """The rows of each label in turn."""
    return header + "\n" + "".join(table("", name, values) for name, values in by_label.items())


def register(energy, first=18_000):
    """The readings at the start of each step, and so without the last step's energy."""
    return first + np.append(0, np.cumsum(energy)[:-1])


def kw(reading):
    """By quantity, if the file holds one home."""
    assert len({series.id for series in reading.series}) == 1
    return {series.quantity: series.values for series in reading.series}


def assert_holds(found, wanted):
    assert found.keys() == wanted.keys()
    for name, values in wanted.items():
        np.testing.assert_allclose(found[name], values, atol=1e-3)
