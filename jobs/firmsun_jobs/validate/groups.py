"""Test the sizes of groups on the years that they have not seen."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from firmsun.model import Floats, InfeasibleError, InputError, Trace
from firmsun.settings.sizing import SizingSettings
from firmsun.sizing.validation import failed_share_interval
from firmsun_jobs.output.result import Record
from firmsun_jobs.runtime.records import recorded
from firmsun_jobs.runtime.run import Run
from firmsun_jobs.runtime.spelling import say
from firmsun_jobs.size.groups import Membership, size_groups
from firmsun_jobs.size.stored import NUMBERS
from firmsun_jobs.validate.trials import Trial, try_site
from firmsun_schemas import Store
from firmsun_schemas.sites import GROUP_TRIALS

_COUNTS = ("failed_windows", "tested_windows")


def try_groups(run: Run, membership: Membership, trials: Sequence[Trial]) -> None:
    """By each method that takes nothing from other homes, among which a group's own would be."""
    plain = [t for t in trials if not (t.totals or t.generators or t.evidence)]
    if not plain:
        raise InputError(
            say("groups are not tested by gan, nor by calibrated without `calibration`")
        )
    names, first = [trial.name for trial in plain], plain[0]
    record = recorded(first.settings) | {
        "method": names,
        "years_from": str(first.years_from),
        "window_start": first.window_start,
    }
    alone = _mean_over_years(run.store.column(first.table, "cost"))
    blank = dict.fromkeys(_COUNTS, [0] * len(plain))
    task = first.settings, partial(_try_group, plain)
    size_groups(run, membership, GROUP_TRIALS, record, task, alone, blank, {"group_method": names})


def _try_group(trials: Sequence[Trial], trace: Trace, priced: SizingSettings) -> dict[str, Any]:
    group_prices = priced.only(("pv_cost", "max_pv_kw", "max_battery_kwh"))
    priced_trials = (
        replace(t, settings=t.settings.model_copy(update=group_prices)) for t in trials
    )
    rows = [try_site(trial, trace, trial.settings.calibration) for trial in priced_trials]
    if np.isnan(rows[0]["cost"]).all():
        raise InfeasibleError("no year has a size within its members' limits")
    sizes = {name: float(_mean_over_years(rows[0][name])) for name in NUMBERS}
    return sizes | {name: [np.nansum(row[name]) for row in rows] for name in _COUNTS}


def _mean_over_years(by_year: Floats) -> Floats:
    """NaN where there is none."""
    years = np.isfinite(by_year).sum(axis=-1)
    mean: Floats = np.nansum(by_year, axis=-1, dtype=float) / np.where(years, years, np.nan)
    return mean


def group_methods(store: Store) -> dict[str, Record]:
    """Each method's share of failed windows, over all groups."""
    failed, tested = (store.column(GROUP_TRIALS, name).T for name in _COUNTS)
    return {
        name: {
            "failed_window_share": float(failed.sum() / tested.sum()),
            "failed_window_interval": failed_share_interval(failed[tested > 0], tested[tested > 0]),
            "groups": int(np.sum(tested > 0)),
        }
        for name, failed, tested in zip(
            store.column(GROUP_TRIALS, "group_method"), failed, tested, strict=True
        )
        if tested.any()
    }


def group_verdicts(store: Store) -> list[str]:
    return [
        "{name}: {groups:,} groups failed {failed_window_share:.1%} of the windows of unseen years "
        "(95% interval {failed_window_interval[0]:.1%} to {failed_window_interval[1]:.1%}).".format(
            name=name, **found
        )
        for name, found in group_methods(store).items()
    ]
