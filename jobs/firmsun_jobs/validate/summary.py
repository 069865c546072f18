"""What a validation says: the fleet's comparison, each home's years, and `validation.csv`."""

from collections.abc import Iterator, Sequence

import numpy as np

from firmsun.model import Floats
from firmsun.scenarios.fidelity import MEASURES
from firmsun.settings.validation import ValidationSettings
from firmsun.sizing.methods import METHODS
from firmsun.sizing.validation import failed_share_interval, geometric_mean
from firmsun_jobs.kinds import counted
from firmsun_jobs.outcome import Caution, Outcome, Part, Salient
from firmsun_jobs.run import Run
from firmsun_jobs.sites.summary import GROUP_ASSUMPTION, group_attention, group_lines, group_records
from firmsun_jobs.size.summary import question_lines, weather_lines
from firmsun_jobs.summary import Record, home_records, job_outcome
from firmsun_jobs.terminal import if_verbose, table
from firmsun_jobs.traces import number_or_none
from firmsun_jobs.validate.groups import group_methods, group_verdicts
from firmsun_jobs.validate.trials import Trial
from firmsun_jobs.validate.years import repeated_sun_lines
from firmsun_schemas import Store
from firmsun_schemas.sites import GROUP_TRIALS
from firmsun_schemas.validation import COMPARISON, YEARS

_CSV = "validation.csv"
_SIZE = ("pv_kw", "battery_kwh", "cost")
_COUNTS = ("failed_windows", "tested_windows")


def validation_outcome(run: Run, settings: ValidationSettings, trials: Sequence[Trial]) -> Outcome:
    """Store the comparison and the spreadsheet, and report them."""
    store = run.store
    methods = {trial.name: fleet_result(store, trial) for trial in trials}
    homes = _homes(store, trials)
    rows = [
        {"home": home["home"], "method": name, **year}
        for home in homes
        for name, years in home["methods"].items()
        for year in years
    ]
    columns = ("home", "method", "training_year", *_SIZE, "hindsight_cost", *_COUNTS)
    run.write_csv(_CSV, rows, columns)
    _store_comparison(store, settings, methods)
    assumed = [
        *question_lines(store, settings, runs_on=settings.window_start == "carried"),
        *_caveats(settings, methods),
    ]
    assumed += repeated_sun_lines(store)
    assumed += weather_lines(next((trial.weather for trial in trials if trial.weather), None))
    data: Record = {"methods": methods, "settings": settings.model_dump(mode="json")}
    shown = [
        _comparison_table(methods),
        *if_verbose(
            "Cost (failed windows) when sized from one year and tested on the others:",
            _years_table(rows, list(methods)),
            "Scenarios against the training year, as mean absolute error (0 is alike):",
            _fidelity_table(methods),
        ),
    ]
    groups = []
    if store.is_finished(GROUP_TRIALS):
        groups = group_records(store, GROUP_TRIALS)
        data |= {"groups": groups, "group_methods": group_methods(store)}
        shown += [*group_lines(groups, run.currency), *group_verdicts(store)]
        assumed.append(GROUP_ASSUMPTION)
    return job_outcome(
        run,
        COMPARISON,
        homes,
        answer=verdict(methods, 1 - settings.confidence),
        data=data,
        shown=shown,
        attention=group_attention(groups),
        assumed=assumed,
        files=[_CSV],
    )


def verdict(methods: dict[str, Record], allowed: float) -> str:
    """Whether the first method that could be tested kept its confidence."""
    tested = ((name, result) for name, result in methods.items() if result["homes"])
    if not (first := next(tested, None)):
        return "No size could be tested on unseen years."
    name, result = first
    failed, (low, high) = result["failed_window_share"], result["failed_window_interval"]
    if failed <= allowed:
        held = "held"
    else:
        held = "did not hold" if low > allowed else "was missed, though perhaps by chance"
    return (
        f"The confidence {held}: in unseen years of {counted(result['homes'], 'home')}, {name} "
        f"sizes failed {failed:.1%} of periods (95% interval {low:.1%} to {high:.1%}), against at "
        f"most {100 * allowed:.4g}% asked."
    )


def fleet_result(store: Store, trial: Trial) -> Record:
    """One method over all homes and training years; None where nothing could be tested."""
    done = store.column(trial.table, trial.table.status) == "ok"
    cost, failed, tested = (store.column(trial.table, name) for name in ("cost", *_COUNTS))
    failed, tested = (np.nansum(array, axis=1, dtype=float) for array in (failed, tested))
    failed, tested = failed[tested > 0], tested[tested > 0]
    years = np.isfinite(store.column(trial.years, "year_start")[done])
    result: Record = {
        "failed_window_share": float(failed.sum() / tested.sum()) if len(tested) else None,
        "failed_window_interval": failed_share_interval(failed, tested) if len(tested) else None,
        "cost_vs_hindsight": geometric_mean(cost / store.column(trial.years, "hindsight_cost")),
        "homes": len(tested),
        "tested_windows": int(tested.sum()),
        "infeasible_years": int(np.sum(years & np.isnan(cost[done]))),
        "fidelity": _fidelity(store.column(trial.table, "fidelity_error")[done]),
    }
    if trial.totals:
        hourly = Trial(settings=trial.settings, years_from=trial.years_from)
        result["cost_vs_hourly"] = geometric_mean(cost / store.column(hourly.table, "cost"))
    return result


