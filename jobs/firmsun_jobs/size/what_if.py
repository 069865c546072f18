"""What the page needs to choose sizes for itself, as `firmsun reduce` does."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from firmsun.model import Trace, prepare_home, with_home_limits
from firmsun.settings.sizing import SizingSettings
from firmsun.sizing.calibration import margins_of
from firmsun.sizing.curves import Curves
from firmsun.sizing.methods import method_of
from firmsun.sizing.result import GRID_POINTS
from firmsun.sizing.roofs import mixed, priced
from firmsun.sizing.seasonal import MOST_TIMES_DEARER, Outlook
from firmsun_jobs.ingest.stored import site_tables, stored_site, values_at
from firmsun_jobs.output.html import WhatIf
from firmsun_jobs.output.result import Text
from firmsun_jobs.size.stored import NUMBERS, stored_curves, stored_settings
from firmsun_schemas import Store
from firmsun_schemas.sizing import CURVES, SIZES

MAX_HOMES = 200
_CONFIDENCES = (0.8, 0.85, 0.9, 0.92, 0.94, 0.95, 0.96, 0.97, 0.98, 0.99)
_DECIMALS = 8  # of a logarithm, so that two nearly equal costs stay in their order


def what_if_blocks(store: Store) -> Iterator[Text | WhatIf]:
    if not store.is_finished(SIZES):
        return
    if not method_of(settings := stored_settings(store)).runs_on:
        yield Text(
            f"Each size by the method {settings.method} takes a computation that a page cannot do. "
            "`firmsun reduce` gives the sizes for other prices and limits."
        )
        return
    sizes = {name: store.column(SIZES, name) for name in NUMBERS}
    by_cost = np.argsort(sizes["cost"])
    usable = by_cost[store.column(CURVES, CURVES.status)[by_cost] == "ok"]
    if not (count := min(len(usable), MAX_HOMES)):
        return
    sample = usable[((np.arange(count) + 0.5) * len(usable) / count).astype(int)].tolist()
    levels = sorted({*_CONFIDENCES, settings.confidence})
    homes = [
        _home(stored_site(home, values, settings), stored_curves(values), settings, levels)
        for _, home, values in values_at(store, [*site_tables(store), CURVES], sample)
    ]
    if count < len(usable):
        yield Text(
            f"The page holds a sample of {count} of the {len(usable):,} homes, evenly spread by "
            "cost. The fleet's figures are this report's, changed in proportion to the sample's."
        )
    fleet = {name: float(np.nansum(by_home)) for name, by_home in sizes.items()}
    yield WhatIf(
        {
            "asked": settings.only({"pv_cost", "battery_cost", "confidence", "max_pv_kw"}),
            "confidences": levels,
            "points": GRID_POINTS,
            "most_times_dearer": MOST_TIMES_DEARER,
            "fleet": fleet | {"sized": int(np.isfinite(sizes["cost"]).sum())},
            "usable": len(usable),
            "homes": homes,
        }
    )


def _home(
    site: Trace, curves: Curves, settings: SizingSettings, levels: list[float]
) -> dict[str, Any]:
    """On several roofs, the array's price is `own_price + price_share * pv_cost`."""
    home, shares = prepare_home(site), curves.roof_shares
    outlook = Outlook(curves, mixed(home, shares), margins_of(settings, home.households))
    limited = with_home_limits(settings.model_copy(update={"max_pv_kw": None}), site)
    (free, fixed_cost), (unit, _) = (
        priced(home.roofs, shares, limited.model_copy(update={"pv_cost": p})) for p in (0, 1)
    )
    return {
        "home": site.home,
        "log_rays": outlook.log_rays.round(_DECIMALS).tolist(),
        "log_kw": [outlook.log_arrays(level).round(_DECIMALS).tolist() for level in levels],
        "own_price": free.pv_cost,
        "price_share": unit.pv_cost - free.pv_cost,
        "fixed_cost": fixed_cost,
        "existing_pv_kw": site.existing_pv_kw or 0,
        "existing_battery_kwh": site.existing_battery_kwh or 0,
        "max_pv_kw": free.max_pv_kw,
        "max_battery_kwh": free.max_battery_kwh,
    }
