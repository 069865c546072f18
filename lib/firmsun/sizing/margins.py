"""How much more a window may need in another year than the same window did in a recorded one.

The log of that multiple is `shift + spread * t`, with `t` from Student's distribution of two
degrees of freedom, cut off at a factor of five. Its tail is heavy because most households stay
as they are and a few change much. `benchmarks/margins.py` learns the table that is shipped.
"""

from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from firmsun.kernels.compiler import compiled, compiled_sums
from firmsun.model import Battery, Floats, Home, Note
from firmsun.settings.calibration import MIX_COUNT
from firmsun.settings.sizing import QuestionSettings
from firmsun.sizing.simulation import window_sums

# A *mix* is the battery in days of the array's mean output, which means the same in any climate.
MIXES_DAYS = np.array([0.05, 0.25, 0.6, 1.5, 4, 12, 40])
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
    """One value for each mix."""

    shift: Floats
    spread: Floats

    def at(self, mixes_days: Floats) -> "Margins":
        return Margins(*(np.interp(np.log(mixes_days), np.log(MIXES_DAYS), own) for own in self))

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
    return figures.reshape(len(METRICS), len(TARGETS), len(PERIODS_DAYS), 2, MIX_COUNT)


def _weights(value: float, knots: Floats) -> Floats:
    return np.array([np.interp(value, knots, one) for one in np.eye(len(knots))])


@compiled_sums
def failed_share(log_needs: Floats, log_size: float, spread: float) -> float:
    """The share of another year's windows that need more than a size, less its shift."""
    cut, total = _MOST_CHANGE / np.sqrt(2 * spread**2 + _MOST_CHANGE**2), np.float32(0)
    size, twice_variance = np.float32(log_size), np.float32(2 * spread**2)
    for need in log_needs:
        room = min(max(size - need, np.float32(-_MOST_CHANGE)), np.float32(_MOST_CHANGE))
        total += room / np.sqrt(twice_variance + room * room)
    return float(min(max(0.5 - total / len(log_needs) / (2 * cut), 0.0), 1.0))


def changes(shares: Floats, spread: float) -> Floats:
    """The multiples that so many shares of the households stay below."""
    along = (2 * shares - 1) * _MOST_CHANGE / np.sqrt(2 * spread**2 + _MOST_CHANGE**2)
    multiples: Floats = np.exp(spread * along * np.sqrt(2 / (1 - along**2)))
    return multiples


@compiled
def log_sizes(log_needs: Floats, spreads: Floats, confidence: float) -> Floats:
    """On each ray of `(ray, window)` needs, the log size that holds with the confidence."""
    sizes = np.empty(len(log_needs))
    for ray, needs in enumerate(log_needs):
        low, high = needs.min() - _MOST_CHANGE, needs.max() + _MOST_CHANGE
        above, below = confidence, confidence - 1
        while high - low > 0.01:
            middle = (low + high) / 2
            excess = failed_share(needs, middle, spreads[ray]) - (1 - confidence)
            if excess > 0:
                low, above = middle, excess
            else:
                high, below = middle, excess
        sizes[ray] = low + (high - low) * above / (above - below)
    return sizes


def as_log_needs(needs_kw: Floats) -> Floats:
    """`(window, ray)` needs as the `(ray, window)` logs that the margins work on."""
    floor_kw = 1e-4 * needs_kw.max(axis=0, keepdims=True) + 1e-12  # a window may need nothing
    return np.ascontiguousarray(np.log(np.maximum(needs_kw, floor_kw)).T, np.float32)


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


def climate_caveats(history: Home) -> Iterator[Note]:
    if not _LEARNT_DARKNESS[0] <= (share := darkness(history)) <= _LEARNT_DARKNESS[1]:
        yield Note("unlearnt_climate", than="darker" if share < 0.5 else "brighter")


def darkness(history: Home) -> float:
    """The darkest 30 days' yield over the mean."""
    days = history.pv_kw_per_kw.sum(axis=1, dtype=float)
    return float(window_sums(days[:, None], 30).min() / (30 * days.mean()))
