"""One home's page: its result in every job of the store."""

from collections.abc import Iterator

import numpy as np

from firmsun.model import InputError
from firmsun.sizing.methods import METHODS
from firmsun_jobs import plots
from firmsun_jobs.registry import JOBS
from firmsun_jobs.report.page import Block, HomePage, Lines, Pictures, Text
from firmsun_jobs.report.stored import StoredHome
from firmsun_jobs.report.units import size_words
from firmsun_jobs.sites.report import home_site_blocks
from firmsun_jobs.sites.stored import site_tables
from firmsun_jobs.size.home_plots import worst_flows
from firmsun_jobs.spelling import words
from firmsun_jobs.stage import Values
from firmsun_jobs.stored_notes import stored_notes, stored_reason
from firmsun_schemas import Store
from firmsun_schemas.sizing import CURVES, SIZES
from firmsun_schemas.table import Row

WEEK_DAYS = 7


def alternative_words(size: Values) -> str:
    return (
        f"An alternative within the limits is {size_words(size, 'alternative_')}. It meets the "
        f"target in {size['alternative_confidence']:.1%} of an unseen year's periods, and leaves "
        f"{size['alternative_eue']:.1%} of the recorded energy unmet."
    )


def size_result(stored: StoredHome) -> Row:
    """The home's size; in a store without any, how it was read."""
    is_sized = stored.store.is_finished(SIZES)
    return stored.row(SIZES if is_sized else site_tables(stored.store)[-1])


def reading_notes(stored: StoredHome) -> list[str]:
    rows = map(stored.row, site_tables(stored.store))
    return [
        note
        for row, name in zip(rows, ("notes", "site_notes"), strict=False)
        for note in stored_notes(row.values[name], row.values[f"{name}_json"])
    ]


def featured_homes(store: Store) -> list[StoredHome]:
    """The median, costliest and cheapest home, and the first that a limit rules out."""
    if not store.is_finished(SIZES):
        return []
    status = store.column(SIZES, SIZES.status)
    by_cost = np.argsort(store.column(SIZES, "cost"))[: np.sum(status == "ok")]
    places = [*by_cost[len(by_cost) // 2 :][:1], *by_cost[-1:], *by_cost[:1]]
    places += list(np.flatnonzero(status == "infeasible")[:1])
    return [StoredHome(store, int(place)) for place in dict.fromkeys(places)]


def home_page(stored: StoredHome) -> HomePage:
    store, result = stored.store, size_result(stored)
    read = stored.row(site_tables(store)[-1])
    summary: str = result.status
    reason = words(stored_reason(result.reason, result.reason_json))
    blocks: list[Block] = [Text(reason, is_warning=True)] if reason else []
    if np.isfinite(result.values.get("alternative_cost", np.nan)):
        blocks.append(Text(alternative_words(result.values)))
    if "cost" in result.values and result.status == "ok":
        summary = size_words(result.values)
        blocks += [*home_site_blocks(stored, result.values), *_sizing(stored)]
    elif store.is_finished(SIZES) and stored.row(CURVES).status == "ok":
        caption = "The smallest systems that meet the target in each period, and the limits."
        blocks.append(Pictures.of({caption: plots.sizing_curves(store, read.home)}))
    if read.status == "ok":
        for job in JOBS[1:]:
            blocks += getattr(job.module("report"), "home_blocks", lambda _: ())(stored)
    blocks.append(
        Lines("Repairs and assumptions in reading", list(map(words, reading_notes(stored))))
    )
    return HomePage(read.home, summary, blocks)


def _sizing(stored: StoredHome) -> Iterator[Block]:
    store, home, settings, flows = (
        stored.store,
        stored.trace.home,
        stored.settings,
        worst_flows(stored),
    )
    worst = (
        f"The worst recorded period, from {np.datetime_as_string(flows['time'].values[0], 'D')}: "
        f"{stored.scores(np.ones(1)).max():.1%} of the "
        f"{'energy goes unmet' if settings.metric == 'eue' else 'steps fall short'}, against a "
        f"target of {settings.target:.1%}. The period starts with the charge that the days before "
        "it left, and if it passes the end of its year, goes on at that year's start."
    )
    figures = {
        "Each grey curve is the smallest systems that meet the target in one period.": (
            plots.sizing_curves(store, home)
        ),
        "Smaller and larger systems of the same mix, on the data that the home was sized from. "
        "Unseen years can be worse.": plots.cost_against_reliability(store, home),
        worst: plots.worst_window(store, home),
        "The hardest days of that period.": plots.worst_window(store, home, days=WEEK_DAYS),
    }
    missing = []
    if METHODS[settings.method].fit:
        caption = "Generated days over the recorded ones: alike in kind, not hour for hour."
        try:
            figures[caption] = plots.real_and_generated(store, home)
        except InputError as error:  # torch is absent
            missing.append(Text(f"No generated days are shown: {error}."))
    yield Pictures.of(figures)
    yield from missing
