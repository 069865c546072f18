"""The range of a year's saving, over years that have not been seen."""

import numpy as np
from scipy.special import ndtri

from firmsun.design.appraisal import Appraiser
from firmsun.design.catalogue import System
from firmsun.design.home import changed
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
    quantiles: Floats = np.quantile(savings, levels)
    return quantiles
