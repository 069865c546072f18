"""The sizing's charts, and its part of a home's page and proposal."""

from collections.abc import Iterator

import numpy as np
from matplotlib.figure import Figure

from firmsun.model import InputError
from firmsun.sizing.methods import METHODS
from firmsun_jobs.output.homes import no_proposal
from firmsun_jobs.output.result import Block, Pictures, Result, Text
from firmsun_jobs.output.units import (
    added_words,
    has_default_prices,
    has_existing,
    money,
    size_words,
    system_words,
)
from firmsun_jobs.runtime.stages import Values
from firmsun_jobs.size import home_plots, plots
from firmsun_jobs.size.assumptions import question_lines
from firmsun_jobs.size.result import OFF_GRID, PAPER_PRICES, promise
from firmsun_jobs.size.site_results import home_site_tables
from firmsun_jobs.size.stored import StoredSize, stored_settings, with_added
from firmsun_schemas import Store
from firmsun_schemas.sites import GROUPS
from firmsun_schemas.sizing import CURVES, SIZES

_WEEK_DAYS = 7


def fleet_pictures(store: Store) -> dict[str, Figure]:
    if not (count := int(np.sum(store.column(SIZES, SIZES.status) == "ok"))):
        return {}
    figures = {"Each home's array and battery.": plots.fleet_sizes(store)}
    if plots.has_other_confidences(stored_settings(store)):
        most = plots.SAMPLED_HOMES
        sample = f", over a sample of up to {most} homes" if count > most else ""
        caption = f"What more or less confidence would cost{sample}."
        figures[caption] = plots.cost_against_confidence(store)
    if store.is_finished(GROUPS) and np.isfinite(store.column(GROUPS, "cost")).any():
        figures["What sharing saves, by a group's size."] = plots.group_savings(store)
    return figures


def home_blocks(home: StoredSize) -> Iterator[Block]:
    if not home.store.is_finished(SIZES):
        return
    row = home.row(SIZES)
    yield from map(Text, _alternative(row.values))
    if row.status == "ok":
        yield from home_site_tables(home, row.values)
        yield from _sizing(home)
    elif home.has(CURVES):
        caption = "The smallest systems that meet the target in each period, and the limits."
        yield Pictures({caption: home_plots.curves_figure(home)})


def proposal(home: StoredSize) -> Result:
    store, row = home.store, home.row(SIZES)
    alternative = list(map(Text, _alternative(row.values)))
    if row.status != "ok":
        return no_proposal(OFF_GRID, row, alternative)
    figures = {
        "The hardest recorded days.": home_plots.worst_window(store, home.id, days=_WEEK_DAYS),
        "What more or less money would do.": home_plots.cost_against_reliability(store, home.id),
    }
    return Result(
        answer=_to_buy(with_added(row.values)),
        card=OFF_GRID,
        is_purchase=True,
        summary=[Text(promise(home.settings))],
        sections={"": [Pictures(figures, for_print=True)]},
        attention=[*[PAPER_PRICES] * has_default_prices(store, SIZES), *alternative],
        assumed=question_lines(store, home.settings),
    )


def _to_buy(size: Values) -> str:
    if not has_existing(size):
        return f"Buy {size_words(size)}."
    total = system_words(size["pv_kw"], size["battery_kwh"])
    return f"Add {added_words(size)}, for {money(size['cost'])}, to have {total}."


def _alternative(size: Values) -> Iterator[str]:
    if np.isfinite(size["alternative_cost"]):
        yield (
            f"An alternative within the limits is {size_words(size, 'alternative_')}. It meets the "
            f"target in {size['alternative_confidence']:.1%} of an unseen year's periods, and "
            f"leaves {size['alternative_eue']:.1%} of the recorded energy unmet."
        )


def _sizing(stored: StoredSize) -> Iterator[Block]:
    store, home, settings = stored.store, stored.id, stored.settings
    flows = home_plots.worst_flows(stored)
    worst = (
        f"The worst recorded period, from {np.datetime_as_string(flows['time'].values[0], 'D')}: "
        f"{stored.scores(np.ones(1)).max():.1%} of the "
        f"{'energy goes unmet' if settings.metric == 'eue' else 'steps fall short'}, against a "
        f"target of {settings.target:.1%}. The period starts with the charge that the days before "
        "it left, and if it passes the end of its year, goes on at that year's start."
    )
    figures = {
        "Each grey curve is the smallest systems that meet the target in one period.": (
            home_plots.sizing_curves(store, home)
        ),
        "Smaller and larger systems with the same ratio, on the data that the home was sized from. "
        "Unseen years can be worse.": home_plots.cost_against_reliability(store, home),
        worst: home_plots.worst_window(store, home),
        "The hardest days of that period.": home_plots.worst_window(store, home, days=_WEEK_DAYS),
    }
    missing = []
    if METHODS[settings.method].fit:
        caption = "Generated days over the recorded ones: alike in kind, not hour for hour."
        try:
            figures[caption] = home_plots.real_and_generated(store, home)
        except InputError as error:  # torch is absent
            missing.append(Text(f"No generated days are shown: {error}."))
    yield Pictures(figures)
    yield from missing
