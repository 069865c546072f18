"""A validation as a result: each method over the fleet, and each home's years."""

from collections.abc import Iterator, Sequence
from typing import get_args

import numpy as np

from firmsun.model import Floats
from firmsun.scenarios.fidelity import MEASURES
from firmsun.settings.calibration import Weather
from firmsun.settings.validation import Totals, ValidationSettings
from firmsun.sizing.methods import METHODS
from firmsun.sizing.validation import failed_share_interval, geometric_mean
from firmsun_jobs.output.homes import home_records, number_or_none, with_homes
from firmsun_jobs.output.notes import counted
from firmsun_jobs.output.result import (
    HOME,
    SIZE_COLUMNS,
    Block,
    Caution,
    Column,
    DataTable,
    Record,
    Result,
    Salient,
    Show,
    Text,
)
from firmsun_jobs.runtime.records import made_with
from firmsun_jobs.size.assumptions import question_lines, weather_lines
from firmsun_jobs.size.site_results import (
    GROUP_ASSUMPTION,
    group_faults,
    group_records,
    group_saving,
    group_table,
)
from firmsun_jobs.size.stored import NUMBERS
from firmsun_jobs.validate.groups import group_methods, group_verdicts
from firmsun_jobs.validate.trials import trials_table
from firmsun_jobs.validate.years import repeated_sun_lines
from firmsun_schemas import Store
from firmsun_schemas.sites import GROUP_TRIALS
from firmsun_schemas.table import Table
from firmsun_schemas.validation import COMPARISON, YEARS

_COUNTS = ("failed_windows", "tested_windows")
_METHOD = Column("method", "Method", "method")
YEAR_COLUMNS = (
    _METHOD,
    Column("training_year", "Year from", "year from"),
    *SIZE_COLUMNS,
    Column("hindsight_cost"),
    Column("failed_windows", "Failed windows", "failed", ",.0f"),
    Column("tested_windows", "Tested windows", style=",.0f"),
)


def validation_result(store: Store) -> Result:
    record, names = made_with(store, COMPARISON), store.column(COMPARISON, "method_name").tolist()
    methods, homes = {name: method_figures(store, name) for name in names}, _homes(store, names)
    years = [
        {"home": home["home"], "method": name, **year}
        for home in homes
        for name, tested in home["methods"].items()
        for year in tested
    ]
    blocks: list[Block] = [
        _comparison_table(methods),
        DataTable(
            "Each home and training year",
            (HOME, *YEAR_COLUMNS),
            years,
            "validation.csv",
            show=Show.VERBOSE,
        ),
        _fidelity_table(methods),
    ]
    data, groups = {"methods": methods, "settings": record, "homes": homes}, []
    if store.is_finished(GROUP_TRIALS):
        groups = group_records(store, GROUP_TRIALS)
        data |= {"groups": groups, "group_methods": group_methods(store)}
        blocks += [
            Text(group_saving(groups)),
            group_table(groups),
            *map(Text, group_verdicts(store)),
        ]
    result = Result(
        answer=verdict(methods, 1 - record["confidence"]),
        sections={"Validation": blocks},
        attention=[group_faults(groups)],
        data=data,
    )
    return with_homes(result, homes)


def validation_assumptions(
    store: Store, settings: ValidationSettings, methods: dict[str, Record], weather: Weather | None
) -> list[str]:
    return [
        *question_lines(store, settings, runs_on=settings.window_start == "carried"),
        *_caveats(settings, methods),
        *repeated_sun_lines(store),
        *weather_lines(weather),
        *[GROUP_ASSUMPTION] * store.is_finished(GROUP_TRIALS),
    ]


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


