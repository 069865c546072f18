"""Score many systems at once: on periods that each start afresh, or on a year that runs on.

A back end has two kernels. Both take `systems` as the array's kW, 1 and the rounding, each per kWh
of battery, and total the unmet power per kWh, or with `counts` the steps that fall short.

- `period_shortfalls` runs `(tile, step, scenario)` data from the battery's initial charge, under
  the first `wanted[tile]` rows of `(3, tile, row, scenario)` systems.
- `daily_shortfalls` runs `(day, step)` data twice round from empty, under `(3, lane)` systems,
  and gives the second lap as `(day, lane)`. A second lap that falls short at all has emptied the
  battery, and so has joined every later one: it is the steady state. Any `car` is its
  `CarSteps` as `(day, step, 5)`, and is not in the load.
"""

from importlib import import_module
from typing import Any

import numpy as np

from firmsun.kernels.compiler import compiled
from firmsun.kernels.vectors import LANES, TILE
from firmsun.model import Bools, Floats, Home, Ints, step_coefficients
from firmsun.scenarios.periods import Scenarios
from firmsun.settings.sizing import SizingSettings

# Shares of the mean load: the shortfall that is only float32 rounding, and the battery that
# stands for none (powers are per kWh of it).
ROUNDING = 1e-5
_NO_BATTERY_H = 1e-9


class Simulator:
    """Scores systems on fixed scenarios, by the settings' metric, battery and derating."""

    def __init__(self, scenarios: Scenarios, settings: SizingSettings) -> None:
        self.steps, self.count = scenarios.load_kw.shape
        self._settings, self._backend = settings, _backend(settings)
        self._model = step_coefficients(settings.battery, scenarios.step_h)
        tiled = [_tiled(values) for values in (scenarios.load_kw, scenarios.pv_kw_per_kw)]
        self._data = [self._backend.prepare(tiles) for tiles, _ in tiled]
        self.mean_load_kw, self.mean_yield = (mean for _, mean in tiled)

    def __call__(
        self, pv_kw: Floats | float, battery_kwh: Floats | float, pending: Bools | None = None
    ) -> Floats:
        """The metric for one system, one for each scenario, or `(row, scenario)` systems.

        With `pending`, only those are scored.
        """
        shape = np.broadcast_shapes(np.shape(pv_kw), (self.count,))
        load_kw = np.maximum(self.mean_load_kw, 1e-12)
        systems = _systems(np.broadcast_to(pv_kw, shape), battery_kwh, load_kw, self._settings)
        systems = systems.reshape(3, -1, self.count)
        packed, rows, wanted = _pack(
            systems, np.ones(systems.shape[1:], bool) if pending is None else pending
        )
        counts = self._settings.metric == "lolp"
        totals = self._backend.period_shortfalls(self._model, *self._data, packed, counts, wanted)
        scenarios = np.arange(self.count)[None]
        per_step: Floats = totals[scenarios // TILE, rows, scenarios % TILE] / np.float64(
            self.steps
        )
        return (per_step if counts else per_step / (systems[1] * load_kw)).reshape(shape)


class RunningYear:
    """A year whose end is joined to its start, through which a system runs on.

    A *window* is the period from each day, and starts with the charge that the days before it left.
    """

    def __init__(
        self,
        load_kw: Floats,
        pv_kw_per_kw: Floats,
        settings: SizingSettings,
        car: Floats | None = None,
    ) -> None:
        household_kw = load_kw if car is None else np.maximum(load_kw - car[0], 0)
        self._data = [np.ascontiguousarray(v, np.float32) for v in (household_kw, pv_kw_per_kw)]
        self._car = (
            None if car is None else np.ascontiguousarray(np.moveaxis(car, 0, -1), np.float32)
        )
        self.settings, steps = settings, load_kw.shape[1]
        self.mean_load_kw = max(float(load_kw.mean(dtype=np.float64)), 1e-12)
        self.mean_yield = max(float(pv_kw_per_kw.mean(dtype=np.float64)), 1e-12)
        self._model = step_coefficients(settings.battery, 24 / steps)
        self.steps = steps * settings.period_days
        by_day = load_kw.sum(axis=1, dtype=np.float64) if settings.metric == "eue" else steps
        whole = np.broadcast_to(by_day, len(load_kw))[:, None]
        # What the metric is a share of, in each window.
        self.whole = np.maximum(
            window_sums(np.array(whole, float), settings.period_days)[:, 0], 1e-12
        )

    def daily(self, pv_kw: Floats, battery_kwh: Floats) -> tuple[Floats, Floats]:
        """The `(day, system)` shortfalls, and each system's factor to the unit of `whole`."""
        systems = _systems(pv_kw, battery_kwh, self.mean_load_kw, self.settings)
        lanes = np.zeros((3, len(pv_kw) + -len(pv_kw) % LANES), np.float32)
        lanes[:, : len(pv_kw)], counts = systems, self.settings.metric == "lolp"
        totals = _backend(self.settings).daily_shortfalls(
            self._model, *self._data, lanes, counts, self._car
        )
        return totals, np.ones(len(pv_kw)) if counts else 1 / systems[1]

    def scores(self, pv_kw: Floats | float, battery_kwh: Floats | float) -> Floats:
        """The metric as `(window, system)`."""
        totals, factor = self.daily(np.atleast_1d(pv_kw), np.atleast_1d(battery_kwh))
        sums = window_sums(totals[:, : len(factor)].astype(np.float64), self.settings.period_days)
        return np.maximum(sums * factor[None] / self.whole[:, None], 0)


