"""The paper's main experiment: every method at each alpha, in the folds."""

from functools import partial
from itertools import product
from typing import Any, get_args

import numpy as np

from firmsun.matching import SlotPower, backtest
from firmsun.model import InputError
from firmsun.settings.matching import MatchSettings, Method
from firmsun_jobs.groups import map_groups
from firmsun_jobs.match.sources import Parked
from firmsun_jobs.run import Run
from firmsun_schemas.matching import SWEPT_FIGURES

ALPHAS = (0.75, 0.8, 0.85, 0.9, 0.95, 0.99)
_MAX_SERIES = 2000


def sweep_alpha(
    run: Run, producers: Parked, consumers: Parked, settings: MatchSettings
) -> dict[str, Any]:
    """All consumers are of Priority I, with the same alpha."""
    if (count := len(producers.ids) + len(consumers.ids)) > _MAX_SERIES:
        raise InputError(f"{count:,} series are past the experiment's limit of {_MAX_SERIES:,}")
    methods = [name for name in get_args(Method) if name != "oracle"]
    cases = [{"method": name, "alpha": alpha} for name, alpha in product(methods, ALPHAS)]
    test = partial(_figures, producers.gather(), consumers.gather(), settings)
    figures = np.array(list(map_groups(run, "experiment", test, cases)), float)
    by_name = figures.T.reshape(len(SWEPT_FIGURES), len(methods), len(ALPHAS))
    return {
        "method_name": methods,
        "alpha": ALPHAS,
        **dict(zip(SWEPT_FIGURES, by_name, strict=True)),
    }


def _figures(
    producers: SlotPower, consumers: SlotPower, settings: MatchSettings, case: dict[str, Any]
) -> list[float | None]:
    test = backtest(producers, consumers, "folds", settings.model_copy(update=case))
    achieved = test.achieved_alpha[np.isfinite(test.achieved_alpha)]
    summary = test.summary() | {"contracted_alpha": achieved.mean() if len(achieved) else None}
    return [summary[name] for name in SWEPT_FIGURES]
