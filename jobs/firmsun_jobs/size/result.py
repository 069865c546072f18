"""The sizes as a result: each home's system, the fleet's cost, and what someone should check."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from statistics import median
from typing import Any

import numpy as np

from firmsun.model import kind_of
from firmsun.settings.sizing import SizingSettings
from firmsun.sizing.limits import TIMES_DEARER
from firmsun.sizing.methods import method_of
from firmsun_jobs.output.homes import REMARK, home_records, noted, with_homes, with_remarks
from firmsun_jobs.output.notes import Worded, by_kind
from firmsun_jobs.output.result import (
    ADDED_COLUMNS,
    HOME,
    SIZE_COLUMNS,
    Column,
    DataTable,
    Lines,
    Record,
    Result,
    Show,
    Text,
    among,
)
from firmsun_jobs.output.units import (
    added_words,
    has_default_prices,
    has_existing,
    money,
    system_words,
)
from firmsun_jobs.runtime.stored_notes import notes_column
from firmsun_jobs.size.assumptions import confidence_statement
from firmsun_jobs.size.site_results import (
    group_faults,
    group_records,
    group_saving,
    group_table,
    shares_table,
    site_tables_of,
    with_sites,
)
from firmsun_jobs.size.stored import ALTERNATIVE, NUMBERS, stored_settings, with_added
from firmsun_schemas import Store
from firmsun_schemas.sites import ADDED, GROUPS
from firmsun_schemas.sizing import SIZES, TRACES
from firmsun_schemas.validation import COMPARISON

OFF_GRID = "To do without the grid"
PAPER_PRICES = Text(
    "The array and the battery have a paper's prices. Give your own before you buy.",
    is_warning=True,
    show=Show.REPORT,  # the terminal's assumptions name the settings
)
_OUTLIER_TIMES = 4
# A kW of array yields about 4 kWh a day, so such a battery holds ten days of its array's output.
_UNFILLABLE_KWH_PER_KW = 40


def size_records(store: Store) -> list[Record]:
    homes = list(map(with_added, home_records(store, SIZES, (*NUMBERS, *ADDED, *ALTERNATIVE))))
    with_sites(store, homes, SIZES)
    return list(map(with_advice, homes, notes_column(store, SIZES, "caveats")))


def with_advice(home: Record, caveats: Iterable[str]) -> Record:
    """With the alternative's numbers gathered under one key, which is None if there is none."""
    alternative = {name: home.pop(key) for key, name in ALTERNATIVE.items()}
    return home | {
        "alternative": None if alternative["cost"] is None else alternative,
        "caveats": list(map(Worded.of, caveats)),
    }


def sizes_result(
    store: Store, homes: Sequence[Record], settings: SizingSettings, groups: Sequence[Record] = ()
) -> Result:
    sized = [home for home in homes if home["status"] == "ok"]
    fleet = {name: sum(home[name] for home in sized) for name in (*NUMBERS, *ADDED)}
    answer, figures = f"{len(sized):,} of {len(homes):,} homes sized", {}
    if sized:
        answer += f": {system_words(fleet['pv_kw'], fleet['battery_kwh'])}"
        if has_existing(fleet):
            answer += f", of which {added_words(fleet)} is new"
        figures["in all"] = money(fleet["cost"])
    if len(sized) > 1:
        figures["for the median home"] = money(median(home["cost"] for home in sized))
    promised = (promise(settings), *_measured(store, settings.model_dump(mode="json")))
    doubtful = doubts(store, homes)
    result = Result(
        answer=f"{answer}.",
        figures=figures,
        card=OFF_GRID,
        is_purchase=True,
        summary=[
            *(Text(line, show=Show.REPORT) for line in promised),
            *[Text(group_saving(groups))] * bool(groups),
        ],
        sections={
            "Homes": [_sizes_table(homes)],
            "Alternatives": [_alternatives_table(homes)],
            "Roofs and cars": site_tables_of(homes),
            "Groups": [group_table(groups, "groups.csv"), shares_table(groups)] if groups else [],
        },
        attention=[
            *[PAPER_PRICES] * has_default_prices(store, SIZES),
            group_faults(groups),
            Lines("Sizes to check", doubtful, is_warning=True, most=3),
            by_kind("Outside what was learnt", noted(homes, "caveats"), is_warning=True),
        ],
        data={
            **({"groups": list(groups)} if groups else {}),
            "homes": homes,
            "fleet": fleet,
            "settings": settings.model_dump(mode="json"),
            "doubts": doubtful,
        },
    )
    return with_homes(result, homes)


