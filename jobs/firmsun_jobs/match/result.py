"""A stored matching as a result, and what it rests on."""

import math
from calendar import month_name
from collections import Counter
from collections.abc import Sequence
from typing import TYPE_CHECKING

from firmsun.matching.contracts import CYCLE_DAYS
from firmsun.model import restored
from firmsun.settings.matching import MatchSettings
from firmsun_jobs.output.homes import number_or_none
from firmsun_jobs.output.result import (
    Block,
    Column,
    DataTable,
    Lines,
    Record,
    Result,
    Salient,
    Show,
    Text,
    among,
)
from firmsun_jobs.runtime.records import made_with
from firmsun_jobs.runtime.spelling import say
from firmsun_schemas import Store
from firmsun_schemas.matching import ALPHA_SWEEP, FIGURES, MATCHING, SWEPT_FIGURES

if TYPE_CHECKING:
    import xarray as xr

_CONSUMER_KEYS = ("admitted", "priority", "alpha", "solar_kw", "granted_kwh", "cause", "reason")
_SOLUTIONS = {
    "exact": "are multiples of one another, so the exact one-variable solution was used",
    "cone": "are not multiples, so the cone program with their full covariance was used",
    "lp": "are not multiples, so the linear program was used",
    "pooled": "are not multiples, and this method or size has no convex program, so each "
    "consumer draws evenly on a pool of them, which may take more solar than the best blend",
}
_INDEPENDENT = "independent of one another and alike on all days of the year"
_PREMISES = {
    "gaussian": f"Solar and load are taken as Gaussian, {_INDEPENDENT}.",
    "gmm2": f"Solar and load are taken as mixtures of two Gaussians, {_INDEPENDENT}.",
    "gmm": f"Solar and load are taken as the best Gaussian mixtures by BIC, {_INDEPENDENT}.",
    "robust": f"Solar and load may have any distribution, but are taken as {_INDEPENDENT}.",
    "oracle": "The oracle covers every recorded day, whatever alpha is; it promises no other day.",
    "seasonal": "The contracts are for {period}: match again for each month. They take {margin:g} "
    "times the solar that past days needed, and more for a consumer who has fallen behind. "
    "Alpha is kept over a year; many single months fall short of it.",
    "empirical": "The contracts are for {period}: match again for each month. They reach alpha "
    "with confidence {confidence:.0%} if days are independent and like those of that season in "
    "the history.",
}
_ADMITTED = Column("admitted_share", "Months with a contract", "feasible", ".0%")
_ORACLE = Column("solar_vs_oracle", "Solar over the oracle's", "x oracle", ".2f")
_SCHEME_COLUMNS = (
    Column("scheme", "Test", "scheme"),
    _ADMITTED,
    Column("mean_alpha", "Mean alpha", "mean alpha", ".3f"),
    Column("reached_share", "Consumers who reach alpha", "reach alpha", ".0%"),
    Column("monthly_reached_share", "Their months that do", "months that do", ".0%"),
    _ORACLE,
    Column("solar_vs_hindsight", "Solar over hindsight's", "x hindsight", ".2f"),
)
_EXPERIMENT_COLUMNS = (
    Column("method", "Method", "method"),
    Column("alpha", "Alpha asked", "alpha", "g"),
    _ADMITTED,
    Column("contracted_alpha", "Alpha under contract", "contracted alpha", ".3f"),
    _ORACLE,
)


def matching_result(store: Store) -> Result:
    stored, settings = with_later_variables(store.open(MATCHING.group)), _settings(store)
    consumers, producers, schemes = _consumers(stored), _producers(stored), _schemes(stored)
    data = {
        "method": settings.method,
        "slots": list(settings.slots),
        **{key: stored[key].values.item() for key in ("solution", "deviation", "unallocated_kwh")},
        "consumers": consumers,
        "producers": producers,
        "schemes": schemes,
        "notes": stored["notes"].values.item().splitlines(),
        "experiment": None,
    }
    admitted = sum(consumer["admitted"] for consumer in consumers)
    sold = sum(c["solar_kw"] for c in consumers) / sum(p["mean_kw"] for p in producers)
    by_scheme = [{"scheme": name, **figures} for name, figures in schemes.items()]
    blocks: list[Block] = [
        DataTable("How the contracts fare", _SCHEME_COLUMNS, by_scheme, most=None),
        _contracts_table(consumers),
        _consumers_table(consumers, list(schemes)),
        Text(
            f"The producers ({len(producers):,}) deviate from one shape by up to "
            f"{data['deviation']:.2%}: they {_SOLUTIONS[data['solution']]}.",
            show=Show.DETAIL,
        ),
    ]
    return Result(
        answer=f"{admitted:,} of {len(consumers):,} consumers can be promised solar in "
        f"{', '.join(settings.slots)}, by the method {settings.method}. They take {sold:.0%} of "
        f"the producers' output then, and {data['unallocated_kwh']:,.0f} kWh of the last "
        f"{CYCLE_DAYS} days remain for Priority II.",
        card="Matching",
        sections={"Matching": blocks},
        attention=[Lines("Refusals and warnings", _reasons(consumers), most=3)],
        repairs=[Lines("Notes on the data", data["notes"], most=2)],
        data=data,
        exit_code=int(all(consumer["cause"] == "bad_data" for consumer in consumers)),
    )


def experiment_result(store: Store) -> Result:
    swept = store.open(ALPHA_SWEEP.group).to_dataframe(["method_name", "alpha"]).reset_index()
    rows = [
        {"method": row["method_name"], "alpha": row["alpha"]}
        | {key: number_or_none(row[key]) for key in SWEPT_FIGURES}
        for row in swept.to_dict("records")
    ]
    table = DataTable("Each method at each alpha", _EXPERIMENT_COLUMNS, rows)
    return Result(sections={"Matching at each alpha": [table]}, data={"experiment": rows})


