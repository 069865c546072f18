"""The matching's stages: contracts, their record on the history, backtests and the experiment."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import product
from typing import Any, NamedTuple, get_args

import numpy as np

from firmsun.matching import Backtest, SlotPower, Terms, backtest, match
from firmsun.matching.admission import Refusal
from firmsun.matching.backtesting import RECORD, replay
from firmsun.matching.contracts import matching_values
from firmsun.model import InputError
from firmsun.readers.terms import read_terms
from firmsun.settings.matching import MatchInputs, MatchSettings, Method
from firmsun.settings.reading import ReadSettings
from firmsun_jobs.match.sources import Parked, Source, clear_parked, park, sources
from firmsun_jobs.runtime.group_stages import map_groups
from firmsun_jobs.runtime.inputs import fingerprint, local_file
from firmsun_jobs.runtime.progress import progress
from firmsun_jobs.runtime.records import follow_store, made_with, recorded
from firmsun_jobs.runtime.run import Run
from firmsun_jobs.runtime.spelling import words
from firmsun_schemas.matching import ALPHA_SWEEP, FIGURES, MATCHING, SWEPT_FIGURES

ALPHAS = (0.75, 0.8, 0.85, 0.9, 0.95, 0.99)
_MAX_SERIES = 2000
_EVEN_ORACLE = (
    "the portfolio is too large for the oracle's linear program, so its solar is that of an even "
    "share of all producers, which is more"
)


class MatchQuestion(NamedTuple):
    """`record` ties the result to the files, or to the traces and sizes, that it uses."""

    settings: MatchSettings
    producers: Sequence[Source]
    consumers: Sequence[Source]
    terms: Mapping[str, Terms]
    record: Mapping[str, Any]
    again: bool
    experiment: bool


def read_sides(
    run: Run,
    settings: MatchSettings,
    inputs: MatchInputs,
    reading: ReadSettings,
    *,
    again: bool = False,
    experiment: bool = False,
) -> MatchQuestion:
    """Each side that `inputs` does not give is the run's own sized fleet."""
    held = {} if again else made_with(run.store, MATCHING)
    files = (
        side for side in held.get("producers", []) + held.get("consumers", []) if "files" in side
    )
    settings, reading = (
        follow_store(settings, held),
        follow_store(reading, next(files, {}), ["layout"]),
    )
    terms = _terms(inputs.terms)
    producers = sources(run, inputs.producers, "pv", reading, settings.own_risk)
    consumers = sources(run, inputs.consumers, "load", reading, settings.own_risk)
    record = recorded(settings) | {
        "producers": [source.record() for source in producers],
        "consumers": [source.record() for source in consumers],
        "terms": inputs.terms and fingerprint([inputs.terms]),
    }
    return MatchQuestion(settings, producers, consumers, terms, record, again, experiment)


def match_fleet(run: Run, question: MatchQuestion) -> None:
    settings, producers, consumers, terms, record, again, experiment = question
    if again or run.store.is_outdated(ALPHA_SWEEP):
        run.store.discard_group(ALPHA_SWEEP.group)
    is_held = not again and run.holds(MATCHING, record)
    if experiment:
        run.reuse.review(ALPHA_SWEEP, record)
    sweeps = experiment and not run.store.is_finished(ALPHA_SWEEP)
    try:
        if sweeps or not is_held:
            supply = park(run, producers, settings.daily_slots, None)
            demand = park(run, consumers, settings.daily_slots, supply.clock)
        if not is_held:
            run.write_table(MATCHING, record, _compute(supply, demand, settings, terms))
        if sweeps:
            run.write_table(ALPHA_SWEEP, record, sweep_alpha(run, supply, demand, settings))
    finally:
        clear_parked(run.store)


def _terms(address: str | None) -> dict[str, Terms]:
    if address is None:
        return {}
    with local_file(address) as path:
        return read_terms(path)


def _compute(
    parked: Parked,
    consumers: Parked,
    settings: MatchSettings,
    terms: Mapping[str, Terms],
) -> dict[str, Any]:
    producers = parked.gather()
    with progress("match", 1 + len(settings.backtest)) as advance:
        matching = match(producers, consumers, settings, terms)
        records = {"history": replay(matching, producers, consumers, settings)}
        advance(1)
        for scheme in settings.backtest:
            records[scheme] = backtest(producers, consumers, scheme, settings, terms)
            advance(1)
    faults = {name: Refusal("bad_data", why) for name, why in consumers.receipt.faults.items()}
    yardstick = [] if records["history"].oracle_blends else [_EVEN_ORACLE]
    matching = replace(
        matching,
        refusals={
            name: Refusal(why.cause, words(why.reason))
            for name, why in {**matching.refusals, **faults}.items()
        },
        notes=(*_reading_notes(parked, consumers), *map(words, matching.notes), *yardstick),
    )
    return matching_values(matching) | _record_values(records)


def _reading_notes(producers: Parked, consumers: Parked) -> list[str]:
    notes = [
        *(f"producers: {words(note)}" for note in producers.receipt.notes),
        *(f"consumers: {words(note)}" for note in consumers.receipt.notes),
        *(f"producer {name}: {words(why)}" for name, why in producers.receipt.faults.items()),
    ]
    clocks = producers.receipt.clocks | consumers.receipt.clocks
    if None in clocks and len(clocks) > 1:
        notes.append("only some series state their time zone; the others were taken to share it")
    return notes


def _record_values(records: Mapping[str, Backtest]) -> dict[str, Any]:
    summaries = [record.summary() for record in records.values()]
    return {
        "scheme": list(records),
        "month": np.datetime_as_string(records["history"].months),
        **{name: [getattr(record, name) for record in records.values()] for name in RECORD},
        **{name: np.array([fit[name] for fit in summaries], float) for name in FIGURES},
    }


def sweep_alpha(
    run: Run, producers: Parked, consumers: Parked, settings: MatchSettings
) -> dict[str, Any]:
    """The paper's main experiment: every method at each alpha, with all consumers of Priority I."""
    if (count := len(producers.ids) + len(consumers.ids)) > _MAX_SERIES:
        raise InputError(f"{count:,} series are past the experiment's limit of {_MAX_SERIES:,}")
    methods = [name for name in get_args(Method) if name != "oracle"]
    cases = [{"method": name, "alpha": alpha} for name, alpha in product(methods, ALPHAS)]
    test = partial(_figures, producers.gather(), consumers.gather(), settings)
    figures = np.array(list(map_groups(run, "experiment", test, cases)), float)
    by_name = figures.T.reshape(len(SWEPT_FIGURES), len(methods), len(ALPHAS))
    return {
        "method_name": methods,
        "alpha": ALPHAS,
        **dict(zip(SWEPT_FIGURES, by_name, strict=True)),
    }


def _figures(
    producers: SlotPower, consumers: SlotPower, settings: MatchSettings, case: dict[str, Any]
) -> list[float | None]:
    test = backtest(producers, consumers, "folds", settings.model_copy(update=case))
    achieved = test.achieved_alpha[np.isfinite(test.achieved_alpha)]
    summary = test.summary() | {"contracted_alpha": achieved.mean() if len(achieved) else None}
    return [summary[name] for name in SWEPT_FIGURES]
