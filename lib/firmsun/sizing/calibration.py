"""The calibrated method: a home's mean system, times a margin learnt from a fleet's other years.

A *need* is the array, in kW, at which a ray of fixed kWh per kW meets a period's sizing curve.
A home's base is its mean need over one year's periods. In other years, each period needs some
multiple of that base, and the margin is the multiple that only `1 - confidence` of them exceed.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from firmsun.model import Floats, InputError, Note, restored
from firmsun.settings.calibration import RAY_COUNT, Calibration, Weather
from firmsun.settings.sizing import CostSettings, QuestionSettings, costs_of
from firmsun.sizing.curves import Curves
from firmsun.sizing.optimal import cheapest_on_curve
from firmsun.sizing.result import Sizing

RAYS_KWH_PER_KW = np.geomspace(0.1, 250, RAY_COUNT)
MULTIPLES = np.geomspace(1 / 4, 16, 209)
MIN_HOMES = 3
# The share of periods from which the tail is fitted.
_TAIL_SHARE = 0.1
_QUESTION_KEYS = ("metric", "target", "period_days", "confidence", "pv_end_of_life_share")


def needs_kw(curves: Curves, rays_kwh_per_kw: Floats = RAYS_KWH_PER_KW) -> Floats:
    """`(scenario, ray)`: where each ray meets each curve's chords, or its ends held level."""
    pv, battery = (
        np.maximum(curve.astype(np.float64), 1e-12) for curve in (curves.pv_kw, curves.battery_kwh)
    )
    rays = rays_kwh_per_kw[None]
    beyond = np.array([np.searchsorted(ratios, rays_kwh_per_kw) for ratios in battery / pv])
    left, right = np.maximum(beyond - 1, 0), np.minimum(beyond, pv.shape[1] - 1)
    pv_0, pv_1, battery_0, battery_1 = (
        np.take_along_axis(values, end, 1) for values in (pv, battery) for end in (left, right)
    )
    below, above = rays * pv_0 - battery_0, battery_1 - rays * pv_1
    along = np.clip(below / np.maximum(below + above, 1e-300), 0, 1)
    needs: Floats = np.maximum(pv_0 + along * (pv_1 - pv_0), battery[:, :1] / rays)
    return needs


def cheapest_ray(pv_kw: Floats, settings: CostSettings) -> int:
    """The ray on which these arrays, one a ray, cost least with their batteries."""
    return int(np.argmin(pv_kw * costs_of(settings).capital(1, RAYS_KWH_PER_KW)))


def exceedance(base_kw: Floats, unseen_kw: Floats, settings: CostSettings) -> Floats:
    """The share of unseen periods that need more than each of `MULTIPLES` times the base.

    There is a row for each ray, and a last one for the ray on which the base is cheapest.
    """
    multiples = np.sort(unseen_kw / base_kw[None], axis=0).T
    within = np.array([np.searchsorted(ray, MULTIPLES, side="right") for ray in multiples])
    shares: Floats = 1 - within / len(unseen_kw)
    return np.vstack([shares, shares[cheapest_ray(base_kw, settings)]])


def margin(exceeding: Floats, confidence: float) -> float | None:
    """The multiple that `1 - confidence` of the periods exceed; None if it is past 16.

    Few homes reach that far into the tail, so their own quantile swings with each of them. Hill's
    (1975) estimate `u * (0.1 / (1 - confidence)) ** b` rests on the top tenth: `u` is where that
    begins, and `b` its mean of `log(multiple / u)`. The margin is the larger of the two.
    """
    allowed, logs = 1 - confidence, np.log(MULTIPLES)
    if exceeding[-1] > allowed:
        return None
    found = _log_quantile(exceeding, allowed)
    if allowed < _TAIL_SHARE:
        start = _log_quantile(exceeding, _TAIL_SHARE)
        tail = np.maximum(logs, start)
        slope = np.trapezoid(np.interp(tail, logs, exceeding), tail) / _TAIL_SHARE
        found = max(found, start + float(slope) * np.log(_TAIL_SHARE / allowed))
    return float(np.exp(found))


def _log_quantile(exceeding: Floats, share: float) -> float:
    return float(np.interp(share, exceeding[::-1], np.log(MULTIPLES[::-1])))


def certified_confidence(homes: int, confidence: float) -> float:
    """What conformal risk control proves for a new home that is like these (Angelopoulos et al.).

    A margin that keeps the mean failed share of `n` homes within `a` keeps a new home's expected
    share within `(n * a + 1) / (n + 1)`.
    """
    return confidence * homes / (homes + 1)


def calibrate(
    exceeding: Floats,
    homes: int,
    settings: QuestionSettings,
    step_minutes: int,
    weather: Weather | None = None,
) -> Calibration:
    """The calibration from the mean `exceedance` of this many homes."""
    *ray_margins, cheapest = (margin(row, settings.confidence) for row in exceeding)
    if cheapest is None:
        raise InputError(Note("no_margin", multiples=MULTIPLES[-1], confidence=settings.confidence))
    return Calibration(
        holds_for={**_decisive(settings), "step_minutes": step_minutes},
        margin=cheapest,
        ray_margins=tuple(ray_margins),
        homes=homes,
        certified_confidence=certified_confidence(homes, settings.confidence),
        weather=weather,
    )


def check_holds(
    calibration: Calibration, settings: QuestionSettings, step_minutes: int | None = None
) -> None:
    """Refuse settings that the calibration was not made for. Prices count by their ratio."""
    former = _decisive(restored(QuestionSettings, {}))  # for settings that the file predates
    made, asked = former | calibration.holds_for, _decisive(settings)
    if step_minutes is not None:
        asked["step_minutes"] = step_minutes
    if _same_price_ratio(made, settings):
        del asked["pv_cost"], asked["battery_cost"]
    if other := [
        f"{key} {made.get(key)}, not {to}" for key, to in asked.items() if made.get(key) != to
    ]:
        raise InputError(Note("other_calibration", other="; ".join(other)))


def _decisive(settings: QuestionSettings) -> dict[str, Any]:
    battery = {f"battery_{key}": value for key, value in settings.battery.model_dump().items()}
    return settings.only([*_QUESTION_KEYS, "pv_cost", "battery_cost"]) | battery


def _same_price_ratio(made: Mapping[str, Any], settings: CostSettings) -> bool:
    pv_cost, battery_cost = made.get("pv_cost", np.nan), made.get("battery_cost", np.nan)
    return bool(np.isclose(pv_cost * settings.battery_cost, battery_cost * settings.pv_cost))


def calibrated_size(base_kw: Floats, calibration: Calibration, settings: CostSettings) -> Sizing:
    """The cheapest base system times the margin, or the cheapest mix that the limits allow.

    Another mix takes the margin learnt on its own ray, if that is larger.
    """
    ray = cheapest_ray(base_kw, settings)
    pv_kw = base_kw[[ray]] * calibration.margin
    battery_kwh = pv_kw * RAYS_KWH_PER_KW[ray]
    if pv_kw > (settings.max_pv_kw or np.inf) or battery_kwh > (settings.max_battery_kwh or np.inf):
        margins = np.maximum(np.array(calibration.ray_margins, float), calibration.margin)
        margins[ray] = calibration.margin
        known = ~np.isnan(margins)
        on_rays_kw = (base_kw * margins)[known]
        # A point vouches for any system with more of both.
        pv_kw = np.minimum.accumulate(on_rays_kw)
        battery_kwh = np.minimum.accumulate((on_rays_kw * RAYS_KWH_PER_KW[known])[::-1])[::-1]
    return cheapest_on_curve(pv_kw, battery_kwh, settings)