def _fidelity(errors: Floats) -> Record | None:
    if not len(errors):
        return None
    return {
        series: dict(zip(MEASURES, map(number_or_none, means), strict=True))
        for series, means in zip(("load", "pv"), errors.mean(axis=0), strict=True)
    }


def _homes(store: Store, trials: Sequence[Trial]) -> list[Record]:
    """Each home with the paper's Table 2. A method that it has no result for says why."""
    homes = [home | {"methods": {}} for home in home_records(store, YEARS)]
    for trial in trials:
        outcomes = home_records(store, trial.table)
        for home, outcome, years in zip(homes, outcomes, _years(store, trial), strict=True):
            if outcome["status"] == "ok":
                home["methods"][trial.name] = years
            elif home["status"] == "ok":
                home.update(
                    status=outcome["status"], reason=outcome["reason"].after(f"{trial.name}: ")
                )
    return homes


def _years(store: Store, trial: Trial) -> Iterator[list[Record]]:
    columns = {name: store.column(trial.table, name) for name in (*_SIZE, *_COUNTS)}
    columns["hindsight_cost"] = store.column(YEARS, "hindsight_cost")
    for place, starts in enumerate(store.column(YEARS, "year_start")):
        years = []
        for year in np.flatnonzero(np.isfinite(starts)):
            numbers = {name: number_or_none(array[place, year]) for name, array in columns.items()}
            counts = {name: int(n) for name in _COUNTS if (n := numbers[name]) is not None}
            day = np.datetime64(int(starts[year]), "m").astype("datetime64[D]")
            years.append({"training_year": str(day), **numbers, **counts})
        yield years


def _store_comparison(
    store: Store, settings: ValidationSettings, methods: dict[str, Record]
) -> None:
    intervals = np.array(
        [result["failed_window_interval"] or (None, None) for result in methods.values()], float
    )
    values = {
        name: np.array([result[name] for result in methods.values()], float)
        for name in ("failed_window_share", "cost_vs_hindsight")
    }
    values |= {"failed_window_low": intervals[:, 0], "failed_window_high": intervals[:, 1]}
    store.write_table(
        COMPARISON, settings.model_dump(mode="json"), {"method_name": list(methods), **values}
    )


def _years_table(rows: Sequence[Record], names: Sequence[str]) -> Part:
    """The paper's Table 2: a line for each training year, and a column for each method."""
    lines: dict[tuple[str, str], Record] = {}
    for row in rows:
        blank = {"home": row["home"], "year from": row["training_year"], **dict.fromkeys(names)}
        line = lines.setdefault((row["home"], row["training_year"]), blank)
        cell = "infeasible" if row["cost"] is None else "{cost:,.0f} ({failed_windows})"
        line[row["method"]] = cell.format_map(row)
    return table(list(lines.values()), dict.fromkeys(("home", "year from", *names), ""))


def _comparison_table(methods: dict[str, Record]) -> Part:
    rows = [
        {
            "method": name,
            "failed": result["failed_window_share"],
            "95% interval": " to ".join(
                f"{end:.1%}" for end in result["failed_window_interval"] or ()
            ),
            "cost / hindsight": result["cost_vs_hindsight"],
            "cost / hourly": result.get("cost_vs_hourly"),
            "homes": result["homes"],
        }
        for name, result in methods.items()
    ]
    columns = {"method": "", "failed": ".1%", "95% interval": "", "cost / hindsight": ".3f"}
    if any(row["cost / hourly"] for row in rows):
        columns["cost / hourly"] = ".3f"
    return table(rows, columns | {"homes": ",d"}, most=None)


def _fidelity_table(methods: dict[str, Record]) -> Part:
    headings = dict(zip(MEASURES, ("distribution", "hourly acf", "daily acf"), strict=True))
    rows = [
        {"method": name, "series": series} | {headings[key]: errors[key] for key in MEASURES}
        for name, result in methods.items()
        for series, errors in (result["fidelity"] or {}).items()
    ]
    return table(rows, {"method": "", "series": ""} | dict.fromkeys(headings.values(), ".3f"))


def _caveats(settings: ValidationSettings, methods: dict[str, Record]) -> Iterator[str]:
    yield (
        "Each home is sized from each of its years, and tested on the period from every day of "
        "its other years. The failed share is what the confidence was worth on these homes and "
        "years; its interval allows for other homes, but not for other weather."
    )
    if not all(METHODS[name].runs_on for name in settings.method):
        full = f"{settings.battery.initial_share:.0%} full"
        yield f"The paper's methods size for periods that start {full}, however they are tested."
    yield Salient("Hindsight is the cheapest system that passes every tested window.")
    if "seasonal" in settings.method:
        yield Salient(
            "Seasonal learnt its margins in Austin and London, so those homes are no test of it."
        )
    if settings.calibration:
        yield Salient(
            "The calibration was given: it is tested only if these are not its own homes."
        )
    elif "calibrated" in settings.method:
        yield (
            "Calibrated leaves each home out of its own calibration. The other homes' years are "
            "in it, and so, through the margin, is the weather that they share with the test."
        )
    if settings.totals:
        yield (
            "From totals, a home keeps its own hourly sun, and takes its hours of load from the "
            "other homes in the training year."
        )
    for name, result in methods.items():
        if count := result["infeasible_years"]:
            yield Caution(
                f"{name}: {count:,} training years have no size within the limits, and no test."
            )
