"""The matching job: contracts, their record on the history, and any backtests."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from firmsun.errors import InputError
from firmsun.matching import Backtest, Matching, Terms, backtest, match
from firmsun.matching.admission import Refusal
from firmsun.matching.backtesting import replay
from firmsun.matching.terms import read_terms
from firmsun.settings.matching import MatchInputs, MatchSettings
from firmsun.settings.reading import ReadSettings
from firmsun_cluster import EngineSettings
from firmsun_jobs.inputs import fingerprint, local_file
from firmsun_jobs.match.sources import Parked, Source, clear_parked, park, sources
from firmsun_jobs.match.summary import stored_matching_outcome
from firmsun_jobs.outcome import Outcome
from firmsun_jobs.run import Run, open_run
from firmsun_jobs.terminal import progress
from firmsun_schemas import Store
from firmsun_schemas.addresses import resolve
from firmsun_schemas.matching import FIGURES, MATCHING

_BY_SCHEME = ("achieved_alpha", "allocated_kwh", "oracle_kwh", "overall_alpha", "hindsight_kwh")
_EVEN_ORACLE = (
    "the portfolio is too large for the oracle's linear program, so its solar is that of an even "
    "share of all producers, which is more"
)


def match_fleet(
    run: Run,
    settings: MatchSettings,
    inputs: MatchInputs | None = None,
    reading: ReadSettings | None = None,
    *,
    again: bool = False,
) -> Outcome:
    """Match, taking each side that `inputs` does not give from the run's own sized fleet.

    The recorded settings tie the result to the files, or to the traces and sizes, that it used.
    `again` replaces a matching that the store holds.
    """
    inputs, reading = inputs or MatchInputs(), reading or ReadSettings()
    terms = _terms(inputs.terms)
    producers = sources(run, inputs.producers, "pv", reading)
    consumers = sources(run, inputs.consumers, "load", reading)
    record = settings.model_dump(mode="json") | {
        "producers": [source.record() for source in producers],
        "consumers": [source.record() for source in consumers],
        "terms": inputs.terms and fingerprint([inputs.terms]),
    }
    if again or not run.store.require(MATCHING, record):
        try:
            values = _compute(run, producers, consumers, settings, terms)
        finally:
            clear_parked(run.store)
        run.store.write_table(MATCHING, record, values)
    return stored_matching_outcome(run, settings)


def match_command(
    fleet: str | None,
    inputs: MatchInputs,
    settings: MatchSettings,
    reading: ReadSettings,
    engine: EngineSettings,
    out: str | None,
    *,
    overwrite: bool,
) -> Outcome:
    """Where `out` is also an input, `overwrite` replaces its matching and keeps its fleet."""
    if fleet and inputs.producers and inputs.consumers:
        raise InputError(f"{fleet}: would not be used, as both sides are given; leave it out")
    if fleet:
        Store(fleet)  # says so if it is none
        sides = {side: getattr(inputs, side) or (fleet,) for side in ("producers", "consumers")}
        inputs = inputs.model_copy(update=sides)
    if not inputs.producers or not inputs.consumers:
        raise InputError("give --producers and --consumers, or the store of a sized fleet")
    names = [*inputs.producers, *inputs.consumers, *filter(None, [inputs.terms])]
    in_place = out is not None and resolve(out) in map(resolve, names)
    with open_run(out, engine, overwrite=overwrite and not in_place, inputs=names) as run:
        return match_fleet(run, settings, inputs, reading, again=overwrite and in_place)


def _terms(address: str | None) -> dict[str, Terms]:
    if address is None:
        return {}
    with local_file(address) as path:
        return read_terms(path)


def _compute(
    run: Run,
    producer_sources: Sequence[Source],
    consumer_sources: Sequence[Source],
    settings: MatchSettings,
    terms: Mapping[str, Terms],
) -> dict[str, Any]:
    parked = park(run, producer_sources, settings.daily_slots, None)
    consumers = park(run, consumer_sources, settings.daily_slots, parked.clock)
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
        refusals={**matching.refusals, **faults},
        notes=(*_reading_notes(parked, consumers), *matching.notes, *yardstick),
    )
    return _matching_values(matching) | _record_values(records)


def _reading_notes(producers: Parked, consumers: Parked) -> list[str]:
    notes = [
        *(f"producers: {note}" for note in producers.receipt.notes),
        *(f"consumers: {note}" for note in consumers.receipt.notes),
        *(f"producer {name}: {why}" for name, why in producers.receipt.faults.items()),
    ]
    clocks = producers.receipt.clocks | consumers.receipt.clocks
    if None in clocks and len(clocks) > 1:
        notes.append("only some series state their time zone; the others were taken to share it")
    return notes


def _matching_values(matching: Matching) -> dict[str, Any]:
    producers, consumers = np.array(matching.producers, "T"), np.array(matching.consumers, "T")
    refusals = [matching.refusals.get(name) for name in matching.consumers]
    contracts = matching.shares.tocoo()
    return {
        "producer": producers,
        "mean_kw": matching.mean_kw,
        "allocated_share": matching.shares.sum(axis=0),
        "consumer": consumers,
        "priority": matching.priority,
        "alpha": matching.alpha,
        "admitted": matching.admitted,
        "cause": np.array([why.cause if why else "" for why in refusals], "T"),
        "reason": np.array(
            [
                why.reason if why else matching.remarks.get(name, "")
                for name, why in zip(matching.consumers, refusals, strict=True)
            ],
            "T",
        ),
        "solar_kw": matching.shares @ matching.mean_kw,
        "granted_kwh": matching.granted_kwh,
        "contract_producer": producers[contracts.col],
        "contract_consumer": consumers[contracts.row],
        "contract_share": contracts.data,
        "solution": matching.solution,
        "deviation": matching.deviation,
        "unallocated_kwh": matching.unallocated_kwh,
        "notes": "\n".join(matching.notes),
    }


def _record_values(records: Mapping[str, Backtest]) -> dict[str, Any]:
    summaries = [record.summary() for record in records.values()]
    return {
        "scheme": list(records),
        "month": np.datetime_as_string(records["history"].months),
        **{name: [getattr(record, name) for record in records.values()] for name in _BY_SCHEME},
        **{name: np.array([each[name] for each in summaries], float) for name in FIGURES},
    }
