"""Test a design on the years that it has not seen."""

from collections.abc import Sequence

import numpy as np

from firmsun.design.appraisal import Appraiser
from firmsun.design.choosing import Chooser
from firmsun.design.designing import chosen
from firmsun.design.uncertainty import saving_p50_p90
from firmsun.model import Floats, InfeasibleError

SPREADS = (0.0, 0.03, 0.06, 0.09, 0.12, 0.15, 0.2, 0.3, 0.5)


def try_years(years: Sequence[Chooser]) -> dict[str, Floats]:
    """Design from each year, and test on the others. NaN where the limits allow no design."""
    rows, faults = {}, []
    for index, chooser in enumerate(years):
        try:
            rows[index] = _tried(chooser, [year.appraiser for year in years if year is not chooser])
        except InfeasibleError as error:
            faults.append(error)
    if not rows:
        raise faults[0]
    blank = {name: np.nan * np.asarray(value) for name, value in next(iter(rows.values())).items()}
    return {name: np.array([rows.get(n, blank)[name] for n in range(len(years))]) for name in blank}


def fitted_spread(by_spread: Floats, survival: float) -> float:
    """The spread at which the survival that is expected is the one that came true."""
    falling = np.minimum.accumulate(by_spread)
    return float(np.interp(survival, falling[::-1], SPREADS[::-1]))


def _tried(chooser: Chooser, others: Sequence[Appraiser]) -> dict[str, float | list[float]]:
    """The design from one year, what it promises, and what comes true in the `others`."""
    trained, (_, system, reserve, _), *_ = chosen(chooser)
    rule = trained.settings.battery_rule
    others = [Appraiser(other.operator.under(rule), other.today) for other in others]
    age = trained.target_age(system)
    charge_kwh = trained.flows(system, reserve, age).charge_kwh
    unseen = [year.yearly_savings(system, year.flows(system, reserve)) for year in others]
    p50, p90 = saving_p50_p90(trained, system, reserve, trained.flows(system, reserve))

    def promised(load_spread: float) -> float:
        return trained.outages(system, age, load_spread).survival(charge_kwh)

    return {
        "pv_kw": trained.operator.pv_kw(system),
        "battery_kwh": trained.operator.battery_kwh(system),
        "generator_kw": system.generator.size,
        "reserve_share": reserve,
        "promised_survival": promised(trained.settings.load_spread),
        "survival": float(np.mean([other.survival(system, reserve, age, 0) for other in others])),
        "survival_by_spread": list(map(promised, SPREADS)),
        "tested_years": len(others),
        "years_above_p50": float(np.sum(np.array(unseen) >= p50)) if p50 > p90 else np.nan,
        "years_above_p90": float(np.sum(np.array(unseen) >= p90)) if p50 > p90 else np.nan,
    }
