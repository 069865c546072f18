"""The matching job: contracts, their record on the history, and any backtests."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from firmsun.matching import Backtest, Terms, backtest, match
from firmsun.matching.admission import Refusal
from firmsun.matching.backtesting import RECORD, replay
from firmsun.matching.contracts import matching_values
from firmsun.model import InputError
from firmsun.readers.terms import read_terms
from firmsun.settings.matching import MatchInputs, MatchSettings
from firmsun.settings.reading import ReadSettings, widened
from firmsun_jobs.commands.framework import Output
from firmsun_jobs.inputs import fingerprint, local_file
from firmsun_jobs.layers import part
from firmsun_jobs.match.command import MatchSection
from firmsun_jobs.match.experiment import sweep_alpha
from firmsun_jobs.match.sources import Parked, clear_parked, park, sources
from firmsun_jobs.match.summary import stored_matching_outcome
from firmsun_jobs.outcome import Outcome
from firmsun_jobs.recorded import following, holds, made_with, recorded, take_over
from firmsun_jobs.run import Run
from firmsun_jobs.spelling import words
from firmsun_jobs.terminal import progress
from firmsun_schemas import Store
from firmsun_schemas.matching import ALPHA_SWEEP, FIGURES, MATCHING

_EVEN_ORACLE = (
    "the portfolio is too large for the oracle's linear program, so its solar is that of an even "
    "share of all producers, which is more"
)


def run_section(run: Run, section: MatchSection, _: object) -> Outcome:
    settings, sides = part(MatchSettings, section), part(MatchInputs, section)
    return match_fleet(
        run, settings, sides, widened(section.reading), experiment=section.experiment
    )


def match_fleet(
    run: Run,
    settings: MatchSettings,
    inputs: MatchInputs,
    reading: ReadSettings,
    *,
    again: bool = False,
    experiment: bool = False,
) -> Outcome:
    """Match, taking each side that `inputs` does not give from the run's own sized fleet.

    The recorded settings tie the result to the files, or to the traces and sizes, that it used.
    `again` replaces a matching that the store holds.
    """
    held = {} if again else made_with(run.store, MATCHING)
    files = (
        side for side in held.get("producers", []) + held.get("consumers", []) if "files" in side
    )
    settings, reading = following(settings, held), following(reading, next(files, {}), ["layout"])
    terms = _terms(inputs.terms)
    producers = sources(run, inputs.producers, "pv", reading, settings.own_risk)
    consumers = sources(run, inputs.consumers, "load", reading, settings.own_risk)
    record = recorded(settings) | {
        "producers": [source.record() for source in producers],
        "consumers": [source.record() for source in consumers],
        "terms": inputs.terms and fingerprint([inputs.terms]),
    }
    if again or run.store.is_outdated(ALPHA_SWEEP):
        run.store.discard_group(ALPHA_SWEEP.group)
    is_held = not again and holds(run.store, MATCHING, record)
    if experiment:
        take_over(run.store, ALPHA_SWEEP, record)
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
    return stored_matching_outcome(run, settings)


def match_command(
    fleet: str | None,
    inputs: MatchInputs,
    settings: MatchSettings,
    reading: ReadSettings,
    output: Output,
    experiment: bool,
) -> Outcome:
    if fleet and inputs.producers and inputs.consumers:
        raise InputError(f"{fleet}: would not be used, as both sides are given; leave it out")
    if fleet:
        Store(fleet)  # says so if it is none
        sides = {side: getattr(inputs, side) or (fleet,) for side in ("producers", "consumers")}
        inputs = inputs.model_copy(update=sides)
    if not inputs.producers or not inputs.consumers:
        raise InputError("give --producers and --consumers, or the store of a sized fleet")
    names = [*inputs.producers, *inputs.consumers, *filter(None, [inputs.terms])]
    again = output.overwrite and output.is_among(names)
    with replace(output, overwrite=output.overwrite and not again).open(*names) as run:
        return match_fleet(run, settings, inputs, reading, again=again, experiment=experiment)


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
