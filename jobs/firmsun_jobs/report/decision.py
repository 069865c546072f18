"""The first screen: what to buy, what it costs, how sure that is, and what needs attention."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from firmsun.settings.sizing import SizingSettings
from firmsun.sizing.methods import method_of
from firmsun_jobs.report.page import Block, Card, Lines, Text
from firmsun_jobs.report.units import count_of, currency, has_default_prices, money, system_words
from firmsun_jobs.sites.summary import group_records
from firmsun_jobs.size.doubts import doubts
from firmsun_jobs.size.job import stored_settings
from firmsun_jobs.size.records import NUMBERS
from firmsun_jobs.size.summary import caveat_lines, confidence_statement
from firmsun_jobs.summary import Record
from firmsun_jobs.validate.years import repeated_sun_lines
from firmsun_schemas import Store
from firmsun_schemas.sites import GROUPS
from firmsun_schemas.sizing import SIZES
from firmsun_schemas.study import STUDY
from firmsun_schemas.validation import COMPARISON

OFF_GRID = "To do without the grid"
DEFAULT_PRICES = "The array and the battery have a paper's prices. Give your own before you buy."
_MAX_LINES, _NAMED_HOMES = 8, 3


def decision_blocks(store: Store, cards: Sequence[Card]) -> Iterator[Block]:
    """The purchases, then what needs attention, then each other job's finding."""
    for place, card in enumerate(card for card in cards if card.tiles):
        yield instead(card) if place else card
    lines = list(dict.fromkeys(line for card in cards for line in card.attention))
    if cards and not currency():
        lines.append("Money is in the prices' currency. `firmsun report` names it with --currency.")
    if cards:
        yield attention(lines)
    yield from (card for card in cards if not card.tiles)
    yield Lines("Equipment and prices", store.assumptions(STUDY))


def instead(card: Card) -> Card:
    """A second purchase is another answer for the same homes, and no addition."""
    return replace(card, title=f"Or instead: {card.title[0].lower()}{card.title[1:]}")


def attention(lines: Sequence[str]) -> Block:
    more = len(lines) - _MAX_LINES
    rest = [f"and {more:,} more: sort or search the tables of homes"] if more > 0 else []
    shown = [*lines[:_MAX_LINES], *rest]
    if not lines:
        return Text("Nothing needs attention.")
    return Lines("Needs attention", shown, is_warning=True)


def left_out(homes: Sequence[Record], aim: str) -> Iterator[str]:
    """A line for each status but `ok`. The reasons are with the homes' tables."""
    whys = {"bad_data": "No usable data", "infeasible": f"Cannot {aim} within the limits"}
    for status, why in (whys | {"failed": "Could not be computed"}).items():
        if names := [home["home"] for home in homes if home["status"] == status]:
            more = len(names) - _NAMED_HOMES
            named = ", ".join(names[:_NAMED_HOMES]) + f" and {more:,} more" * (more > 0)
            yield f"{why}, and so left out of the totals: {named}."


def sizing_card(store: Store, homes: Sequence[Record]) -> Card:
    sized, settings = [home for home in homes if home["status"] == "ok"], stored_settings(store)
    pv_kw, battery_kwh, cost = (sum(home[name] for home in sized) for name in NUMBERS)
    tiles, lead = {"homes sized": f"{len(sized):,} of {len(homes):,}"}, "No home can be sized."
    if sized:
        lead = f"Buy {system_words(pv_kw, battery_kwh)} for {count_of(len(sized), len(homes))}."
        usual = float(np.median([home["cost"] for home in sized]))
        tiles = {"in all": money(cost), "for the median home": money(usual), **tiles}
    lines = [promise(settings), *_measured(store, settings.model_dump(mode="json"))]
    if store.is_finished(GROUPS):
        shared = [g for g in group_records(store, GROUPS) if g["saving"] is not None]
        if (saved := sum(group["cost_alone"] - group["cost"] for group in shared)) > 0:
            lines.append(f"Sharing a system in each group would save {money(saved)}.")
    worries = [
        *[DEFAULT_PRICES] * has_default_prices(store, SIZES),
        *left_out(homes, "do without the grid"),
        *caveat_lines(homes),
        *(repeated_sun_lines(store) if store.is_finished(COMPARISON) else ()),
    ]
    if count := len(doubts(store, homes)):
        whose = "One size" if count == 1 else f"{count:,} sizes"
        worries.append(f"{whose} off the grid should be checked before buying; see Homes.")
    return Card(OFF_GRID, lead, tiles, lines, worries, view="Homes")


def promise(settings: SizingSettings) -> str:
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
        kept, high, low = (1 - float(one[f"failed_window_{e}"]) for e in ("share", "low", "high"))
        if np.isfinite(kept):
            yield (
                f"Tested on these homes' other years, it held in {kept:.1%} of the stretches "
                f"(95% interval {low:.1%} to {high:.1%})."
            )
