"""The fleet's load on the grid today and with its designs, in each year, and its peaks."""

from collections import Counter, defaultdict
from typing import Any

import numpy as np

from firmsun.design import Design
from firmsun.model import HOURS_PER_YEAR, LEAP_DAY, Dates, Floats, calendar_day, rounded
from firmsun_jobs.output.result import Column, DataTable, Record
from firmsun_schemas import Store
from firmsun_schemas.design import DESIGNS, FLEET_LOAD

HIGHEST_HOURS = 20
_STORED_BITS = 9  # 0.1% of an hour's power, which a fleet's sum averages away
_FLOWS = ("load_kw", "grid_kw")


def hourly_values(design: Design) -> dict[str, Any]:
    """A home's row of the flows by the hour. A year has the number of its middle day's."""
    numbers, flows_kw = [], []
    for year in reversed(range(design.billed_year.max() + 1)):
        times = design.times[within := design.billed_year == year]
        numbers.append(times[len(times) // 2].item().year)
        powers_kw = (design.grid_today_kw[within], design.grid_kw[within])
        flows_kw.append([_by_hour_of_year(times, power_kw) for power_kw in powers_kw])
    values: dict[str, Any] = {"latest_year": numbers[0], "earlier_year_number": numbers[1:]}
    for name, years_kw in zip(_FLOWS, np.swapaxes(flows_kw, 0, 1), strict=True):
        values |= {f"hourly_{name}": years_kw[0], f"earlier_{name}": years_kw[1:]}
    return values


def _by_hour_of_year(times: Dates, power_kw: Floats) -> Floats:
    dates = times.astype("datetime64[D]")
    steps = int(np.sum(dates == dates[0]))
    by_date = np.zeros((HOURS_PER_YEAR // 24 + 1, 24))
    by_date[calendar_day(dates[::steps])] = power_kw.reshape(-1, 24, steps // 24).mean(axis=2)
    return rounded(np.delete(by_date, LEAP_DAY, axis=0).ravel(), _STORED_BITS)


def fleet_load(store: Store) -> dict[str, Any]:
    """The table `FLEET_LOAD`, summed a batch at a time."""
    latest_kw, homes = np.zeros((2, HOURS_PER_YEAR)), Counter[int]()
    by_year_kw: dict[int, Floats] = defaultdict(lambda: np.zeros((2, HOURS_PER_YEAR)))
    for batch in store.batches:
        flows_kw = np.stack([store.column(DESIGNS, f"hourly_{n}", batch) for n in _FLOWS], axis=1)
        latest_kw += np.nansum(flows_kw, axis=0, dtype=float)
        if not store.has(DESIGNS, "latest_year"):
            continue
        earlier_kw = np.stack(
            [store.column(DESIGNS, f"earlier_{n}", batch) for n in _FLOWS], axis=2
        )
        for name, years_kw in (("latest_year", flows_kw), ("earlier_year_number", earlier_kw)):
            numbers = store.column(DESIGNS, name, batch)
            for year in np.unique(numbers[np.isfinite(numbers)]).astype(int).tolist():
                by_year_kw[year] += years_kw[numbers == year].sum(axis=0, dtype=float)
                homes[year] += int(np.sum(numbers == year))
    values: dict[str, Any] = dict(zip(_FLOWS, latest_kw, strict=True))
    if years := sorted(homes):  # an earlier release's designs have none
        yearly_kw = np.array([by_year_kw[year] for year in years])
        values |= {"year": np.array(years), "year_homes": np.array([homes[n] for n in years])}
        values |= {f"year_{name}": yearly_kw[:, place] for place, name in enumerate(_FLOWS)}
    return values


def peak_figures(store: Store) -> Record:
    """Of hourly means. Those outside `years` are of each home's latest year, on one calendar."""
    load_kw, grid_kw = (store.column(FLEET_LOAD, name) for name in _FLOWS)
    names = ("year", "year_homes", "year_load_kw", "year_grid_kw")
    columns = [store.column(FLEET_LOAD, n) for n in names] if store.has(FLEET_LOAD, "year") else []
    return _peaks(load_kw, grid_kw) | {
        "mean_day_kw_before": load_kw.reshape(-1, 24).mean(axis=0).tolist(),
        "mean_day_kw_after": grid_kw.reshape(-1, 24).mean(axis=0).tolist(),
        "years": [
            {"year": int(year), "homes": int(homes)} | _peaks(before_kw, after_kw)
            for year, homes, before_kw, after_kw in zip(*columns, strict=True)
        ],
    }


def _peaks(before_kw: Floats, after_kw: Floats) -> Record:
    return {
        "peak_kw_before": float(before_kw.max()),
        "peak_kw_after": float(after_kw.max()),
        "highest_hours_kw_before": float(np.sort(before_kw)[-HIGHEST_HOURS:].mean()),
        "highest_hours_kw_after": float(np.sort(after_kw)[-HIGHEST_HOURS:].mean()),
        "peak_export_kw": float(max(0, -after_kw.min())),
    }


def peaks_table(fleet: Record) -> DataTable:
    top = f"{HIGHEST_HOURS} highest hours"
    columns = (
        Column("year", "Year", "year", "d"),
        Column("homes", "Homes", "homes", ",d"),
        Column("peak_kw_before", "Peak today (kW)", "peak today", ",.1f"),
        Column("peak_kw_after", "Peak after (kW)", "after", ",.1f"),
        Column(
            "highest_hours_kw_before",
            f"Mean of the {top} today (kW)",
            f"top {HIGHEST_HOURS} h today",
            ",.1f",
        ),
        Column("highest_hours_kw_after", f"Mean of the {top} after (kW)", "after", ",.1f"),
        Column("peak_export_kw", "Most export after (kW)", "export", ",.1f"),
    )
    return DataTable(
        "The fleet's hourly peaks in each year, in kW", columns, fleet["years"], "design-peaks.csv"
    )