def method_figures(store: Store, name: str, years_table: Table = YEARS) -> Record:
    """One method over all homes and training years; None where nothing could be tested."""
    table = trials_table(name, years_table)
    done = store.column(table, table.status) == "ok"
    cost, failed, tested = (store.column(table, key) for key in ("cost", *_COUNTS))
    failed, tested = (np.nansum(array, axis=1, dtype=float) for array in (failed, tested))
    failed, tested = failed[tested > 0], tested[tested > 0]
    years = np.isfinite(store.column(years_table, "year_start")[done])
    result: Record = {
        "failed_window_share": float(failed.sum() / tested.sum()) if len(tested) else None,
        "failed_window_interval": failed_share_interval(failed, tested) if len(tested) else None,
        "cost_vs_hindsight": geometric_mean(cost / store.column(years_table, "hindsight_cost")),
        "homes": len(tested),
        "tested_windows": int(tested.sum()),
        "infeasible_years": int(np.sum(years & np.isnan(cost[done]))),
        "fidelity": _fidelity(store.column(table, "fidelity_error")[done]),
    }
    method, _, totals = name.rpartition("-")
    if totals in get_args(Totals):
        result["cost_vs_hourly"] = geometric_mean(cost / store.column(trials_table(method), "cost"))
    return result


def _fidelity(errors: Floats) -> Record | None:
    if not len(errors):
        return None
    return {
        series: dict(zip(MEASURES, map(number_or_none, means), strict=True))
        for series, means in zip(("load", "pv"), errors.mean(axis=0), strict=True)
    }


def _homes(store: Store, names: Sequence[str]) -> list[Record]:
    """Each home with the paper's Table 2. A method that it has no result for says why."""
    homes = [home | {"methods": {}} for home in home_records(store, YEARS)]
    for name in names:
        tried = home_records(store, trials_table(name))
        for home, trial, years in zip(homes, tried, year_records(store, name), strict=True):
            if trial["status"] == "ok":
                home["methods"][name] = years
            elif home["status"] == "ok":
                home.update(status=trial["status"], reason=trial["reason"].after(f"{name}: "))
    return homes


def year_records(store: Store, name: str, homes: slice = slice(None)) -> Iterator[list[Record]]:
    """For each of some homes, one method's size from each year, and how it did in the others."""
    columns = {key: store.column(trials_table(name), key, homes) for key in (*NUMBERS, *_COUNTS)}
    columns["hindsight_cost"] = store.column(YEARS, "hindsight_cost", homes)
    for place, starts in enumerate(store.column(YEARS, "year_start", homes)):
        years = []
        for year in np.flatnonzero(np.isfinite(starts)):
            numbers = {key: number_or_none(values[place, year]) for key, values in columns.items()}
            counts = {key: int(n) for key in _COUNTS if (n := numbers[key]) is not None}
            day = np.datetime64(int(starts[year]), "m").astype("datetime64[D]")
            years.append({"training_year": str(day), **numbers, **counts})
        yield years


def _comparison_table(methods: dict[str, Record]) -> DataTable:
    rows = [
        {"method": name, "cost_vs_hourly": None, **found}
        | {"interval": " to ".join(f"{end:.1%}" for end in found["failed_window_interval"] or ())}
        for name, found in methods.items()
    ]
    hourly = Column("cost_vs_hourly", "Cost over hourly data's", "cost / hourly", ".3f")
    columns = (
        _METHOD,
        Column("failed_window_share", "Failed windows", "failed", ".1%"),
        Column("interval", "95% interval", "95% interval"),
        Column("cost_vs_hindsight", "Cost over hindsight", "cost / hindsight", ".3f"),
        *[hourly] * any(row["cost_vs_hourly"] for row in rows),
        Column("homes", "Homes", "homes", ",d"),
    )
    return DataTable("Sized from one year, tested on the others", columns, rows, most=None)


def _fidelity_table(methods: dict[str, Record]) -> DataTable:
    rows = [
        {"method": name, "series": series, **errors}
        for name, found in methods.items()
        for series, errors in (found["fidelity"] or {}).items()
    ]
    headings = zip(MEASURES, ("distribution", "hourly acf", "daily acf"), strict=True)
    errors = (Column(key, short=heading, style=".3f") for key, heading in headings)
    title = "Scenarios against the training year, as mean absolute error (0 is alike)"
    return DataTable(
        title, (_METHOD, Column("series", short="series"), *errors), rows, show=Show.VERBOSE
    )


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
