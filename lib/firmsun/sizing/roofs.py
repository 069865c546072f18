"""Which faces to use, and each one's share of the array.

For a given battery, the reciprocal of the array that is needed is nearly linear in the shares, as
yields add. A quadratic through each face alone and each pair half and half (Scheffé's design)
therefore stands in for the simulation, and is searched over all sets of faces. Full simulations
of what it proposes then correct it, until it proposes the same again.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations_with_replacement
from typing import TypeVar

import numpy as np

from firmsun.finance import capital_cost
from firmsun.model import Floats, Home, Roof, Trace, roof_price
from firmsun.settings.sizing import SizingSettings
from firmsun.sizing.calibration import margins_of
from firmsun.sizing.curves import Curves
from firmsun.sizing.frontiers import limits_of, within
from firmsun.sizing.result import Frontier
from firmsun.sizing.seasonal import Outlook, running_curves

Site = TypeVar("Site", Trace, Home)

_ROUGH_RAYS, _BATTERIES, _CANDIDATES, _ZOOMS = 9, 48, 1100, 4
_SAME_SHARES = 0.01


def mixed(site: Site, shares: Floats | None) -> Site:
    """The site with one yield: that of an array with these shares on its faces."""
    if shares is None or not site.roofs:
        return site
    parts = (np.float32(s) * roof.pv_kw_per_kw for s, roof in zip(shares, site.roofs, strict=False))
    return replace(site, pv_kw_per_kw=np.asarray(sum(parts)), roofs=())


def priced(
    roofs: Sequence[Roof], shares: Floats | None, settings: SizingSettings
) -> tuple[SizingSettings, float]:
    """The settings with such an array's price and limit, and the fixed costs of its faces."""
    if shares is None or not roofs:
        return settings, 0.0
    used = [(roof, share) for roof, share in zip(roofs, shares, strict=False) if share > 0]
    of_array = {
        "pv_cost": float(sum(share * roof_price(roof, settings.pv_cost) for roof, share in used)),
        "max_pv_kw": float(min(limits_of(settings)[0], *(r.max_kw / share for r, share in used))),
    }
    return settings.model_copy(update=of_array), sum(roof.fixed_cost for roof, _ in used)


def roof_curves(home: Home, settings: SizingSettings) -> Curves:
    """The curves of the cheapest shares. If none fits the limits, of all faces filled alike."""
    roofs, faces = home.roofs, np.eye(len(home.roofs))

    def simulated(shares: Floats, **rays: int) -> tuple[Curves, Frontier]:
        curves = running_curves(on_faces := mixed(home, shares), settings, **rays)
        line = Outlook(curves, on_faces, margins_of(settings, on_faces.households)).frontier(
            settings.confidence
        )
        return replace(curves, roof_shares=shares), line

    if len(roofs) == 1:
        return simulated(faces[0])[0]
    knots = np.array([(a + b) / 2 for a, b in combinations_with_replacement(faces, 2)])
    model = _Model(roofs, knots, [simulated(k, rays=_ROUGH_RAYS)[1] for k in knots], settings)
    tried: list[tuple[float, Curves]] = []
    for _ in range(len(roofs) if len(roofs) > 2 else 2):
        shares = model.cheapest_shares()
        if any(
            np.abs(shares - np.asarray(c.roof_shares)).max() < _SAME_SHARES / 5 for _, c in tried
        ):
            break
        curves, line = simulated(shares)
        tried.append((_cost(line, *priced(roofs, shares, settings)), curves))
        model.correct(shares, line)
    return min(tried, key=lambda found: found[0])[1]


def _cost(line: Frontier, settings: SizingSettings, fixed_cost: float) -> float:
    battery_kwh, pv_kw = within(line, *limits_of(settings))
    return fixed_cost + float(np.min(capital_cost(settings, pv_kw, battery_kwh), initial=np.inf))


