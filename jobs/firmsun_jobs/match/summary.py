"""A stored matching as JSON, CSV and lines for a person."""

import math
from calendar import month_name
from collections import Counter
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from firmsun.matching.contracts import CYCLE_DAYS
from firmsun.settings.matching import MatchSettings
from firmsun_jobs.outcome import Outcome, Part, Salient
from firmsun_jobs.run import Run
from firmsun_jobs.spelling import say
from firmsun_jobs.summary import Record
from firmsun_jobs.terminal import listed, table
from firmsun_jobs.traces import number_or_none
from firmsun_schemas import Store
from firmsun_schemas.matching import ALPHA_SWEEP, FIGURES, MATCHING, SWEPT_FIGURES

if TYPE_CHECKING:
    import xarray as xr

_CONTRACTS_CSV, _CONSUMERS_CSV = "contracts.csv", "consumers.csv"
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
_FIGURE_COLUMNS = {
    "scheme": ("scheme", ""),
    "feasible": ("admitted_share", ".0%"),
    "mean alpha": ("mean_alpha", ".3f"),
    "reach alpha": ("reached_share", ".0%"),
    "months that do": ("monthly_reached_share", ".0%"),
    "x oracle": ("solar_vs_oracle", ".2f"),
    "x hindsight": ("solar_vs_hindsight", ".2f"),
}


_EXPERIMENT_COLUMNS = {"method": "", "alpha": "g", "admitted_share": ".0%"}
_EXPERIMENT_COLUMNS |= {"contracted_alpha": ".3f", "solar_vs_oracle": ".2f"}


def stored_matching_outcome(run: Run, settings: MatchSettings) -> Outcome:
    """Write the two CSV files from the stored matching, and report it."""
    stored = with_later_variables(run.store.open(MATCHING.group))
    consumers = _consumers(stored)
    if run.out is not None:
        _write_csv(run, consumers)
    data = {
        "method": settings.method,
        "slots": list(settings.slots),
        **{key: stored[key].values.item() for key in ("solution", "deviation", "unallocated_kwh")},
        "consumers": consumers,
        "producers": _records(stored, "producer", ("mean_kw", "allocated_share", "offered_share")),
        "schemes": _schemes(stored),
        "notes": stored["notes"].values.item().splitlines(),
    }
    data["experiment"] = _experiment(run.store) if run.store.is_finished(ALPHA_SWEEP) else None
    data["assumptions"] = _assumptions(data, settings)
    answer, shapes = _headlines(data)
    run.store.set_assumptions(MATCHING, [answer, shapes, *data["assumptions"]])
    return Outcome(
        data,
        _shown(data),
        int(all(consumer["cause"] == "bad_data" for consumer in consumers)),
        answer=answer,
        attention=listed("Refusals and warnings", _reasons(consumers), most=3),
        repairs=listed("Notes", data["notes"], most=2),
        assumed=[*data["assumptions"], shapes],
        where=[run.stored_line(_CONTRACTS_CSV, _CONSUMERS_CSV)],
    )


def with_later_variables(stored: "xr.Dataset") -> "xr.Dataset":
    """Version 0.1 sold all solar, and did not count single months."""
    former = {
        "offered_share": stored["mean_kw"] * 0 + 1,
        "monthly_reached_share": stored["months"] * math.nan,
    }
    return stored.assign({name: values for name, values in former.items() if name not in stored})


def _experiment(store: Store) -> list[Record]:
    rows = store.open(ALPHA_SWEEP.group).to_dataframe(["method_name", "alpha"]).reset_index()
    return [
        {"method": row["method_name"], "alpha": row["alpha"]}
        | {key: number_or_none(row[key]) for key in SWEPT_FIGURES}
        for row in rows.to_dict("records")
    ]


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
    by_id = {array["id"]: array for array in _records(stored, "consumer", _CONSUMER_KEYS)}
    schemes, overall = stored["scheme"].values.tolist(), stored["overall_alpha"].values.T
    for array, achieved in zip(by_id.values(), overall.tolist(), strict=True):
        array["achieved_alpha"] = dict(zip(schemes, map(number_or_none, achieved), strict=True))
        array["shares"] = {}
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


def _write_csv(run: Run, consumers: Sequence[Record]) -> None:
    # Shares are written in full: rounded ones could add up to more than a producer has.
    contracts = (
        {"producer": producer, "consumer": consumer["id"], "share": repr(share)}
        for consumer in consumers
        for producer, share in consumer["shares"].items()
    )
    run.write_csv(_CONTRACTS_CSV, contracts, ("producer", "consumer", "share"))
    run.write_csv(_CONSUMERS_CSV, consumers, ("id", *_CONSUMER_KEYS))


def _shown(data: dict[str, Any]) -> list[Part]:
    consumers = data["consumers"]
    rows = [
        consumer
        | {
            "admitted": "yes" if consumer["admitted"] else "no",
            "contracts": len(consumer["shares"]),
        }
        for consumer in consumers
    ]
    columns = {"id": "", "admitted": "", "alpha": "g", "solar_kw": ",.2f", "contracts": ","}
    if any(consumer["priority"] == 2 for consumer in consumers):
        columns |= {"priority": "d", "granted_kwh": ",.0f"}
    experiment = [table(data["experiment"], _EXPERIMENT_COLUMNS)] if data["experiment"] else []
    return [table(rows, columns), _figures(data["schemes"]), *experiment]


def _headlines(data: dict[str, Any]) -> list[str]:
    consumers, producers = data["consumers"], data["producers"]
    sold = sum(consumer["solar_kw"] for consumer in consumers) / sum(
        producer["mean_kw"] for producer in producers
    )
    return [
        f"{data['method']} admitted {sum(consumer['admitted'] for consumer in consumers):,} of "
        f"{len(consumers):,} consumers to {sold:.0%} of the solar in {', '.join(data['slots'])}; "
        f"{data['unallocated_kwh']:,.0f} kWh of the last {CYCLE_DAYS} days remain for Priority II.",
        f"The producers ({len(producers):,}) deviate from one shape by up to "
        f"{data['deviation']:.2%}: they {_SOLUTIONS[data['solution']]}.",
    ]


def _assumptions(data: dict[str, Any], settings: MatchSettings) -> list[str]:
    period = month_name[settings.month] if settings.month else "the month after the history"
    return [
        Salient(
            _PREMISES[settings.method].format(
                period=period, confidence=settings.confidence, margin=settings.margin
            )
        ),
        *_own_needs(data["producers"], settings),
        "Alpha holds for each slot's energy on its own, in standard time.",
        Salient(
            "The scheme `history` is these contracts on all recorded days, which is no test"
            + (
                "."
                if len(data["schemes"]) > 1
                else say("; `backtest=forward` tests unseen months.")
            )
        ),
    ]


def _reasons(consumers: Sequence[Record]) -> list[str]:
    counts = Counter(consumer["reason"] for consumer in consumers if consumer["reason"])
    first = {consumer["reason"]: consumer["id"] for consumer in reversed(consumers)}
    return [
        first[reason] + (f" and {count - 1:,} more" if count > 1 else "") + f": {reason}"
        for reason, count in counts.items()
    ]


def _figures(schemes: dict[str, Record]) -> Part:
    rows = [
        {title: (figures | {"scheme": name})[key] for title, (key, _) in _FIGURE_COLUMNS.items()}
        for name, figures in schemes.items()
    ]
    return table(rows, {title: style for title, (_, style) in _FIGURE_COLUMNS.items()}, most=None)
