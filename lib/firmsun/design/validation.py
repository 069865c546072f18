"""Test a design on the years that it has not seen."""

from collections.abc import Sequence

import numpy as np

from firmsun.design.appraisal import Appraiser
from firmsun.design.choosing import Chooser
from firmsun.design.designing import chosen
from firmsun.design.spread import saving_quantiles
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
    own, (_, system, reserve, _) = chooser.appraiser, chosen(chooser)[0]
    age = own.target_age(system)
    charge_kwh = own.operation(system, reserve, age).charge_kwh
    recorded, *saved = (a.savings(a.operation(system, reserve).grid_kw) for a in (own, *others))
    p50, p90 = saving_quantiles(own, system, reserve, recorded, np.array([0.5, 0.1]))
    return {
        "pv_kw": sum(system.arrays_kw),
        "battery_kwh": system.battery.size,
        "generator_kw": system.generator.size,
        "reserve_share": reserve,
        "promised_survival": own.outages(system, age, own.settings.load_spread).survival(
            charge_kwh
        ),
        "survival": float(np.mean([other.survival(system, reserve, age, 0) for other in others])),
        "survival_by_spread": [own.outages(system, age, s).survival(charge_kwh) for s in SPREADS],
        "tested_years": len(others),
        "years_above_p50": float(np.sum(saved >= p50)) if p50 > p90 else np.nan,
        "years_above_p90": float(np.sum(saved >= p90)) if p50 > p90 else np.nan,
    }
