"""How much larger a system a window may require in another year than it did in a recorded one.

The log of that multiple is ``shift + spread * t``, with t from Student's distribution of two
degrees of freedom, cut off at a factor of five. Its tail is heavy because most households stay as
they are and a few change much. That distribution has a closed form::

    P(spread * t > x)  =  1/2 - x / (2 * sqrt(2 * spread^2 + x^2))

The shift and the spread depend on the metric, the target, the period and the storage ratio.
`benchmarks/margins.py` learns the table that is shipped, from homes in Austin and London.
"""

from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from firmsun.kernels.compiler import compiled, compiled_sums
from firmsun.model import Battery, Floats, Home, Note
from firmsun.settings.calibration import RATIO_COUNT
from firmsun.settings.sizing import QuestionSettings
from firmsun.sizing.simulation import window_sums

# A *storage ratio* is the battery in days of the array's mean output: the same in any climate.
STORAGE_RATIOS_DAYS = np.array([0.05, 0.25, 0.6, 1.5, 4, 12, 40])
METRICS, TARGETS, PERIODS_DAYS = (
    ("eue", "lolp"),
    (0, 0.005, 0.02, 0.05, 0.1, 0.2),
    (1, 7, 30, 100, 365),
)
TABLE = Path(__file__).with_name("margins.csv")
GROUP_SHARED = 0.7  # `benchmarks/sites.py` learns it
_MOST_CHANGE = float(np.log(5))
_LEARNT_CONFIDENCES = (0.8, 0.99)
# The darkest 30 days' yield over the year's, a little past London's 0.2 and Austin's 0.65.
_LEARNT_DARKNESS = (0.15, 0.75)
_LEARNT_ROUND_TRIPS = (0.75, 1.0)


class Margins(NamedTuple):
    """One value for each storage ratio."""

    shift: Floats
    spread: Floats

    def at(self, storage_ratios_days: Floats) -> "Margins":
        return Margins(
            *(
                np.interp(np.log(storage_ratios_days), np.log(STORAGE_RATIOS_DAYS), by_ratio)
                for by_ratio in self
            )
        )

    def pooled(self, homes: float, shared: float = GROUP_SHARED) -> "Margins":
        """In a group, households' own changes average out, and the `shared` part stays."""
        return Margins(self.shift, self.spread * np.sqrt(shared**2 + (1 - shared**2) / homes))


def shipped_margins(settings: QuestionSettings) -> Margins:
    """Between the table's rows, and held level past its last target."""
    by_target = _weights(np.sqrt(settings.target), np.sqrt(TARGETS))
    by_period = _weights(np.log(settings.period_days), np.log(PERIODS_DAYS))
    rows = _table()[METRICS.index(settings.metric)]
    return Margins(*np.einsum("t,p,tpkm->km", by_target, by_period, rows))


@cache
def _table() -> Floats:
    lines = [line for line in TABLE.read_text().splitlines() if line.startswith(METRICS)]
    figures = np.array([line.split(",")[3:] for line in lines], float)
    return figures.reshape(len(METRICS), len(TARGETS), len(PERIODS_DAYS), 2, RATIO_COUNT)


def _weights(value: float, knots: Floats) -> Floats:
    return np.array([np.interp(value, knots, one) for one in np.eye(len(knots))])


@compiled_sums
def failed_share(log_required: Floats, log_size: float, spread: float) -> float:
    """The share of another year's windows that fail under a size, given less its shift.

    It is the mean of the module's formula over the windows, rescaled for the cut-off.
    """
    cut, total = _MOST_CHANGE / np.sqrt(2 * spread**2 + _MOST_CHANGE**2), np.float32(0)
    size, twice_variance = np.float32(log_size), np.float32(2 * spread**2)
    for window in log_required:
        room = min(max(size - window, np.float32(-_MOST_CHANGE)), np.float32(_MOST_CHANGE))
        total += room / np.sqrt(twice_variance + room * room)
    return float(min(max(0.5 - total / len(log_required) / (2 * cut), 0.0), 1.0))


def changes(shares: Floats, spread: float) -> Floats:
    """The multiples that so many shares of the households stay below."""
    along = (2 * shares - 1) * _MOST_CHANGE / np.sqrt(2 * spread**2 + _MOST_CHANGE**2)
    multiples: Floats = np.exp(spread * along * np.sqrt(2 / (1 - along**2)))
    return multiples


@compiled
def log_sizes(log_required: Floats, spreads: Floats, confidence: float) -> Floats:
    """On each ray, the log size whose `failed_share` is `1 - confidence`.

    Bisection narrows it to 1%, and a chord finishes it. `log_required` is `(ray, window)`.
    """
    sizes = np.empty(len(log_required))
    for ray, required in enumerate(log_required):
        low, high = required.min() - _MOST_CHANGE, required.max() + _MOST_CHANGE
        above, below = confidence, confidence - 1
        while high - low > 0.01:
            middle = (low + high) / 2
            excess = failed_share(required, middle, spreads[ray]) - (1 - confidence)
            if excess > 0:
                low, above = middle, excess
            else:
                high, below = middle, excess
        sizes[ray] = low + (high - low) * above / (above - below)
    return sizes


def as_log_sizes(required_kw: Floats) -> Floats:
    """`(window, ray)` required sizes as the `(ray, window)` logs that the margins work on."""
    floor_kw = 1e-4 * required_kw.max(axis=0, keepdims=True) + 1e-12  # a window may need nothing
    return np.ascontiguousarray(np.log(np.maximum(required_kw, floor_kw)).T, np.float32)


def question_caveats(settings: QuestionSettings, step_minutes: int) -> Iterator[Note]:
    """Where the question lies outside those that the shipped margins were learnt for."""
    battery, usual = settings.battery, Battery()
    round_trip = battery.charge_efficiency / battery.discharge_factor
    slowest_per_h = min(battery.charge_rate_per_h, battery.discharge_rate_per_h)
    if settings.target > TARGETS[-1]:
        yield Note("unlearnt_target", most=TARGETS[-1])
    if step_minutes != 60:
        yield Note("unlearnt_step", step_minutes=step_minutes)
    if (
        not _LEARNT_ROUND_TRIPS[0] <= round_trip <= _LEARNT_ROUND_TRIPS[1]
        or slowest_per_h < usual.discharge_rate_per_h / 4
        or battery.self_discharge_per_h > 1e-3
    ):
        yield Note("unlearnt_battery")


def confidence_caveats(confidence: float) -> Iterator[Note]:
    least, most = _LEARNT_CONFIDENCES
    if not least <= confidence <= most:
        yield Note("unlearnt_confidence", least=least, most=most)


def climate_caveats(home: Home) -> Iterator[Note]:
    if not _LEARNT_DARKNESS[0] <= (share := darkness(home)) <= _LEARNT_DARKNESS[1]:
        yield Note("unlearnt_climate", than="darker" if share < 0.5 else "brighter")


def darkness(home: Home) -> float:
    """The darkest 30 days' yield over the mean."""
    days = home.pv_kw_per_kw.sum(axis=1, dtype=float)
    return float(window_sums(days[:, None], 30).min() / (30 * days.mean()))
