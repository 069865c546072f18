"""The default method: the seasons are taken as recorded, and only the change between years is risk.

On each of 31 storage ratios, every window w of the recorded years has its required size R[w] (see
`required`). In another year the same window requires a random multiple M of that (see `margins`).
The array S on that ratio solves::

    mean over w of  P(M * R[w] > S)  =  1 - confidence

The frontier between the ratios is a cubic through log S, and the size is its cheapest point within
the limits.
"""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from firmsun.finance import capital_cost
from firmsun.model import DAYS_PER_YEAR, Floats, Home, InfeasibleError, Note, rounded
from firmsun.scenarios.weather_years import years_under_weather
from firmsun.settings.calibration import Weather
from firmsun.settings.sizing import CostSettings, SizingSettings
from firmsun.sizing.curves import Curves
from firmsun.sizing.frontiers import binding_limit, cheapest, limits_of, within
from firmsun.sizing.margins import Margins, as_log_sizes, failed_share, log_sizes
from firmsun.sizing.required import required_sizes_kw
from firmsun.sizing.result import GRID_POINTS, Frontier, Sizing
from firmsun.sizing.simulation import RunningYear, running_years

RAY_COUNT = 31
_STORED_BITS = 9  # 0.1%, well within the error of a required size
# Past this multiple of the cost without limits, a battery stores summer for winter: no one buys it.
MOST_TIMES_DEARER = 3


def storage_ratios_days(count: int) -> Floats:
    """Ratios from 6 minutes to 90 days, closest together where usual prices put the optimum."""
    return 0.6 * np.exp(1.38 * np.sinh(np.linspace(-2, 2, count)))


def daily_kwh_per_kw(home: Home) -> float:
    return 24 * float(home.pv_kw_per_kw.mean(dtype=np.float64))


def window_sizes_kw(
    home: Home, rays_kwh_per_kw: Floats, settings: SizingSettings, weather: Weather | None
) -> Floats:
    """`(window, ray)` required sizes in all years. Windows take the weather's years in turn."""
    if weather is None:
        by_year = [required_sizes_kw(y, rays_kwh_per_kw) for y in running_years(home, settings)]
        return np.concatenate([required[:DAYS_PER_YEAR] for required in by_year])
    parts = []
    for load_kw, solar_yields in years_under_weather(home, weather):
        for turn, solar_yield in enumerate(solar_yields):
            required = required_sizes_kw(
                RunningYear(load_kw, solar_yield, settings), rays_kwh_per_kw
            )
            parts.append(required[turn : DAYS_PER_YEAR : len(solar_yields)])
    return np.concatenate(parts)


def running_curves(home: Home, settings: SizingSettings, rays: int = RAY_COUNT) -> Curves:
    """Every window's sizing curve, with its points on the same rays as all others'."""
    kwh_per_kw = storage_ratios_days(rays) * daily_kwh_per_kw(home)
    weather = settings.calibration.weather if settings.calibration else None
    pv_kw = window_sizes_kw(home, kwh_per_kw, settings, weather)
    return Curves(rounded(pv_kw, _STORED_BITS), rounded(pv_kw * kwh_per_kw[None], _STORED_BITS))


@dataclass(frozen=True, eq=False)
class Outlook:
    """What a home may need in a year that it has not seen."""

    curves: Curves
    home: Home
    margins: Margins

    @cached_property
    def log_rays(self) -> Floats:
        """The log of each ray's kWh per kW."""
        sums = [v.sum(axis=0, dtype=float) for v in (self.curves.battery_kwh, self.curves.pv_kw)]
        log_rays: Floats = np.log(sums[0] / sums[1])
        return log_rays

    @cached_property
    def _log_required(self) -> Floats:
        return as_log_sizes(self.curves.pv_kw)

    def _margins_on(self, log_rays: Floats) -> Margins:
        return self.margins.at(np.exp(log_rays) / daily_kwh_per_kw(self.home))

    def log_arrays(self, confidence: float) -> Floats:
        """On each ray, the log of the kW that reach the confidence."""
        shift, spread = self._margins_on(self.log_rays)
        log_kw: Floats = shift + log_sizes(self._log_required, spread, confidence)
        return log_kw

    def frontier(self, confidence: float) -> Frontier:
        """The smallest systems that reach the confidence, by growing battery."""
        rays = len(self.log_rays)
        between = _cubic(np.linspace(0, rays - 1, GRID_POINTS), rays)
        pv_kw = np.exp(between @ self.log_arrays(confidence))
        battery_kwh = pv_kw * np.exp(between @ self.log_rays)
        # A point vouches for any system with more of both.
        return Frontier(
            np.minimum.accumulate(battery_kwh[::-1])[::-1], np.minimum.accumulate(pv_kw)
        )

    def confidences(self, pv_kw: Floats, battery_kwh: Floats) -> Floats:
        """The share of an unseen year's windows in which each system meets the target."""
        knots, log_rays = self.log_rays, np.log(battery_kwh / pv_kw)
        between = _cubic(np.interp(log_rays, knots, np.arange(len(knots))), len(knots))
        shift, spread = self._margins_on(log_rays)
        # Past the first ray the battery decides alone, as the array does past the last.
        sizes = np.log(pv_kw) + np.minimum(log_rays - knots[0], 0) - shift
        required = between.astype(np.float32) @ self._log_required
        return 1 - np.array(list(map(failed_share, required, sizes, spread)))


def seasonal_size(outlook: Outlook, settings: CostSettings) -> Sizing:
    """The cheapest point of the frontier within the limits. The report's `sizes.js` repeats it."""
    whole = outlook.frontier(settings.confidence)
    cost = capital_cost(settings, whole.pv_kw, whole.battery_kwh)
    sensible = Frontier(*(part[cost <= MOST_TIMES_DEARER * cost.min()] for part in whole))
    if not len((line := within(sensible, *limits_of(settings))).pv_kw):
        fault = binding_limit(partial(within, sensible), settings)
        raise InfeasibleError(Note("at_a_sensible_cost", fault=fault, times=MOST_TIMES_DEARER))
    backwards = Frontier(*(part[::-1] for part in whole))
    line = Frontier(*(np.pad(part, (0, GRID_POINTS - len(part)), "edge") for part in line))
    return cheapest(line, settings, pv_bound=whole, battery_bound=backwards, envelope=line)


def _cubic(places: Floats, knots: int) -> Floats:
    """Catmull-Rom weights as `(place, knot)`, with the end segments' slopes carried on."""
    left = np.minimum(places.astype(int), knots - 2)
    along, weights = places - left, np.zeros((len(places), knots + 2))
    basis = np.array([[0, 2, 0, 0], [-1, 0, 1, 0], [2, -5, 4, -1], [-1, 3, -3, 1]]) / 2
    np.put_along_axis(
        weights, left[:, None] + np.arange(4)[None], np.vander(along, 4, True) @ basis, 1
    )
    weights[:, 1:3] += weights[:, :1] * np.array([[2, -1]])
    weights[:, -3:-1] += weights[:, -1:] * np.array([[-1, 2]])
    return weights[:, 1:-1]
