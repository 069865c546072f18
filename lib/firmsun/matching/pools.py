"""Admission and contracts where each consumer's need is a root in one variable.

A pool is a set of producers that consumers draw on in equal proportion, so that it acts as one
producer. Multiples of one another form a single pool, whose shares can then be traded for whole
producers without changing what any consumer gets.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
from scipy.sparse import csr_array

from firmsun.matching.admission import QUEUED, Applicants, Refusal, hopeless, too_large
from firmsun.matching.models import Empirical, Model, Oracle
from firmsun.matching.supply import Supply
from firmsun.model import Floats, Ints
from firmsun.settings.matching import MatchSettings

# Held back from every producer, so that no order of summing its shares exceeds 1.
_CAPACITY = 1 - 1e-9
# A smaller remainder of a producer is left to Priority II, not carried into the next pool.
_MIN_CARRIED = 0.01
_LOOK_AHEAD = 64


@dataclass
class _Pool:
    """The share `offered` of each of `members`, and the fractions of that which consumers took."""

    members: Ints
    offered: Floats
    sun: Floats
    left: float = _CAPACITY
    taken: dict[int, float] = field(default_factory=dict)


def admit_exactly(
    queue: Iterable[Applicants], count: int, supply: Supply, model: Model, settings: MatchSettings
) -> tuple[csr_array, dict[int, Refusal]]:
    """Shares [consumer, producer] of producers that are multiples, most consumers holding one."""
    # Methods that count covered days must hold for whichever producer a consumer is given.
    counts_days = isinstance(model, Empirical | Oracle)
    reference = supply.shapes().min(axis=0) if counts_days else supply.kw.sum(axis=0)
    desk = _Desk(supply, model, reference, len(supply.kw), settings.skip)
    desk.serve(queue)
    return _fill_in_turn(desk.pools[0].taken, supply.mean_kw, count), desk.refusals


def admit_to_pools(
    queue: Iterable[Applicants], count: int, supply: Supply, model: Model, settings: MatchSettings
) -> tuple[csr_array, dict[int, Refusal]]:
    """Shares [consumer, producer] of any producers, each consumer drawing on one pool."""
    desk = _Desk(supply, model, supply.kw.sum(axis=0), settings.pool_size, settings.skip)
    desk.serve(queue)
    entries = [
        (
            np.outer(list(pool.taken.values()), pool.offered).ravel(),
            np.repeat(np.array(list(pool.taken), int), len(pool.members)),
            np.tile(pool.members, len(pool.taken)),
        )
        for pool in desk.pools
    ]
    shares, consumers, producers = map(np.concatenate, zip(*entries, strict=True))
    return csr_array((shares, (consumers, producers)), (count, len(supply.kw))), desk.refusals


class _Desk:
    """Serves consumers in order from the open pool, and opens the next when it runs out."""

    def __init__(
        self, supply: Supply, model: Model, fleet_kw: Floats, pool_size: int, skip: bool
    ) -> None:
        self._kw, self._model, self._pool_size, self._skip = supply.kw, model, pool_size, skip
        self._size = supply.mean_kw / supply.mean_kw.sum()
        self._fleet_sun = model.fit(fleet_kw[None])
        self._stopped = False
        self.refusals: dict[int, Refusal] = {}
        first, self._unopened = np.split(np.flatnonzero(self._size), [pool_size])
        whole = np.ones(len(first))
        sun = self._fit(first, whole) if len(self._unopened) else self._fleet_sun
        self.pools = [_Pool(first, whole, sun)]
        self._weigh()

    def serve(self, queue: Iterable[Applicants]) -> None:
        for block in queue:
            of_fleet = self._model.need(block.loads, self._fleet_sun, block.alpha)
            consumer = 0
            while consumer < len(of_fleet):
                consumer = self._serve_from(consumer, block, of_fleet)

    def _serve_from(self, first: int, block: Applicants, of_fleet: Floats) -> int:
        """Serve some of the block from the open pool, and return the next consumer to serve."""
        pool, ahead = self.pools[-1], slice(first, first + _LOOK_AHEAD)
        if pool.sun is self._fleet_sun or self._stopped:
            needs = of_fleet[first:]
        else:
            needs = self._model.need(block.loads[ahead], pool.sun, block.alpha[ahead])
        for consumer, need in enumerate(needs.tolist(), first):
            place = int(block.places[consumer])
            if need <= pool.left and not self._stopped:
                pool.taken[place], pool.left = need, pool.left - need
            elif of_fleet[consumer] == np.inf:
                obstacle = self._model.obstacle(self._fleet_sun, float(block.alpha[consumer]))
                self.refusals[place] = hopeless(obstacle)
            elif self._stopped:
                self.refusals[place] = QUEUED
            elif of_fleet[consumer] <= self._fleet_left() and self._open_pool_for(block, consumer):
                return consumer + 1
            else:
                self._refuse(place, float(of_fleet[consumer]), need)
        return first + len(needs)

    def _open_pool_for(self, block: Applicants, consumer: int) -> bool:
        """Add producers to what is left until the consumer fits, and admit it."""
        pool, one, count = self.pools[-1], slice(consumer, consumer + 1), 0
        rest = pool.offered * pool.left
        carried = rest >= _MIN_CARRIED
        while count < len(self._unopened):
            count = max(self._pool_size, 2 * count)
            added = self._unopened[:count]
            members = np.concatenate([pool.members[carried], added])
            offered = np.concatenate([rest[carried], np.ones(len(added))])
            sun = self._fit(members, offered)
            [need] = self._model.need(block.loads[one], sun, block.alpha[one])
            if need <= _CAPACITY:
                taken = {int(block.places[consumer]): float(need)}
                self.pools.append(_Pool(members, offered, sun, _CAPACITY - need, taken))
                self._unopened = self._unopened[count:]
                self._weigh()
                return True
        return False

    def _refuse(self, place: int, of_fleet: float, of_pool: float) -> None:
        left = self._fleet_left()
        detail = f"needs {100 * of_fleet:.3g}% of the solar on offer, and {100 * left:.3g}% is left"
        if of_fleet <= left and of_pool > self.pools[-1].left:
            detail += ", but from producers that are less steady than the whole fleet"
        self.refusals[place], self._stopped = too_large(detail), not self._skip

    def _fit(self, members: Ints, offered: Floats) -> Floats:
        return self._model.fit(np.tensordot(offered, self._kw[members], axes=1)[None])

    def _weigh(self) -> None:
        pool = self.pools[-1]
        self._in_pool = float(pool.offered @ self._size[pool.members])
        self._in_reserve = float(self._size[self._unopened].sum())

    def _fleet_left(self) -> float:
        return self._in_pool * self.pools[-1].left + self._in_reserve


def _fill_in_turn(taken: dict[int, float], mean_kw: Floats, count: int) -> csr_array:
    """Lay needs and producers end to end on one line; each overlap is a contract."""
    places, size = np.array(list(taken), int), mean_kw / mean_kw.sum()
    demand_ends, supply_ends = np.cumsum(list(taken.values())), np.cumsum(size * _CAPACITY)
    last = min(demand_ends.max(initial=0), supply_ends[-1])
    cuts = np.unique(np.concatenate([[0], demand_ends, supply_ends]).clip(max=last))
    consumers = places[np.searchsorted(demand_ends, cuts[1:])]
    producers = np.searchsorted(supply_ends, cuts[1:])
    shares = np.diff(cuts) / size[producers]
    return csr_array((shares, (consumers, producers)), (count, len(size)))
