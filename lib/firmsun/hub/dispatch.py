"""The cheapest way to run a given system, exactly, in one pass forward and one back.

The problem is the hub's linear program with the sizes fixed::

    minimise    sum(buy * import - sell * export + pv_price * solar used)
    such that   solar used + import + discharge = load + charge + export
                s' = retention * s + eta_c * charge - discharge / eta_d,    0 <= s <= battery

The least cost of holding s kWh after a step is convex and piecewise linear in s. Its pieces are
*offers*: some kWh that an earlier step could have left in the battery, at a price. Each step
discharges all it can, and offers to do less, or to charge, at its own prices. The cheapest offers
are taken as far as the battery would be below empty, and the dearest are dropped as far as it
would be above full. The prices at which that happens bound the value of stored energy, which
gives the linear program's dual solution, and so the slope of the cost in each size.

The list of offers changes its length in every step, so this is compiled by numba, not by jax.
"""

from typing import NamedTuple

import numpy as np

from firmsun.kernels.compiler import compiled
from firmsun.model import Bools, Floats

# The columns of an offer.
_PRICE, _KWH, _STEP = range(3)
_OFFERS_PER_STEP = 4
# Offers are kept in the units of a past step, so that decay need not touch them until then.
_RESCALE_BELOW = 1e-100


class Market(NamedTuple):
    """Each step's load and sun, and prices per kWh with `buy >= sell` and `0 <= pv_price`.

    Where `solar_only`, no more is sold than the array gives. Where the battery `holds`, it may not
    discharge, and only there may `buy` be negative. It may then pay to make room by selling at a
    loss, which is tried if the battery `dumps`.
    """

    load_kwh: Floats
    pv_kwh_per_kw: Floats
    buy: Floats
    sell: Floats
    solar_only: Bools
    holds: Bools
    pv_price: float
    max_export_kwh: float
    charge_efficiency: float
    discharge_efficiency: float
    retention: float
    dumps: bool


@compiled
def dispatch(
    market: Market, pv_kw: float, battery_kwh: float, start_kwh: float
) -> tuple[Floats, Floats]:
    """The best flows for a battery that starts and ends with `start_kwh`, and the cost's slopes.

    The flows are rows of kWh, in the order of `Flows`. The slopes are a subgradient of the cost in
    `pv_kw`, `battery_kwh` and `start_kwh`.
    """
    gain_kwh, floor, ceiling = _trade(market, pv_kw, battery_kwh, start_kwh)
    return _flows(market, pv_kw, gain_kwh), _slopes(market, pv_kw, floor, ceiling)


@compiled
def _most_sold_kwh(market: Market, step: int, pv_kw: float) -> float:
    """The most that a step may export. A feed-in tariff pays only for the array's output."""
    most_kwh = market.max_export_kwh if market.sell[step] > 0 or market.dumps else 0.0
    if market.solar_only[step]:
        return float(min(most_kwh, pv_kw * market.pv_kwh_per_kw[step]))
    return most_kwh


@compiled
def _sources(
    buy: float, sell: float, export_kwh: float, pv_price: float, pv_kwh: float
) -> tuple[tuple[float, float], tuple[float, float], tuple[float, float]]:
    """Price and kWh of the ways to supply a step, cheapest first, starting from full export."""
    solar = (min(pv_price, buy), pv_kwh if pv_price <= buy else 0.0)
    unsold = (sell, export_kwh)
    return (
        (solar, unsold, (buy, np.inf)) if solar[0] < unsold[0] else (unsold, solar, (buy, np.inf))
    )


