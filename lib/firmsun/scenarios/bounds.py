"""What no generated trace may leave: power is never negative, and night is dark."""

from itertools import pairwise

import numpy as np

from firmsun.model import Floats, Home

MIN_MONTH_DAYS = 14
# A time of day is night in a month if the yield never passes this share of the home's peak.
_DARK_SHARE = 0.002


def month_slices(home: Home) -> list[slice]:
    """The days of each month of each year. A stub too short to fit joins its neighbour."""
    months = home.dates.astype("datetime64[M]")
    edges = [0]
    for day in np.flatnonzero(months[1:] != months[:-1]) + 1:
        if day - edges[-1] >= MIN_MONTH_DAYS and len(months) - day >= MIN_MONTH_DAYS:
            edges.append(int(day))
    return [slice(*pair) for pair in pairwise([*edges, len(months)])]


def ceilings(home: Home) -> tuple[Floats, Floats]:
    """The most load, and the most yield, that each `(day, step of day)` may be given."""
    peak = home.pv_kw_per_kw.max()
    pv_ceiling = np.empty_like(home.pv_kw_per_kw)
    for month in month_slices(home):
        lit = home.pv_kw_per_kw[month].max(axis=0) > _DARK_SHARE * peak
        pv_ceiling[month] = np.where(lit, peak, 0)[None]
    return np.full_like(home.load_kw, 100 * home.load_kw.max()), pv_ceiling


def clipped_mean(mean: Floats, sd: Floats | float, ceiling: Floats) -> Floats:
    """The mean of a normal variable clipped to `[0, ceiling]`."""
    from scipy.special import ndtr  # a fifth of a second, which other methods need not wait

    def above(level: Floats | float) -> Floats:
        gap = (mean - level).astype(np.float64)
        z = gap / np.maximum(sd, 1e-12)
        excess: Floats = gap * ndtr(z) + sd * np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
        return excess

    return above(0.0) - above(ceiling)