class _Model:
    """The reciprocal of the array that any shares need, at each of some batteries."""

    def __init__(
        self,
        roofs: Sequence[Roof],
        knots: Floats,
        lines: Sequence[Frontier],
        settings: SizingSettings,
    ) -> None:
        self._roofs, self._settings = roofs, settings
        least_kwh = min(line.battery_kwh[0] for line in lines)
        most_kwh = min(max(line.battery_kwh[-1] for line in lines), limits_of(settings)[1])
        # Closest together at the least battery, where the array falls fastest.
        self._batteries_kwh = (
            least_kwh * (max(most_kwh / least_kwh, 1.0)) ** np.linspace(0, 1, _BATTERIES) ** 2
        )
        known = np.array(list(map(self._reciprocals, lines)))
        self._weights = np.linalg.solve(_terms(knots), known)
        self._errors: list[tuple[Floats, Floats]] = []
        self._most_kw = 1 / max(float(known.max(axis=0)[_BATTERIES // 8]), 1e-12)

    def correct(self, shares: Floats, line: Frontier) -> None:
        self._errors.append(
            (shares, self._reciprocals(line) - (_terms(shares[None]) @ self._weights)[0])
        )

    def cheapest_shares(self) -> Floats:
        """The best point of a grid of each face's kW, which is narrowed around it several times."""
        limits_kw = np.array([roof.max_kw for roof in self._roofs])
        low_kw, high_kw = 0 * limits_kw, np.minimum(limits_kw, self._most_kw)
        levels, best_kw = max(4, int(_CANDIDATES ** (1 / len(limits_kw)))), limits_kw
        for _ in range(_ZOOMS * len(limits_kw) // 2):
            axes = np.linspace(low_kw, high_kw, levels).T
            grid_kw = np.vstack([np.stack(np.meshgrid(*axes), -1).reshape(-1, len(axes)), best_kw])
            grid_kw = grid_kw[grid_kw.any(axis=1)]
            if np.isinf((costs := self._costs(grid_kw)).min()):
                break
            best_kw, reach_kw = grid_kw[np.argmin(costs)], (high_kw - low_kw) / (levels - 1)
            low_kw, high_kw = (
                (best_kw - reach_kw).clip(0),
                np.minimum(best_kw + reach_kw, limits_kw),
            )
        shares: Floats = best_kw / best_kw.sum()
        return shares

    def _reciprocals(self, line: Frontier) -> Floats:
        found: Floats = np.interp(self._batteries_kwh, line.battery_kwh, 1 / line.pv_kw, left=0)
        return found

    def _costs(self, arrays_kw: Floats) -> Floats:
        """Of each array, with the least battery that it needs; infinite if none will do."""
        settings, total_kw = self._settings, arrays_kw.sum(axis=1)
        shares = arrays_kw / total_kw[:, None]
        reached = np.einsum("ct,tb->cb", _terms(shares), self._weights)
        if self._errors:  # each full simulation counts by its nearness
            near = np.array(
                [
                    1 / (((shares - simulated) ** 2).sum(axis=1) + 1e-9)
                    for simulated, _ in self._errors
                ]
            )
            reached += np.einsum(
                "ec,eb->cb", near / near.sum(axis=0), [error for _, error in self._errors]
            )
        spare = reached - 1 / total_kw[:, None]
        above, rows = np.argmax(spare >= 0, axis=1), np.arange(len(spare))
        below = np.maximum(above - 1, 0)
        along = spare[rows, above] / np.maximum(spare[rows, above] - spare[rows, below], 1e-30)
        kwh = self._batteries_kwh
        battery_kwh = kwh[above] - along.clip(0, 1) * (kwh[above] - kwh[below])
        prices = np.array(
            [[roof_price(roof, settings.pv_cost), roof.fixed_cost] for roof in self._roofs]
        )
        costs = (
            arrays_kw @ prices[:, 0]
            + (arrays_kw > 0) @ prices[:, 1]
            + settings.battery_cost * battery_kwh
        )
        return np.where(
            (spare[rows, above] >= 0) & (total_kw <= limits_of(settings)[0]), costs, np.inf
        )


def _terms(shares: Floats) -> Floats:
    first, second = np.triu_indices(shares.shape[1])
    terms: Floats = shares[:, first] * shares[:, second]
    return terms