def stored_sizes_result(store: Store) -> Result:
    groups = group_records(store, GROUPS) if store.is_finished(GROUPS) else []
    return sizes_result(store, size_records(store), stored_settings(store), groups)


def _sizes_table(homes: Sequence[Record]) -> DataTable:
    rows = [
        home | {key: (home["alternative"] or {}).get(name) for key, name in ALTERNATIVE.items()}
        for home in with_remarks(homes)
    ]
    remark = [REMARK] * any(row["remark"] for row in rows)
    added = ADDED_COLUMNS if any(map(has_existing, homes)) else ()
    rest = among(("reason", "notes", *ALTERNATIVE, "caveats", *([] if added else ADDED)))
    columns = (HOME, Column("status", "Status"), *SIZE_COLUMNS, *added, *remark, *rest)
    return DataTable("Size off the grid", columns, rows, "sizes.csv")


def _alternatives_table(homes: Sequence[Record]) -> DataTable:
    title = (
        f"Alternatives within the limits, where the target is out of reach or over "
        f"{TIMES_DEARER:g} times dearer"
    )
    columns = (
        HOME,
        *SIZE_COLUMNS,
        Column("confidence", "Confidence", "confidence", ".1%"),
        Column("eue", "Energy unmet", "energy unmet", ".1%"),
    )
    rows = [{"home": home["home"], **home["alternative"]} for home in homes if home["alternative"]]
    return DataTable(title, columns, rows)


def promise(settings: SizingSettings) -> str:
    """The target and the confidence, for a reader who has not seen the assumptions."""
    met = "of its energy" if settings.metric == "eue" else "of the time"
    aim = f"{100 * (1 - settings.target):g}% {met}"
    aim = f"gets at least {aim}" if settings.metric == "eue" else f"is fully served {aim}"
    if not method_of(settings).runs_on:
        over = f"The aim is that a home {aim} over {settings.period_days} days."
        return f"{over} {confidence_statement(settings)}"
    return (
        f"In years to come, a home {aim} in {100 * settings.confidence:g}% of all stretches of "
        f"{settings.period_days} days. That is an average over homes, and no promise for any one."
    )


def _measured(store: Store, sizing: Mapping[str, Any]) -> Iterator[str]:
    """What validation found for this method, if it asked the same question."""
    if not store.is_finished(COMPARISON):
        return
    asked, compared = store.settings(COMPARISON) or {}, store.open(COMPARISON.group)
    is_same = all(
        asked.get(key, value) == value for key, value in sizing.items() if key != "method"
    )
    if is_same and sizing["method"] in compared["method_name"].values.tolist():
        one = compared.sel(method_name=sizing["method"])
        held, high, low = (1 - float(one[f"failed_window_{e}"]) for e in ("share", "low", "high"))
        if np.isfinite(held):
            yield (
                f"Tested on these homes' other years, it held in {held:.1%} of the stretches "
                f"(95% interval {low:.1%} to {high:.1%})."
            )


def doubts(store: Store, homes: Sequence[Record]) -> list[str]:
    """A line for each doubtful home, the costliest first."""
    sized = sorted((h for h in homes if h["status"] == "ok"), key=lambda home: -home["cost"])
    usual_cost = median(home["cost"] for home in sized) if sized else 0
    notes = dict(zip(store.homes(), notes_column(store, TRACES), strict=True))
    found = ((home["home"], _doubt(home, notes[home["home"]], usual_cost)) for home in sized)
    return [f"{home} (ok): {why}" for home, why in found if why]


def _doubt(home: Record, notes: Sequence[str], usual_cost: float) -> str:
    if other := home["alternative"]:
        return f"a limit makes it far dearer; its alternative costs {other['cost']:,.0f}"
    if home["battery_kwh"] > _UNFILLABLE_KWH_PER_KW * home["pv_kw"]:
        return (
            f"{home['battery_kwh']:,.0f} kWh of battery on {home['pv_kw']:,.1f} kW of array "
            "takes over a week of sun to fill; check the prices and the limits"
        )
    if home["cost"] > _OUTLIER_TIMES * usual_cost > 0:
        times = home["cost"] / usual_cost
        return (
            f"costs {times:.1f} times the median home; check its meter's unit and its solar yield"
        )
    if gaps := [note for note in notes if kind_of(note) == "days_left_out"]:
        return f"sized without its faulty or missing stretches ({'; '.join(gaps)}); see its notes"
    return ""