def running_years(home: Home, settings: SizingSettings) -> list[RunningYear]:
    load_kw, pv_kw_per_kw, car = home.load_kw, home.pv_kw_per_kw, home.car
    return [
        RunningYear(
            load_kw[days], pv_kw_per_kw[days], settings, None if car is None else car[:, days]
        )
        for days in home.cyclic_years()
    ]


def failed(scores: Floats, settings: SizingSettings) -> Bools:
    """A loss of load that equals the target meets it."""
    return scores > settings.target + 1e-9


def target_level(settings: SizingSettings, steps: int) -> float:
    """What a search aims at: for loss of load, halfway to one more short step than is allowed."""
    if settings.metric == "eue":
        return settings.target
    return float(np.floor(settings.target * steps + 1e-9) + 0.5) / steps


def window_sums(by_day: Floats, period_days: int) -> Floats:
    """The sum over the period from each day, running on from the end to the start."""
    days = np.arange(-1, len(by_day) + period_days - 1) % len(by_day)
    running = np.cumsum(by_day[days], axis=0)
    sums: Floats = running[period_days:] - running[:-period_days]
    return sums


def usable_kwh(
    battery_kwh: Floats | float, load_kw: Floats | float, settings: SizingSettings
) -> Floats:
    return np.asarray(
        np.maximum(battery_kwh * settings.battery.end_of_life_share, _NO_BATTERY_H * load_kw)
    )


def _backend(settings: SizingSettings) -> Any:
    return import_module(f"firmsun.sizing.{settings.backend}_backend")


def _systems(
    pv_kw: Floats, battery_kwh: Floats | float, load_kw: Floats | float, settings: SizingSettings
) -> Floats:
    systems = np.empty((3, *pv_kw.shape))
    systems[1] = 1 / usable_kwh(battery_kwh, load_kw, settings)
    systems[0] = pv_kw * settings.pv_end_of_life_share * systems[1]
    systems[2] = ROUNDING * load_kw * systems[1]
    return systems


@compiled
def _tiled(values: Floats) -> tuple[Floats, Floats]:
    """`(step, scenario)` values as `(tile, step, scenario)`, and each scenario's mean."""
    steps, count = values.shape
    tiles, sums = np.zeros((-(-count // TILE), steps, TILE), np.float32), np.zeros(count)
    for step in range(steps):
        row = values[step]
        for scenario in range(count):
            sums[scenario] += row[scenario]
        for tile in range(len(tiles)):
            part, into = row[tile * TILE : (tile + 1) * TILE], tiles[tile, step]
            for lane in range(len(part)):
                into[lane] = part[lane]
    return tiles, sums / steps


@compiled
def _pack(systems: Floats, pending: Bools) -> tuple[Floats, Ints, Ints]:
    """Each scenario's pending systems in its first rows, the row of each, and each tile's rows."""
    count, tiles = pending.shape[1], -(-pending.shape[1] // TILE)
    packed = np.zeros((3, tiles, len(pending), TILE), np.float32)
    rows, wanted = np.zeros(pending.shape, np.int64), np.zeros(tiles, np.int64)
    for scenario in range(count):
        (tile, lane), used = divmod(scenario, TILE), 0
        for row in range(len(pending)):
            if pending[row, scenario]:
                for part in range(3):
                    packed[part, tile, used, lane] = systems[part, row, scenario]
                rows[row, scenario], used = used, used + 1
        wanted[tile] = max(wanted[tile], used)
    return packed, rows, wanted
