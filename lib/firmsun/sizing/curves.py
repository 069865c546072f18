"""Each scenario's sizing curve: the smallest systems that meet the target (Sun et al., 4.1).

The paper walks a grid. Here a few rays span all useful ratios of battery to array, and more are
added where the curve between two points is least certain.
"""

from dataclasses import dataclass

import numpy as np

from firmsun.model import Bools, Floats, InfeasibleError, Note, rounded
from firmsun.scenarios.periods import Scenarios
from firmsun.settings.sizing import SizingSettings
from firmsun.sizing.rays import Rays, crossings
from firmsun.sizing.simulation import Simulator, target_level

# Loss of load moves in jumps, so its curve is jagged and needs more points.
POINTS = {"eue": 31, "lolp": 47}  # four first rays, three between them, then whole rounds
_RAYS_PER_ROUND = 4
# The search's units are a day's load of battery, and the array that yields that load.
_FIRST_RATIOS = np.array([1 / 300, 1 / 3, 3, 300])  # battery over array
_FIRST_GUESSES = np.array([30.0, 2.0, 3.0, 60.0])
_LOG_SCALE_RANGE = (-12.0, 14.0)
_NEIGHBOUR_SLACK = 0.006
# To 0.025%, well within the search's error: more digits are noise that fills stores.
_STORED_BITS = 11
_JAGGEDNESS = 0.15  # the share of a gap's box by which a jagged curve strays from the convex one


@dataclass(frozen=True, eq=False)
class Curves:
    """`(scenario, point)` arrays, the battery growing and the array shrinking along a curve.

    On a site with several faces, the array has `roof_shares` on each.
    """

    pv_kw: Floats
    battery_kwh: Floats
    roof_shares: Floats | None = None


def sizing_curves(scenarios: Scenarios, settings: SizingSettings) -> Curves:
    """The curve of every scenario, whatever the prices and limits."""
    simulator = Simulator(scenarios, settings)
    unit_kw, unit_kwh = _units(simulator.mean_yield, simulator.mean_load_kw)
    smooth = settings.metric == "eue"
    level = target_level(settings, simulator.steps)

    def score(pv: Floats, battery: Floats, pending: Bools | None = None) -> Floats:
        return simulator(pv * unit_kw, battery * unit_kwh, pending)

    def points_on(rays: Rays) -> Floats:
        scale = np.exp(crossings(score, rays, level, smooth=smooth))
        return np.stack([rays.pv_kw * scale, rays.battery_kwh * scale])

    largest = np.full(scenarios.count, np.exp(_LOG_SCALE_RANGE[1]) / _FIRST_RATIOS[-1])
    if hopeless := int(np.sum(score(largest, largest) > level)):
        raise InfeasibleError(Note("starts_empty", hopeless=hopeless, count=scenarios.count))
    points = points_on(_first_rays(scenarios.count))
    while points.shape[1] < POINTS[settings.metric]:
        rays = _next_rays(points, _RAYS_PER_ROUND, smooth)
        points = np.concatenate([points, points_on(rays)], axis=1)
        points = np.take_along_axis(points, np.argsort(points[1] / points[0], axis=0)[None], 1)
    # A point also vouches for any system with more of both, which removes the search's ripples.
    pv = np.minimum.accumulate(points[0], axis=0)
    battery = np.minimum.accumulate(points[1, ::-1], axis=0)[::-1]
    return Curves(*(rounded(part.T, _STORED_BITS) for part in (pv * unit_kw, battery * unit_kwh)))


def _units(mean_yield: Floats, mean_load_kw: Floats) -> tuple[Floats, Floats]:

    floor = max(0.05 * float(mean_yield.mean()), 1e-6)  # a short period can be wholly dark
    return mean_load_kw / np.maximum(mean_yield, floor), 24 * mean_load_kw


def _direction(ratio: Floats) -> tuple[Floats, Floats]:
    return 1 / (1 + ratio), ratio / (1 + ratio)


def _first_rays(count: int) -> Rays:
    ones = np.ones((len(_FIRST_RATIOS), count))
    low, high = _LOG_SCALE_RANGE
    direction = _direction(_FIRST_RATIOS[:, None] * ones)
    return Rays(*direction, low * ones, high * ones, np.log(_FIRST_GUESSES)[:, None] * ones)


def _next_rays(points: Floats, count: int, smooth: bool) -> Rays:
    """Rays through the gaps, between `(2, point, scenario)` points, that are least certain.

    The curve between two points lies in the box that they span. If it is convex, it also lies
    below their chord and above the neighbouring chords, extended.
    """
    pv, battery = points
    ratio = battery / pv
    ray_pv, ray_battery = _direction(np.sqrt(ratio[:-1] * ratio[1:]))
    # Less of both than a point fails the target, and more of both meets it.
    low = np.log(np.maximum(pv[1:] / ray_pv, battery[:-1] / ray_battery))
    high = np.log(np.minimum(pv[:-1] / ray_pv, battery[1:] / ray_battery))
    # Each chord as the line `per_pv * pv + per_battery * battery = 1`.
    cross = np.maximum(pv[:-1] * battery[1:] - pv[1:] * battery[:-1], 1e-300)
    per_pv, per_battery = np.diff(battery, axis=0) / cross, -np.diff(pv, axis=0) / cross

    def meets(chords: slice, gaps: slice) -> Floats:
        along = per_pv[chords] * ray_pv[gaps] + per_battery[chords] * ray_battery[gaps]
        log_scale: Floats = -np.log(np.maximum(along, 1e-300))
        return log_scale

    every, earlier, later = slice(None), slice(None, -1), slice(1, None)
    chord = meets(every, every)
    floor = low.copy()
    floor[later] = np.maximum(floor[later], meets(earlier, later))
    floor[earlier] = np.maximum(floor[earlier], meets(later, earlier))
    low -= _NEIGHBOUR_SLACK
    high += _NEIGHBOUR_SLACK if smooth else 0
    guess = np.clip((chord + floor) / 2 if smooth else chord, low, high)
    doubt = np.abs(chord - floor) + (0 if smooth else _JAGGEDNESS * (high - low))
    chosen = np.argsort(-doubt, axis=0)[:count]
    rays = Rays(ray_pv, ray_battery, low, high, guess)
    return Rays(*(np.take_along_axis(values, chosen, 0) for values in rays))


def required_kw(curves: Curves, rays_kwh_per_kw: Floats) -> Floats:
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
    sizes_kw: Floats = np.maximum(pv_0 + along * (pv_1 - pv_0), battery[:, :1] / rays)
    return sizes_kw