@compiled
def _trade(
    market: Market, pv_kw: float, battery_kwh: float, start_kwh: float
) -> tuple[Floats, Floats, Floats]:
    """Each step's gain in stored kWh, and the prices of the last offer taken and dropped."""
    load_kwh, pv_kwh_per_kw, buy, sell, _, holds, pv_price, _, eta_c, eta_d, retention, _ = market
    steps = len(load_kwh)
    gain_kwh, floor, ceiling = np.empty(steps), np.full(steps, -np.inf), np.zeros(steps)
    offers = np.empty((2 * _OFFERS_PER_STEP * (steps + 1), 3))
    first = stop = len(offers) // 2
    least_kwh, offered_kwh, scale = start_kwh, 0.0, 1.0
    for step in range(steps):
        scale *= retention
        if scale < _RESCALE_BELOW:
            for offer in range(first, stop):
                offers[offer, _PRICE] /= scale
                offers[offer, _KWH] *= scale
            scale = 1.0
        export_kwh = _most_sold_kwh(market, step, pv_kw)
        wanted_kwh = load_kwh[step] + export_kwh
        gain_kwh[step] = 0.0 if holds[step] else -wanted_kwh / eta_d
        least_kwh = least_kwh * retention + gain_kwh[step]
        offered_kwh *= retention

        pv_kwh = pv_kw * pv_kwh_per_kw[step]
        for price, kwh in _sources(buy[step], sell[step], export_kwh, pv_price, pv_kwh):
            spared_kwh = min(kwh, wanted_kwh)
            wanted_kwh -= spared_kwh
            # More than fills the battery, so that every step drops an offer and has a ceiling.
            charged_kwh = min((kwh - spared_kwh) * eta_c, battery_kwh + 1.0)
            for offer_price, offer_kwh in (
                (price * eta_d, 0.0 if holds[step] else spared_kwh / eta_d),
                (price / eta_c, charged_kwh),
            ):
                if offer_kwh > 0:
                    offered_kwh += offer_kwh
                    offer, first, stop = _make_room(offers, first, stop, offer_price * scale)
                    offers[offer, _PRICE] = offer_price * scale
                    offers[offer, _KWH] = offer_kwh / scale
                    offers[offer, _STEP] = step

        must_kwh = start_kwh if step == steps - 1 else 0.0
        while least_kwh < must_kwh and first < stop:
            held_kwh = offers[first, _KWH] * scale
            taken_kwh = min(held_kwh, must_kwh - least_kwh)
            gain_kwh[int(offers[first, _STEP])] += taken_kwh / retention ** (
                step - offers[first, _STEP]
            )
            floor[step] = offers[first, _PRICE] / scale
            offered_kwh -= taken_kwh
            if taken_kwh < held_kwh:
                offers[first, _KWH] -= taken_kwh / scale
                least_kwh = must_kwh
            else:
                first += 1
                least_kwh += taken_kwh

        while first < stop:
            held_kwh = offers[stop - 1, _KWH] * scale
            excess_kwh = least_kwh + offered_kwh - battery_kwh
            if excess_kwh <= 0:
                break
            ceiling[step] = offers[stop - 1, _PRICE] / scale
            offered_kwh -= min(held_kwh, excess_kwh)
            if excess_kwh < held_kwh:
                offers[stop - 1, _KWH] -= excess_kwh / scale
                break
            stop -= 1
    if floor[-1] == -np.inf:  # the end charge took no offer, so the next one prices it
        floor[-1] = offers[first, _PRICE] / scale if first < stop else ceiling[-1]
    return gain_kwh, floor, ceiling


@compiled
def _make_room(offers: Floats, first: int, stop: int, price: float) -> tuple[int, int, int]:
    """Free the place of a price in the sorted `offers[first:stop]`, moving the shorter side."""
    if first == stop or price <= offers[(first + stop) // 2, _PRICE]:
        offer = first - 1
        while offer + 1 < stop and offers[offer + 1, _PRICE] < price:
            for column in range(3):
                offers[offer, column] = offers[offer + 1, column]
            offer += 1
        return offer, first - 1, stop
    offer = stop
    while offers[offer - 1, _PRICE] > price:
        for column in range(3):
            offers[offer, column] = offers[offer - 1, column]
        offer -= 1
    return offer, first, stop + 1


@compiled
def _flows(market: Market, pv_kw: float, gain_kwh: Floats) -> Floats:
    """Supply the load and the battery from the cheapest sources."""
    load_kwh, pv_kwh_per_kw, buy, sell, _, _, pv_price, _, eta_c, eta_d, _, _ = market
    flows = np.empty((5, len(gain_kwh)))
    for step, gain in enumerate(gain_kwh):
        charge, discharge = max(gain, 0.0) / eta_c, max(-gain, 0.0) * eta_d
        wanted = load_kwh[step] + charge - discharge
        export_kwh = _most_sold_kwh(market, step, pv_kw)
        useful = max(0.0, wanted + export_kwh if pv_price < sell[step] else wanted)
        pv = min(pv_kw * pv_kwh_per_kw[step], useful) if pv_price <= buy[step] else 0.0
        flows[0, step] = pv
        flows[1, step] = max(wanted - pv, 0.0)
        flows[2, step] = min(max(pv - wanted, 0.0), export_kwh)
        flows[3, step] = charge
        flows[4, step] = discharge
    return flows


@compiled
def _slopes(market: Market, pv_kw: float, floor: Floats, ceiling: Floats) -> Floats:
    """Carry the value of a stored kWh back in time, between each step's floor and ceiling."""
    load_kwh, pv_kwh_per_kw, buy, sell, solar_only, holds = market[:6]
    pv_price, max_export_kwh, eta_c, eta_d, retention = market[6:11]
    pv_slope, battery_slope, later = 0.0, 0.0, floor[-1]
    for step in range(len(floor) - 1, -1, -1):
        value = min(max(later, floor[step]), ceiling[step])
        battery_slope -= max(later - value, 0.0)
        later = value * retention
        export_kwh = _most_sold_kwh(market, step, pv_kw)
        wanted_kwh, pv_kwh = load_kwh[step] + export_kwh, pv_kw * pv_kwh_per_kw[step]
        idle_price = buy[step]
        for price, kwh in _sources(buy[step], sell[step], export_kwh, pv_price, pv_kwh):
            wanted_kwh -= kwh
            if wanted_kwh < 0:
                idle_price = min(idle_price, price)
        price = max(idle_price, value * eta_c)
        price = min(price, buy[step]) if holds[step] else min(price, value / eta_d)
        pv_slope -= pv_kwh_per_kw[step] * max(price - pv_price, 0.0)
        if solar_only[step] and (sell[step] > 0 or market.dumps) and pv_kwh < max_export_kwh:
            pv_slope -= pv_kwh_per_kw[step] * max(sell[step] - price, 0.0)
    return np.array([pv_slope, battery_slope, floor[-1] - later])