def matching_assumptions(store: Store) -> list[str]:
    stored, settings = with_later_variables(store.open(MATCHING.group)), _settings(store)
    period = month_name[settings.month] if settings.month else "the month after the history"
    premise = _PREMISES[settings.method].format(
        period=period, confidence=settings.confidence, margin=settings.margin
    )
    cure = "" if stored.sizes["scheme"] > 1 else say("; `backtest=forward` tests unseen months")
    return [
        Salient(premise),
        *_own_needs(_producers(stored), settings),
        "Alpha holds for each slot's energy on its own, in standard time.",
        Salient(
            f"The scheme `history` is these contracts on all recorded days, which is no test{cure}."
        ),
    ]


def with_later_variables(stored: "xr.Dataset") -> "xr.Dataset":
    """Version 0.1 sold all solar, and did not count single months."""
    former = {
        "offered_share": stored["mean_kw"] * 0 + 1,
        "monthly_reached_share": stored["months"] * math.nan,
    }
    return stored.assign({name: values for name, values in former.items() if name not in stored})


def _settings(store: Store) -> MatchSettings:
    return restored(MatchSettings, made_with(store, MATCHING))


def _producers(stored: "xr.Dataset") -> list[Record]:
    return _records(stored, "producer", ("mean_kw", "allocated_share", "offered_share"))


def _own_needs(producers: Sequence[Record], settings: MatchSettings) -> list[str]:
    if all(producer["offered_share"] == 1 for producer in producers):
        return []
    spare_kw = sum(producer["offered_share"] * producer["mean_kw"] for producer in producers)
    return [
        f"Sized homes keep the solar that their own targets need, and can spare "
        f"{spare_kw / sum(producer['mean_kw'] for producer in producers):.0%} in these slots this "
        "month. One that is also a consumer buys back its own first. Selling their spare share in "
        "every month makes up to "
        f"{settings.own_risk:.1%} more of their own periods fail."
    ]


def _records(stored: "xr.Dataset", dim: str, keys: Sequence[str]) -> list[Record]:
    columns = (stored[key].values.tolist() for key in (dim, *keys))
    return [dict(zip(("id", *keys), row, strict=True)) for row in zip(*columns, strict=True)]


def _consumers(stored: "xr.Dataset") -> list[Record]:
    by_id = {consumer["id"]: consumer for consumer in _records(stored, "consumer", _CONSUMER_KEYS)}
    schemes, overall = stored["scheme"].values.tolist(), stored["overall_alpha"].values.T
    for consumer, achieved in zip(by_id.values(), overall.tolist(), strict=True):
        consumer["achieved_alpha"] = dict(zip(schemes, map(number_or_none, achieved), strict=True))
        consumer["shares"] = {}
    # One string for each producer, not one for each of its contracts.
    names = {name: name for name in stored["producer"].values.tolist()}
    columns = (stored[f"contract_{key}"].values for key in ("producer", "consumer", "share"))
    for producer, consumer, share in zip(*columns, strict=True):
        by_id[consumer]["shares"][names[producer]] = float(share)
    return list(by_id.values())


def _schemes(stored: "xr.Dataset") -> dict[str, Record]:
    return {
        record["id"]: {key: number_or_none(record[key]) for key in FIGURES}
        | {key: int(record[key]) for key in ("months", "feasible_months")}
        for record in _records(stored, "scheme", tuple(FIGURES))
    }


def _reasons(consumers: Sequence[Record]) -> list[str]:
    counts = Counter(consumer["reason"] for consumer in consumers if consumer["reason"])
    first = {consumer["reason"]: consumer["id"] for consumer in reversed(consumers)}
    return [
        first[reason] + (f" and {count - 1:,} more" if count > 1 else "") + f": {reason}"
        for reason, count in counts.items()
    ]


def _contracts_table(consumers: Sequence[Record]) -> DataTable:
    """Shares are written in full: rounded ones could add up to more than a producer has."""
    contracts = [
        {"producer": producer, "consumer": consumer["id"], "share": repr(share)}
        for consumer in consumers
        for producer, share in consumer["shares"].items()
    ]
    columns = among(("producer", "consumer", "share"))
    return DataTable("", columns, contracts, "contracts.csv", show=Show.NOWHERE)


def _consumers_table(consumers: Sequence[Record], schemes: Sequence[str]) -> DataTable:
    rows = [
        consumer
        | consumer["achieved_alpha"]
        | {
            "in_words": "yes" if consumer["admitted"] else "no",
            "contracts": len(consumer["shares"]),
        }
        for consumer in consumers
    ]
    second_priority = (
        Column("priority", "Priority", "priority", "d"),
        Column("granted_kwh", "Granted (kWh)", "granted kWh", ",.0f"),
    )
    columns = (
        Column("id", "Consumer", "id"),
        Column("in_words", "Admitted", "admitted", in_file=False),
        *among(
            _CONSUMER_KEYS,
            Column("alpha", "Alpha asked", "alpha", "g"),
            Column("solar_kw", "Solar (kW)", "solar kW", ",.2f"),
            Column("reason", "Refusal or warning"),
            *second_priority * any(consumer["priority"] == 2 for consumer in consumers),
        ),
        Column("contracts", "Contracts", "contracts", ",", in_file=False),
        *(Column(name, f"Alpha, {name}", style=".3f", in_file=False) for name in schemes),
    )
    return DataTable("Every consumer", columns, rows, "consumers.csv")
