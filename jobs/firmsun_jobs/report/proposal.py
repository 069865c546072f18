"""One home's proposal, cut to what fits a printed page."""

from collections.abc import Iterator, Sequence
from textwrap import shorten

import numpy as np

from firmsun.model import kind_of
from firmsun_jobs import plots
from firmsun_jobs.design.decision import home_card
from firmsun_jobs.report.decision import DEFAULT_PRICES, OFF_GRID, instead, promise
from firmsun_jobs.report.home import WEEK_DAYS, alternative_words, reading_notes, size_result
from firmsun_jobs.report.page import Block, Card, Lines, Pictures, Proposal
from firmsun_jobs.report.stored import StoredHome
from firmsun_jobs.report.units import has_default_prices, size_words
from firmsun_jobs.size.summary import question_lines
from firmsun_jobs.spelling import words
from firmsun_jobs.stored_notes import stored_reason
from firmsun_schemas.design import DESIGNS
from firmsun_schemas.sizing import SIZES

_MAX_LINES, _MAX_CHARACTERS = 4, 230


def proposal(stored: StoredHome) -> Proposal:
    return Proposal(size_result(stored).home, list(_blocks(stored)))


def _blocks(stored: StoredHome) -> Iterator[Block]:
    store, home, on_grid = stored.store, size_result(stored).home, home_card(stored)
    cards = [card for card in (on_grid, _sizing_card(stored)) if card]
    yield from (instead(card) if place else card for place, card in enumerate(cards))
    assumed: Sequence[str] = ()
    if on_grid and on_grid.tiles:
        assumed = store.assumptions(DESIGNS)
        if stored.values(DESIGNS)["capital_cost"]:
            figures = {
                "Monthly bills, without and with the system.": plots.monthly_bills(store, home),
                "The purchase, then savings less upkeep.": plots.cash_balance(store, home),
            }
            yield Pictures.printed(figures)
    elif store.is_finished(SIZES) and stored.row(SIZES).status == "ok":
        assumed = question_lines(store, stored.settings)
        yield Pictures.printed(
            {
                "The hardest recorded days.": plots.worst_window(store, home, days=WEEK_DAYS),
                "What more or less money would do.": plots.cost_against_reliability(store, home),
            }
        )
    worries = [line for card in cards for line in card.attention]
    worries += [words(n) for n in reading_notes(stored) if kind_of(n) == "days_left_out"]
    yield Lines("Needs attention", _cut(list(dict.fromkeys(worries))), is_warning=True)
    yield Lines("What this rests on", _cut(assumed))


def _sizing_card(stored: StoredHome) -> Card | None:
    row, store = size_result(stored), stored.store
    if row.status != "ok":
        worries = [words(stored_reason(row.reason, row.reason_json))]
        has_other = np.isfinite(row.values.get("alternative_cost", np.nan))
        lines = [alternative_words(row.values)] if has_other else []
        return Card(OFF_GRID, "No system can be proposed.", {}, lines, worries)
    if not store.is_finished(SIZES):
        return None
    size = row.values
    lead = f"Buy {size_words(size)}."
    worries = [DEFAULT_PRICES] * has_default_prices(store, SIZES)
    worries += [alternative_words(size)] if np.isfinite(size["alternative_cost"]) else []
    return Card(OFF_GRID, lead, {}, [promise(stored.settings)], worries)


def _cut(lines: Sequence[str]) -> list[str]:
    shown = [shorten(line, _MAX_CHARACTERS, placeholder=" …") for line in lines[:_MAX_LINES]]
    more = len(lines) - _MAX_LINES
    return shown + [f"and {more:,} more, in the full report"] * (more > 0)
