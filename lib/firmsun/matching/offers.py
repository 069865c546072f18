"""Sell no more of each producer than it can spare.

A producer that is also a consumer buys back its own solar first, which takes nothing from it.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from firmsun.matching.admission import Applicants
from firmsun.matching.models import Empirical, Model, Oracle
from firmsun.matching.slots import SlotPower, offered_by
from firmsun.matching.supply import Supply
from firmsun.model import Floats, month_of_year

# A cycle around the middle of a month lies within that month.
_HALF_CYCLE = np.array([-13, 13], "m8[D]")
# Held back from every producer, so that no order of summing its shares exceeds 1.
_CAPACITY = 1 - 1e-9


class Offers:
    """`spare` is the share that each producer can sell to others in the cycle around `middle`."""

    def __init__(
        self, middle: np.datetime64, producers: SlotPower, supply: Supply, consumers: Sequence[str]
    ) -> None:
        self.spare = offered_by(producers)[:, month_of_year(middle + _HALF_CYCLE)].min(axis=1)
        self._supply = supply
        working = [] if producers.offered is None else np.flatnonzero(supply.mean_kw).tolist()
        sized = {producers.ids[place]: place for place in working}
        self._own_producer = np.array([sized.get(name, -1) for name in consumers])
        # By consumer: the share of its own array that would cover it, or NaN.
        self._own_need = np.full(len(consumers), np.nan)

    @property
    def has_own_supply(self) -> bool:
        return bool((self._own_producer >= 0).any())

    def buy_back(self, queue: Iterable[Applicants], model: Model) -> None:
        for block in queue:
            if (rows := self._own_producer[block.places] >= 0).any():
                places = block.places[rows]
                sun = model.fit(self._supply.kw[self._own_producer[places]])
                need = model.need(block.loads[rows], sun, block.alpha[rows])
                # Only a model that keeps the days can pass on what a whole array leaves uncovered.
                in_part = np.inf if isinstance(model, Empirical | Oracle) else np.nan
                self._own_need[places] = np.where(need <= _CAPACITY, need, in_part)

    def still_short(self, queue: Iterable[Applicants]) -> Iterator[Applicants]:
        """Those whom their own array does not cover, with the load that it leaves."""
        for block in queue:
            need, loads = self._own_need[block.places], block.loads
            if (in_part := np.isinf(need)).any():
                loads = loads.copy()
                own_kw = self._supply.kw[self._own_producer[block.places[in_part]]]
                loads[in_part] = np.maximum(loads[in_part] - _CAPACITY * own_kw, 0)
            if (short := ~np.isfinite(need)).any():
                yield Applicants(block.places[short], loads[short], block.alpha[short])

    @property
    def on_offer(self) -> Floats:
        buyers, left = np.flatnonzero(~np.isnan(self._own_need)), np.ones(len(self.spare))
        left[self._own_producer[buyers]] = np.maximum(_CAPACITY - self._own_need[buyers], 0)
        return np.asarray(np.minimum(self.spare, left))

    def supply(self) -> Supply:
        """With nothing on offer it keeps its shape, so that a refusal still has the right cause."""
        scale = self.on_offer + (0 if self.on_offer @ self._supply.mean_kw else 1e-9)
        return replace(self._supply, kw=self._supply.kw * scale[:, None, None])

    def sold(self, shares: csr_array) -> csr_array:
        """Shares of what is on offer as shares of whole producers."""
        return csr_array(shares.multiply(self.on_offer[None]))

    def bought_back(self, refused: Iterable[int]) -> csr_array:
        self_supplied = np.minimum(np.nan_to_num(self._own_need, posinf=1), _CAPACITY)
        self_supplied[list(refused)] = 0
        buyers, shape = np.flatnonzero(self_supplied), (len(self_supplied), len(self.spare))
        return csr_array((self_supplied[buyers], (buyers, self._own_producer[buyers])), shape)
