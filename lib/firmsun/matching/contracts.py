"""From histories to contracts: fit the consumers, admit Priority I, then Priority II."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from firmsun.matching import pools, programs
from firmsun.matching.admission import QUEUED, Applicants, Refusal, too_large
from firmsun.matching.models import MIN_DAYS, Model, Oracle, model_for
from firmsun.matching.offers import Offers
from firmsun.matching.seasons import by_season
from firmsun.matching.slots import Consumers, SlotPower, known_mean
from firmsun.matching.supply import Supply, solar_days, supply_on
from firmsun.model import (
    Bools,
    Dates,
    Floats,
    InputError,
    Ints,
    Note,
    check_ids,
    labelled,
    short_repr,
    typed,
)
from firmsun.settings.matching import MatchSettings, Terms

if TYPE_CHECKING:
    import xarray as xr

Solution = Literal["exact", "cone", "lp", "pooled"]
CYCLE_DAYS = 30
_CONSTANT = Note("constant_consumer")
_NONE_SPARE = too_large(Note("none_spare"))


@dataclass(frozen=True, eq=False, kw_only=True)
class Matching:
    """`shares[consumer, producer]` is the part of a producer's output in the slots that is sold.

    `refusals` (cause and reason) and `remarks` are by consumer id. `deviation` is how far the
    producers are from multiples of one another, which decides the `solution`. `mean_kw` is each
    producer's mean in the slots, and `offered_share` what it can spare for others.
    Priority II consumers hold no shares: they get `granted_kwh` of the last billing cycle's
    `unallocated_kwh`.
    """

    producers: Sequence[str]
    consumers: Sequence[str]
    shares: csr_array
    refusals: Mapping[str, Refusal]
    alpha: Floats
    priority: Ints
    solution: Solution
    deviation: float
    mean_kw: Floats
    offered_share: Floats | float = 1.0
    unallocated_kwh: float
    granted_kwh: Floats
    remarks: Mapping[str, str]
    notes: tuple[str, ...]

    __repr__ = short_repr

    @property
    def admitted(self) -> Bools:
        return np.array([name not in self.refusals for name in self.consumers])

    def to_xarray(self) -> "xr.Dataset":
        """The matching under the names that a store gives it.

        Returns
        -------
        xarray.Dataset
            Output by ``producer``, admissions by ``consumer``, and shares by ``contract``.
        """
        values = matching_values(self)
        for name, value in values.items():
            is_supply = name in ("producer", "mean_kw", "allocated_share", "offered_share")
            dim = "producer" if is_supply else "contract" if "contract" in name else "consumer"
            values[name] = (dim, value) if np.ndim(value) else value
        return labelled(values)

    def contracts(self) -> Iterator[tuple[str, str, float]]:
        """Each contract, by consumer.

        Yields
        ------
        tuple of (str, str, float)
            The producer, the consumer, and the share of the producer's output in the slots.
        """
        table = self.shares.tocoo()
        for producer, consumer, share in zip(table.col, table.row, table.data, strict=True):
            yield self.producers[producer], self.consumers[consumer], float(share)


def matching_values(matching: Matching) -> dict[str, Any]:
    producers, consumers = np.array(matching.producers, "T"), np.array(matching.consumers, "T")
    refusals = [matching.refusals.get(name) for name in matching.consumers]
    contracts = matching.shares.tocoo()
    return {
        "producer": producers,
        "mean_kw": matching.mean_kw,
        "allocated_share": matching.shares.sum(axis=0),
        "offered_share": np.broadcast_to(matching.offered_share, len(producers)),
        "consumer": consumers,
        "priority": matching.priority,
        "alpha": matching.alpha,
        "admitted": matching.admitted,
        "cause": np.array([why.cause if why else "" for why in refusals], "T"),
        "reason": np.array(
            [
                str(why.reason if why else matching.remarks.get(name, ""))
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


class Asked(NamedTuple):
    """The terms of every consumer, in order."""

    alpha: Floats
    priority: Ints
    fraction: Floats


@typed
def match(
    producers: SlotPower,
    consumers: Consumers,
    settings: MatchSettings | None = None,
    terms: Mapping[str, Terms] | None = None,
) -> Matching:
    """The least solar that covers each consumer on a share alpha of days.

    Parameters
    ----------
    producers : SlotPower
        The producers' output in the slots.
    consumers : SlotPower
        The consumers' load in the slots, in order of admission.
    settings : MatchSettings, optional
        The slots, alpha and the method.
    terms : mapping of str to Terms, optional
        By id, the consumers with their own alpha or of Priority II.

    Returns
    -------
    Matching

    Notes
    -----
    For load c, output p and shares m, each slot must have, as in [1]_::

        Pr(c_j <= sum_i m_ij * p_i) >= alpha_j,    sum_j m_ij <= 1

    Consumers are admitted in order while that can be met.

    References
    ----------
    .. [1] Sun, Rosenberg, Keshav and Peloso, "Optimal Matching of Stochastic Solar Generators to
       Stochastic Loads".
    """
    settings = settings or MatchSettings()
    check_ids(producers.ids, "producer")
    days, asked = solar_days(producers), resolve_terms(consumers.ids, settings, terms)
    if len(days) < MIN_DAYS and settings.method != "oracle":
        raise InputError(Note("short_producer_history", count=len(days), min_days=MIN_DAYS))
    if settings.month is None:
        middle = days[-1] + np.timedelta64(CYCLE_DAYS // 2, "D")
    else:
        last = days[-1].astype("M8[M]")
        ahead = (settings.month - 2 - last.astype(int)) % 12 + 1
        middle = last + np.timedelta64(ahead, "M") + np.timedelta64(14, "D")
    return match_on(days, middle, producers, consumers, settings, asked)


def resolve_terms(
    ids: Sequence[str], settings: MatchSettings, terms: Mapping[str, Terms] | None
) -> Asked:
    check_ids(ids, "consumer")
    terms, usual = terms or {}, Terms()
    if unknown := sorted(set(terms) - set(ids)):
        raise InputError(Note("unknown_consumer", unknown=unknown[0]))
    part = [terms.get(name, usual) for name in ids]
    return Asked(
        np.array([stated.alpha or settings.alpha for stated in part]),
        np.array([stated.priority for stated in part]),
        np.array([stated.fraction for stated in part], float),
    )


def match_on(
    days: Dates,
    middle: np.datetime64,
    producers: SlotPower,
    consumers: Consumers,
    settings: MatchSettings,
    asked: Asked,
) -> Matching:
    """Train on `days`, for a billing cycle around the day `middle`."""
    supply = supply_on(producers, days[by_season(days, middle)], settings)
    model, cycle, ids = model_for(settings, supply.days, middle), days[-CYCLE_DAYS:], consumers.ids
    solution = _choose_solution(supply, len(ids), model, supply.are_multiples(settings))
    admit = {"exact": pools.admit_exactly, "pooled": pools.admit_to_pools}.get(
        solution, programs.admit_by_program
    )

    fit, offers = partial(_fit, model, supply.days, cycle), Offers(middle, producers, supply, ids)
    if offers.has_own_supply:
        offers.buy_back(_Intake(asked, model).queue(consumers.map(fit)), model)
    intake = _Intake(asked, model)
    queue = offers.still_short(intake.queue(consumers.map(fit)))
    shares, refusals = admit(queue, len(ids), offers.supply(), model, settings)
    sold = offers.sold(shares)
    shares = sold + offers.bought_back(refusals)
    shares.eliminate_zeros()
    if not intake.overlaps:
        raise InputError(Note("sides_do_not_overlap", days=days[0], days_2=days[-1]))
    if not offers.on_offer.any():
        refusals = {
            p: _NONE_SPARE if why.cause == "not_enough_left" else why for p, why in refusals.items()
        }
    unallocated_kwh = _unallocated_kwh(producers.on(cycle), sold.sum(axis=0), settings)
    wanted_kwh = np.concatenate(intake.cycle_kwh) * asked.fraction
    granted_kwh, second = _admit_second(wanted_kwh, asked.priority, unallocated_kwh, settings.skip)
    refusals |= intake.refusals | second
    return Matching(
        producers=producers.ids,
        consumers=ids,
        shares=shares,
        refusals={ids[place]: why for place, why in sorted(refusals.items())},
        alpha=asked.alpha,
        priority=asked.priority,
        solution=solution,
        deviation=supply.deviation(),
        mean_kw=supply.mean_kw,
        offered_share=offers.spare,
        unallocated_kwh=unallocated_kwh,
        granted_kwh=granted_kwh,
        remarks={ids[place]: _CONSTANT for place in intake.constant if place not in refusals},
        notes=supply.notes,
    )


class _Fits(NamedTuple):
    loads: Floats
    days: Ints
    idle: Bools
    constant: Bools
    cycle_kwh: Floats


def _fit(model: Model, days: Dates, cycle: Dates, block: SlotPower) -> _Fits:
    """The work on a block of consumers that does not depend on any other."""
    kw = block.on(days).kw
    counts = np.isfinite(kw).sum(axis=-1).min(axis=1)
    kw[counts == 0] = 0
    highest, lowest = np.nanmax(kw, axis=-1), np.nanmin(kw, axis=-1)
    constant = np.isclose(highest, lowest, atol=0).all(axis=1)
    cycle_kwh = known_mean(block.on(cycle).kwh).clip(min=0) * len(cycle)
    return _Fits(model.fit(kw), counts, (highest <= 0).all(axis=1), constant, cycle_kwh)


@dataclass
class _Intake:
    """Passes on the Priority I consumers whose data can be used, and remembers the rest."""

    asked: Asked
    model: Model
    overlaps: bool = False
    refusals: dict[int, Refusal] = field(default_factory=dict)
    constant: list[int] = field(default_factory=list)
    cycle_kwh: list[Floats] = field(default_factory=list)

    def queue(self, blocks: Iterator[_Fits]) -> Iterator[Applicants]:
        first = 0
        for fits in blocks:
            places = first + np.arange(len(fits.days))
            first += len(places)
            self.overlaps |= bool(fits.days.any())
            self.cycle_kwh.append(fits.cycle_kwh)
            usable = self._screen(fits, places)
            self.constant += places[usable & fits.constant].tolist()
            if usable.any():
                yield Applicants(
                    places[usable], fits.loads[usable], self.asked.alpha[places[usable]]
                )

    def _screen(self, fits: _Fits, places: Ints) -> Bools:
        applies = self.asked.priority[places] == 1
        least = self.model.min_days(self.asked.alpha[places])
        short = fits.days < least
        for index in np.flatnonzero(applies & (short | fits.idle)):
            reason = (
                Note("short_overlap", days=fits.days[index], least=least[index])
                if short[index]
                else Note("idle_consumer")
            )
            self.refusals[int(places[index])] = Refusal("bad_data", reason)
        return np.asarray(applies & ~short & ~fits.idle)


def _choose_solution(supply: Supply, count: int, model: Model, multiples: bool) -> Solution:
    if multiples:
        return "exact"
    if not programs.fits_a_program(supply, count, model):
        return "pooled"
    return "lp" if isinstance(model, Oracle) else "cone"


def _unallocated_kwh(cycle: SlotPower, sold_shares: Floats, settings: MatchSettings) -> float:
    """Equation 18: all energy of the cycle, less that under contract. A gap counts as nothing."""
    hours = np.array([(slot.stop - slot.first) / 60 for slot in settings.daily_slots])
    sold_kwh = sold_shares[:, None] * np.tensordot(cycle.kw, hours, axes=(1, 0))
    return float(np.nansum(cycle.kwh - sold_kwh, axis=1).clip(min=0).sum())


def _admit_second(
    wanted_kwh: Floats, priority: Ints, left_kwh: float, skip: bool
) -> tuple[Floats, dict[int, Refusal]]:
    """Section 5.2: each Priority II consumer's energy in the last cycle, while it lasts."""
    granted_kwh, refusals, stopped = np.zeros(len(priority)), {}, False
    for place in np.flatnonzero(priority == 2).tolist():
        if np.isnan(kwh := wanted_kwh[place]):
            reason = Note("no_day_in_cycle", cycle_days=CYCLE_DAYS)
            refusals[place] = Refusal("bad_data", reason)
        elif stopped:
            refusals[place] = QUEUED
        elif kwh <= left_kwh:
            granted_kwh[place], left_kwh = kwh, left_kwh - kwh
        else:
            refusals[place] = too_large(f"needs {kwh:,.1f} kWh, and {left_kwh:,.1f} are left")
            stopped = not skip
    return granted_kwh, refusals
