"""Learn margins from homes with several years: size from each, and score the size on the others.

The score is the pinball loss of the log size at several confidences, which is least for sizes that
fail as often as they promise and cost no more than that takes. Each home gives its loss for every
shift and spread on a grid, so a fleet's evidence is a sum, and a home can be taken out of it.
"""

from collections.abc import Mapping, Sequence
from itertools import permutations
from typing import Any

import numpy as np

from firmsun.model import Floats, Home, InputError, Note, restored
from firmsun.settings.calibration import Calibration, Weather
from firmsun.settings.sizing import CostSettings, QuestionSettings, SizingSettings
from firmsun.sizing.margins import (
    STORAGE_RATIOS_DAYS,
    Margins,
    as_log_sizes,
    log_sizes,
    shipped_margins,
)
from firmsun.sizing.seasonal import daily_kwh_per_kw, window_sizes_kw

SHIFTS, SPREADS = np.linspace(-0.6, 0.6, 61), np.geomspace(0.02, 0.5, 13)
MIN_HOMES = 3
_CONFIDENCES = (0.8, 0.9, 0.95, 0.97)
# Grid points this near the least loss are averaged, so that margins vary smoothly with the ratio.
_LOSS_TOLERANCE = 0.002
# The shipped margins come from more homes than this, but from other places.
_SHIPPED_WORTH_HOMES = 15
# The ratios that usual prices choose share a margin, or homes would seek out the luckiest estimate.
_USUAL_MIXES = slice(1, 4)
_QUESTION_KEYS = ("metric", "target", "period_days", "confidence", "pv_end_of_life_share")


def margin_losses(
    years: Sequence[Home], settings: SizingSettings, weathers: Sequence[Weather] | None = None
) -> Floats:
    """One home's loss as `(ratio, spread, shift)`. `weathers` has one for each training year."""
    rays = STORAGE_RATIOS_DAYS * np.mean([daily_kwh_per_kw(year) for year in years])
    required = [as_log_sizes(window_sizes_kw(year, rays, settings, None)) for year in years]
    seen = required
    if weathers:
        pairs = zip(years, weathers, strict=True)
        seen = [
            as_log_sizes(window_sizes_kw(year, rays, settings, solar_yield))
            for year, solar_yield in pairs
        ]
    sizes = [_sizes(year) for year in seen]
    tests = permutations(range(len(years)), 2)
    losses: Floats = np.mean(
        [_pinball(sizes[one], required[other]) for one, other in tests], axis=0
    )
    return losses


def _sizes(log_required: Floats) -> Floats:
    """Log sizes as `(confidence, spread, ratio)`."""
    spreads = np.tile(SPREADS[:, None], len(log_required))
    return np.array(
        [[log_sizes(log_required, row, level) for row in spreads] for level in _CONFIDENCES]
    )


def _pinball(sizes: Floats, unseen: Floats) -> Floats:
    losses = []
    for ratio, required in enumerate(np.sort(unseen.astype(float))):
        tried = sizes[:, :, ratio, None] + SHIFTS[None, None]
        met, above = np.searchsorted(required, tried), np.r_[np.cumsum(required[::-1])[::-1], 0]
        short = (above[met] - (len(required) - met) * tried) / len(required)
        allowed = 1 - np.array(_CONFIDENCES)[:, None, None]
        losses.append(np.mean(tried - required.mean() + short / allowed, axis=0))
    return np.array(losses)


def fitted_margins(losses: Floats) -> Margins:
    """From the mean of some homes' `margin_losses`."""
    losses = losses.copy()
    losses[_USUAL_MIXES] = losses[_USUAL_MIXES].mean(axis=0, keepdims=True)
    weights = np.exp((losses.min(axis=(1, 2), keepdims=True) - losses) / _LOSS_TOLERANCE)
    weights /= weights.sum(axis=(1, 2), keepdims=True)
    return Margins(weights.sum(axis=1) @ SHIFTS, weights.sum(axis=2) @ SPREADS)


def refined_margins(losses: Floats, homes: int, settings: QuestionSettings) -> Margins:
    """The shipped margins, moved towards a fleet's own as far as its homes bear."""
    weight = homes / (homes + _SHIPPED_WORTH_HOMES)
    fitted, shipped = np.array(fitted_margins(losses)), np.array(shipped_margins(settings))
    return Margins(*(weight * fitted + (1 - weight) * shipped))


def margins_of(settings: SizingSettings, homes: float = 1) -> Margins:
    """For one home, or for a group that changes as so many do together."""
    if (given := settings.calibration) and given.shifts and given.spreads:
        return Margins(np.array(given.shifts), np.array(given.spreads)).pooled(homes)
    return shipped_margins(settings).pooled(homes)


def certified_confidence(homes: int, confidence: float) -> float:
    """The most that so many homes can vouch for (conformal risk control; Angelopoulos et al.).

    A margin that keeps the mean failed share of `n` homes within `a` keeps a new home's expected
    share within `(n * a + 1) / (n + 1)`.
    """
    return confidence * homes / (homes + 1)


def calibration_of(
    margins: Margins,
    homes: int,
    settings: QuestionSettings,
    step_minutes: int,
    weather: Weather | None = None,
) -> Calibration:
    shift, spread = (part[_USUAL_MIXES][:1] for part in margins)
    one_window = np.zeros((1, 1), np.float32)
    return Calibration(
        firmsun_calibration=2,
        holds_for={**_decisive(settings), "step_minutes": step_minutes},
        margin=np.exp(shift + log_sizes(one_window, spread, settings.confidence)).item(),
        shifts=tuple(margins.shift.round(5)),
        spreads=tuple(margins.spread.round(5)),
        homes=homes,
        certified_confidence=certified_confidence(homes, settings.confidence),
        weather=weather,
    )


def check_holds(
    calibration: Calibration, settings: QuestionSettings, step_minutes: int | None = None
) -> None:
    """Refuse settings that the calibration was not made for."""
    former = _decisive(restored(QuestionSettings, {}))  # for settings that the file predates
    made, asked = former | calibration.holds_for, _decisive(settings)
    if step_minutes is not None:
        asked["step_minutes"] = step_minutes
    if not calibration.is_first_format:
        del asked["confidence"]
    if not calibration.is_first_format or _same_price_ratio(made, settings):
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
