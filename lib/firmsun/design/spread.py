"""The range of a year's saving, over years that have not been seen."""

import numpy as np
from scipy.special import ndtri

from firmsun.bills.monthly import monthly_bills
from firmsun.design.appraisal import Appraiser
from firmsun.design.catalogue import System
from firmsun.design.home import Home, changed
from firmsun.model import Floats
from firmsun.sizing.margins import changes

# The standard deviation of the log of one year's yield over another's.
SUN_SPREAD = 0.05
_LOADS, _SUNS, _DRAWS = (0.5, 0.8, 1.0, 1.25, 2.0), (0.9, 1.0, 1.1), 41


def saving_quantiles(
    appraiser: Appraiser, system: System, reserve: float, recorded: Floats, levels: Floats
) -> Floats:
    """Another year is a recorded one, whose saving is `recorded`, with other load and other sun."""

    def moved(load: float, sun: float) -> Floats:
        if load == sun == 1:
            return 0 * recorded
        other = Appraiser(changed(appraiser.home, load, sun), appraiser.settings)
        return other.savings(other.operation(system, reserve).grid_kw) - recorded

    shares = (np.arange(_DRAWS) + 0.5) / _DRAWS
    loads, suns = (
        changes(shares, appraiser.settings.load_spread),
        np.exp(SUN_SPREAD * ndtri(shares)),
    )
    by_load = [np.interp(loads, _LOADS, year) for year in np.array([moved(f, 1) for f in _LOADS]).T]
    by_sun = [np.interp(suns, _SUNS, year) for year in np.array([moved(1, f) for f in _SUNS]).T]
    savings = recorded[:, None, None] + np.array(by_load)[:, :, None] + np.array(by_sun)[:, None]
    if len(appraiser.home.billing.demand_prices):
        luck = _peak_luck(appraiser.home, appraiser.operation(system, reserve).grid_kw)
        savings = savings[..., None] + luck * ndtri(shares)[None, None, None]
    quantiles: Floats = np.quantile(savings, levels)
    return quantiles


def _peak_luck(home: Home, grid_kw: Floats) -> float:
    """The standard deviation of a year's saving on demand charges that its recorded years hide.

    A month's peak is one hour's chance. Second differences between months take out the seasons.
    """
    free = home.billing._replace(demand_prices=0 * home.billing.demand_prices)
    before, after = (
        monthly_bills(home.billing, kw) - monthly_bills(free, kw) for kw in (home.load_kw, grid_kw)
    )
    variance = np.mean(np.diff(before - after, 2) ** 2) / 6
    # Once for the unseen year, less what the recorded ones show, and once for their mean's error.
    return float(np.sqrt(12 * variance * 2 / home.years))
