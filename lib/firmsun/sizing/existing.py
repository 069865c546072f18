"""A size for a home that has part of it already."""

from dataclasses import replace

import numpy as np

from firmsun.model import Trace
from firmsun.settings.sizing import CostSettings
from firmsun.sizing.result import Alternative, Sizing


def with_additions(size: Sizing, trace: Trace, settings: CostSettings) -> Sizing:
    """The point of the size's envelope that costs least to reach. `sizes.js` repeats it."""
    has_kw, has_kwh = trace.existing_pv_kw or 0.0, trace.existing_battery_kwh or 0.0
    if not (has_kw or has_kwh):
        return size
    line_kwh, line_kw = np.array([size.battery_kwh]), np.array([size.pv_kw])
    if size.envelope is not None:
        line_kwh, line_kw = (part[np.isfinite(np.add(*size.envelope))] for part in size.envelope)
    # The cost has corners where the line passes the home's own sizes.
    corners_kwh = [has_kwh, np.interp(has_kw, line_kw[::-1], line_kwh[::-1])]
    battery_kwh = np.r_[line_kwh, corners_kwh].clip(line_kwh[0], line_kwh[-1])
    pv_kw = np.r_[line_kw, np.interp(battery_kwh[-2:], line_kwh, line_kw)]
    added_kw, added_kwh = (pv_kw - has_kw).round(9).clip(0), (battery_kwh - has_kwh).clip(0)
    best = np.argmin(settings.pv_cost * added_kw + settings.battery_cost * added_kwh)
    saved = settings.pv_cost * (size.pv_kw - added_kw[best])
    saved += settings.battery_cost * (size.battery_kwh - added_kwh[best])
    return replace(
        size,
        pv_kw=has_kw + float(added_kw[best]),
        battery_kwh=has_kwh + float(added_kwh[best]),
        cost=round(size.cost - float(saved), 6) + 0.0,
        existing_pv_kw=has_kw,
        existing_battery_kwh=has_kwh,
    )


def alternative_with_existing(
    found: Alternative, trace: Trace, settings: CostSettings
) -> Alternative:
    """Where the home has more than the alternative, its confidence is the least to expect."""
    alone = Sizing(pv_kw=found.pv_kw, battery_kwh=found.battery_kwh, cost=found.cost)
    size = with_additions(alone, trace, settings)
    return replace(found, pv_kw=size.pv_kw, battery_kwh=size.battery_kwh, cost=size.cost)
