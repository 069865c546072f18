"""Apply a calibration of format 1, which holds for one confidence and one ratio of prices.

Its base is a home's mean need over periods that start from the initial charge.
"""

import numpy as np

from firmsun.finance import capital_cost
from firmsun.model import Floats
from firmsun.settings.calibration import RAY_COUNT, Calibration
from firmsun.settings.sizing import CostSettings
from firmsun.sizing.frontiers import cheapest_on_curve
from firmsun.sizing.result import Sizing

RAYS_KWH_PER_KW = np.geomspace(0.1, 250, RAY_COUNT)


def first_format_size(base_kw: Floats, calibration: Calibration, settings: CostSettings) -> Sizing:
    """The cheapest base system times the margin, or the cheapest ratio that the limits allow.

    Another storage ratio takes the margin learnt on its own ray, if that is larger.
    """
    ray = int(np.argmin(base_kw * capital_cost(settings, 1, RAYS_KWH_PER_KW)))
    pv_kw = base_kw[[ray]] * calibration.margin
    battery_kwh = pv_kw * RAYS_KWH_PER_KW[ray]
    if pv_kw > (settings.max_pv_kw or np.inf) or battery_kwh > (settings.max_battery_kwh or np.inf):
        margins = np.maximum(np.array(calibration.ray_margins, float), calibration.margin)
        margins[ray] = calibration.margin
        known = ~np.isnan(margins)
        on_rays_kw = (base_kw * margins)[known]
        # A point vouches for any system with more of both.
        pv_kw = np.minimum.accumulate(on_rays_kw)
        battery_kwh = np.minimum.accumulate((on_rays_kw * RAYS_KWH_PER_KW[known])[::-1])[::-1]
    return cheapest_on_curve(pv_kw, battery_kwh, settings)
