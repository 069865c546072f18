"""What to buy where a limit rules the target out, or makes it far dearer."""

import numpy as np

from firmsun.finance import capital_cost
from firmsun.model import Floats
from firmsun.settings.sizing import SizingSettings
from firmsun.sizing.frontiers import cheapest, limits_of, within
from firmsun.sizing.result import Alternative
from firmsun.sizing.seasonal import Outlook
from firmsun.sizing.simulation import running_years

# A limit that multiplies the cost by more than this gets an alternative, which costs no more.
TIMES_DEARER = 1.5
# A point of confidence is worth 5% of the system without limits near certainty, and less in
# proportion below: a home that mostly fails anyway gains little by failing slightly less.
_CONFIDENCE_PER_COST = 0.2
_CANDIDATES = 64


def alternative(outlook: Outlook, settings: SizingSettings) -> Alternative:
    """The default's size if that is not too dear; else the best buy along the limit that binds.

    The candidates start from the system without limits, shrunk until it fits, and add to the part
    that still has room.
    """
    max_kw, max_kwh = limits_of(settings)
    line = outlook.frontier(settings.confidence)
    free, allowed = cheapest(line, settings), within(line, max_kw, max_kwh)
    budget = TIMES_DEARER * free.cost
    if len(allowed.pv_kw) and (size := cheapest(allowed, settings)).cost <= budget:
        pv_kw, battery_kwh = np.array([size.pv_kw]), np.array([size.battery_kwh])
    else:
        share = min(max_kw / free.pv_kw, max_kwh / free.battery_kwh)
        spare = budget - share * free.cost
        pv_kw = _growing(share * free.pv_kw, spare / settings.pv_cost, max_kw)
        battery_kwh = _growing(share * free.battery_kwh, spare / settings.battery_cost, max_kwh)
    confidence, cost = (
        outlook.confidences(pv_kw, battery_kwh),
        capital_cost(settings, pv_kw, battery_kwh),
    )
    best = int(np.argmax(confidence**2 / 2 - _CONFIDENCE_PER_COST * cost / free.cost))
    whole_years = settings.model_copy(update={"metric": "eue", "period_days": 365})
    years = running_years(outlook.home, whole_years)
    return Alternative(
        pv_kw=float(pv_kw[best]),
        battery_kwh=float(battery_kwh[best]),
        cost=float(cost[best]),
        confidence=float(confidence[best]),
        eue=float(np.mean([year.scores(pv_kw[best], battery_kwh[best]).mean() for year in years])),
    )


def _growing(least: float, more: float, limit: float) -> Floats:
    return np.minimum(np.geomspace(least, min(least + more, limit), _CANDIDATES), limit)
