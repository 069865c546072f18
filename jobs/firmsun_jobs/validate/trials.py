"""One method's trial: size each home from each of its years, and test on all the others."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cache

import numpy as np

from firmsun.model import (
    Arrays,
    Floats,
    Home,
    InfeasibleError,
    InputError,
    Note,
    Trace,
    prepare_home,
    step_from,
    with_home_limits,
)
from firmsun.scenarios import fidelity
from firmsun.scenarios.bills import totals_of, trace_from_bills
from firmsun.settings.calibration import Calibration, Weather
from firmsun.settings.sizing import SizingSettings
from firmsun.settings.validation import Totals, WindowStart
from firmsun.sizing import methods
from firmsun.sizing.calibration import calibration_of, refined_margins
from firmsun.sizing.result import Sizing
from firmsun.sizing.roofs import mixed
from firmsun.sizing.simulation import failed
from firmsun.sizing.validation import first_day, split_years, tester, windows
from firmsun_jobs.ingest.stored import stored_site
from firmsun_jobs.runtime.stages import Values
from firmsun_jobs.validate.evidence import Evidence, unseen_weather
from firmsun_schemas.table import Table
from firmsun_schemas.validation import TRIALS, YEARS

_BY_YEAR = ("pv_kw", "battery_kwh", "cost", "failed_windows", "tested_windows")


@dataclass(frozen=True, kw_only=True)
class Trial:
    """A method, and all that it takes from other homes.

    `generators` and `references` are keyed by a year's first day, and hold nothing from outside
    that year. `evidence` is the fleet's, for a calibration that leaves the home itself out.
    """

    settings: SizingSettings
    years_from: date | None
    window_start: WindowStart = "carried"
    years: Table = YEARS
    totals: Totals | None = None
    generators: Mapping[str, Arrays] = field(default_factory=dict)
    references: Mapping[str, Sequence[Home]] = field(default_factory=dict)
    evidence: Evidence | None = None
    weather: Weather | None = None

    @property
    def name(self) -> str:
        return "-".join(filter(None, (self.settings.method, self.totals)))

    @property
    def shared(self) -> dict[str, object]:
        """What it takes from the fleet. How years are cut and tested is in the table of `years`."""
        references = {
            day: [(h.id, h.load_kw) for h in homes] for day, homes in self.references.items()
        }
        weather = self.weather and self.weather.sha256
        return {
            "gan": self.generators,
            "totals": references,
            "evidence": self.evidence,
            "weather": weather,
        }

    @property
    def table(self) -> Table:
        return trials_table(self.name, self.years)


def trials_table(name: str, years: Table = YEARS) -> Table:
    return TRIALS.under(f"{years.group}/{name}")


def try_home(trial: Trial, home: str, values: Values) -> Values:
    """A home's row of the trial's table, from its trace and its row of the evidence."""
    return try_site(trial, stored_site(home, values, trial.settings), _calibration(trial, values))


def try_site(trial: Trial, trace: Trace, calibration: Calibration | None) -> Arrays:
    years = split_years(trace, trial.years_from)
    homes = list(map(prepare_home, years))

    @cache
    def testers(shares: tuple[float, ...]) -> list[Callable[[float, float], Floats]]:
        on_roofs = (mixed(year, np.array(shares)) for year in homes)
        return [tester(year, trial.settings, trial.window_start) for year in on_roofs]

    row = {name: np.full(len(years), np.nan) for name in _BY_YEAR}
    row["score"] = np.full((len(years), len(fidelity.QUANTILE_LEVELS)), np.nan)
    statistics = []
    for index, year in enumerate(years):
        settings = with_home_limits(_blind_settings(trial, calibration, years, year), year)
        known = prepare_home(_known(trial, year))
        model = trial.generators.get(str(first_day(year))) or methods.fit_model(known, settings)
        scenarios = methods.make_scenarios(model, known, settings)
        statistics.append(fidelity.compare(windows(homes[index], settings.period_days), scenarios))
        with suppress(InfeasibleError):
            # The method's own size: the test itself shows if it lives on a free charge.
            curves = methods.home_curves(model, known, settings, scenarios)
            size = methods.site_chooser(curves, known, settings)(settings)
            others = list(testers(() if curves.roof_shares is None else tuple(curves.roof_shares)))
            del others[index]
            for name, value in _tested(size, others, settings).items():
                row[name][index] = value
    return row | _fidelity(statistics)


def _calibration(trial: Trial, values: Values) -> Calibration | None:
    """The one that was given, or the one that all other homes make."""
    if trial.evidence is None:
        return trial.settings.calibration
    others = trial.evidence.homes - 1
    losses = (trial.evidence.total - values["margin_loss"]) / others
    margins = refined_margins(losses, others, trial.settings)
    step_minutes = int(values["step_minutes"])
    return calibration_of(margins, others, trial.settings, step_minutes, trial.weather)


def _blind_settings(
    trial: Trial, calibration: Calibration | None, years: Sequence[Trace], training: Trace
) -> SizingSettings:
    if calibration and calibration.weather:
        weather = unseen_weather(calibration.weather, years, training)
        calibration = calibration.model_copy(update={"weather": weather})
    return trial.settings.model_copy(update={"calibration": calibration})


def _known(trial: Trial, year: Trace) -> Trace:
    """The training year as the method gets it: whole, or as totals of load with hourly sun."""
    if trial.totals is None:
        return year
    prepared, reference = prepare_home(year), trial.references.get(str(first_day(year)), ())
    if all(home.id == year.home for home in reference):
        raise InputError(Note("no_lender", day=first_day(year)))
    made = trace_from_bills(totals_of(prepared, trial.totals), reference)
    first = step_from(year.calendar, made.start)
    return replace(year.between(first, first + len(made.load_kw)), load_kw=made.load_kw)


def _tested(
    size: Sizing, others: Sequence[Callable[[float, float], Floats]], settings: SizingSettings
) -> dict[str, Floats | float]:
    scores = np.concatenate([score(size.pv_kw, size.battery_kwh) for score in others])
    return {
        "pv_kw": size.pv_kw,
        "battery_kwh": size.battery_kwh,
        "cost": size.cost,
        "failed_windows": int(np.sum(failed(scores, settings))),
        "tested_windows": len(scores),
        "score": np.quantile(scores, fidelity.QUANTILE_LEVELS),
    }


def _fidelity(years: Sequence[tuple[fidelity.Statistics, fidelity.Statistics]]) -> Arrays:
    """Means over the training years."""
    means = {
        f"{source}_{name}": np.mean([getattr(pair[side], name) for pair in years], axis=0)
        for side, source in enumerate(("real", "made"))
        for name in fidelity.Statistics._fields
    }
    return means | {"fidelity_error": np.mean([fidelity.errors(*pair) for pair in years], axis=0)}
