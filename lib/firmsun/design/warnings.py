"""What a reader of a design should check before buying."""

from collections.abc import Iterator

import numpy as np

from firmsun.design.appraisal import Appraiser
from firmsun.design.catalogue import System
from firmsun.design.operation import Flows
from firmsun.model import Note

_LEAST_AMOUNT = 1.0  # of money in a year, below which nothing is said


def design_notes(appraiser: Appraiser, system: System, flows: Flows) -> Iterator[Note]:
    yield from _size_notes(appraiser, system)
    yield from _connection_notes(appraiser, system, flows)
    yield from _bill_notes(appraiser, system, flows)


def _size_notes(appraiser: Appraiser, system: System) -> Iterator[Note]:
    """Where a fixed size is past the user's own limit, or less than the home has."""
    settings, existing, operator = appraiser.settings, appraiser.home.existing, appraiser.operator
    pv_kw, battery_kwh = operator.pv_kw(system), operator.battery_kwh(system)
    if pv_kw > max(settings.max_pv_kw or np.inf, existing.pv_kw) + 1e-9:
        yield Note("array_past_limit", size=pv_kw, limit=settings.max_pv_kw)
    if battery_kwh > max(settings.max_battery_kwh or np.inf, existing.battery_kwh) + 1e-9:
        yield Note("battery_past_limit", size=battery_kwh, limit=settings.max_battery_kwh)
    if 0 < (settings.pv_kw or 0) < 0.95 * existing.pv_kw:
        yield Note("array_below_existing", size=settings.pv_kw, existing=existing.pv_kw)
    if 0 < (settings.battery_kwh or 0) < existing.battery_kwh:
        yield Note(
            "battery_below_existing", size=settings.battery_kwh, existing=existing.battery_kwh
        )


def _connection_notes(appraiser: Appraiser, system: System, flows: Flows) -> Iterator[Note]:
    home, limit_kw = appraiser.home, appraiser.settings.connection_kw
    import_kw = np.maximum(appraiser.operator_of(system).load_kw, flows.grid_kw)
    if steps := np.count_nonzero(import_kw > limit_kw + 1e-6):
        hours = steps * home.step_h / home.billed_years
        yield Note("load_past_connection", peak_kw=import_kw.max(), hours=hours, limit_kw=limit_kw)


def _bill_notes(appraiser: Appraiser, system: System, flows: Flows) -> Iterator[Note]:
    """Where the saving rests on a rule for credits, or on the change of tariff."""
    operator = appraiser.operator_of(system)
    lowest = float(operator.yearly_bills(flows).min())
    if lowest < -_LEAST_AMOUNT and not operator.home.grid.billing.credits_money:
        yield Note("negative_year", paid=-lowest)
    if appraiser.today.home is not appraiser.home:
        alone = appraiser.operator.flows(appraiser.nothing, appraiser.reserve_today)
        saving = float(np.mean(appraiser.bills_today - appraiser.operator.yearly_bills(alone)))
        if saving > _LEAST_AMOUNT:
            yield Note("tariff_alone_saves", saving=saving)
