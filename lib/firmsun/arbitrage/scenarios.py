"""Scenario MPC (section III of Chen et al.): ARIMA's forecast plus scenarios of its error.

The objective (5a) is linear in price, so planning on all scenarios is planning on their mean.
A scenario is conditioned on the latest errors and the time of day. Those are sorted into a few
hundred situations, and each situation's scenarios are drawn once.
"""

from functools import cache

import numpy as np

from firmsun import gan
from firmsun.arbitrage.battery import lattice
from firmsun.arbitrage.forecasts import Arima, Forecast, ahead_of
from firmsun.arbitrage.receding import path_profits
from firmsun.model import Arrays, Floats, Ints, Prices
from firmsun.seeds import random_stream
from firmsun.settings.arbitrage import ArbitrageSettings

_SPANS = 24
_TIMES_OF_DAY = 12
_LAST_ERROR_QUANTILES = (0.01, 0.1, 0.5, 0.9, 0.99)
_RECENT_ERROR_QUANTILES = (0.2, 0.8)
_RECENT_STEPS = 12
_SPIKE_DEVIATIONS = 3
_MIN_NEIGHBOURS = 200
_MAX_EXAMPLES = 60_000
_BLOCK = 2048


class ForecastErrors:
    """ARIMA's errors before `first`, and the situation of every step.

    An example is the mean error, actual less forecast, over each of up to 24 spans of the horizon:
    single steps at first, then ever longer ones.
    """

    def __init__(self, prices: Prices, first: int, leads: int) -> None:
        self.arima = Arima(prices, first, leads)
        self._edges = _span_edges(leads)
        self.origins = np.arange(2 * prices.steps_per_day, first - leads)[-_MAX_EXAMPLES:]
        blocks = np.split(self.origins, range(_BLOCK, len(self.origins), _BLOCK))
        self.examples = np.vstack([self._errors(prices.real_time, now) for now in blocks])
        self._scale = max(float(np.median(np.abs(self.examples))), 1e-6)
        self._spike = max(_SPIKE_DEVIATIONS * float(self.examples.std()), 1e-6)
        self.conditions, self.situations = self._describe(prices.steps_per_day)

    def train_gan(self, settings: ArbitrageSettings) -> Arrays:
        """A generator of errors. Only spikes are compressed for it, as undoing that magnifies its
        mistakes, and with them those in the scenarios' mean."""
        samples = np.arcsinh(self.examples / self._spike)[:, None]
        return gan.train(samples, self.conditions[self.origins], settings.gan, seed=settings.seed)

    def draw(self, examples: Ints, weights: Arrays | None, rng: np.random.Generator) -> Floats:
        """An error over the horizon for each example: its own, or a new one from the GAN."""
        errors = self.examples[examples]
        if weights is not None:
            made = gan.sample(weights, self.conditions[self.origins[examples]], rng)[:, 0]
            seen = np.arcsinh(np.array([self.examples.min(), self.examples.max()]) / self._spike)
            errors = self._spike * np.sinh(np.clip(made, *seen))
        return np.repeat(errors, np.diff(self._edges), axis=1)

    def alike(self, step: int) -> Ints:
        """The examples from the situation of `step`, or the nearest ones if those are few."""
        apart = np.abs(self.situations[self.origins] - self.situations[step][None])
        apart[:, 0] = np.minimum(apart[:, 0], _TIMES_OF_DAY - apart[:, 0])
        distance = apart @ np.array([1, 4, 2])  # the last error matters most, the hour least
        enough = min(_MIN_NEIGHBOURS, len(distance)) - 1
        return np.flatnonzero(distance <= np.partition(distance, enough)[enough])

    def _errors(self, actual: Floats, now: Ints) -> Floats:
        errors = actual[ahead_of(now, self.arima.leads)] - self.arima(now)
        means: Floats = np.add.reduceat(errors, self._edges[:-1], axis=1) / np.diff(self._edges)
        return means

    def _describe(self, day: int) -> tuple[Floats, Ints]:
        """Each step's conditions for the GAN, and the classes that they fall in."""
        last = np.arcsinh(self.arima.shocks / self._scale)
        recent = np.convolve(last, np.ones(_RECENT_STEPS) / _RECENT_STEPS)[: len(last)]
        step_of_day = np.arange(len(last)) % day
        angle = 2 * np.pi * step_of_day / day
        classes = [
            step_of_day * _TIMES_OF_DAY // day,
            np.digitize(last, np.quantile(last[self.origins], _LAST_ERROR_QUANTILES)),
            np.digitize(recent, np.quantile(recent[self.origins], _RECENT_ERROR_QUANTILES)),
        ]
        return np.column_stack([last, recent, np.sin(angle), np.cos(angle)]), np.transpose(classes)


def scenario_forecast(
    errors: ForecastErrors, weights: Arrays | None, settings: ArbitrageSettings, step_h: float
) -> Forecast:
    """The mean of the kept scenarios: from a GAN's `weights`, or with None from a bootstrap."""
    _, first_seen, situation_of = np.unique(
        errors.situations, axis=0, return_index=True, return_inverse=True
    )

    @cache
    def mean_error(step: int) -> Floats:
        rng = random_stream(settings.seed, "price errors", str(errors.situations[step].tolist()))
        examples = rng.choice(errors.alike(step), settings.scenarios)
        drawn = errors.draw(examples, weights, rng)
        if settings.keep_scenarios is not None and settings.removal == "greedy":
            paths = drawn + errors.arima(errors.origins[examples]).mean(axis=0)
            drawn = drawn[np.argsort(-path_profits(paths, settings, lattice(settings, step_h)))]
        # Draws are independent, so keeping the first ones is removal at random.
        mean: Floats = drawn[: settings.keep_scenarios].mean(axis=0)
        return mean

    def forecast(now: Ints) -> Floats:
        bias = [mean_error(index) for index in first_seen[situation_of[now]]]
        expected: Floats = errors.arima(now) + np.array(bias)
        return expected

    return forecast


def _span_edges(leads: int) -> Ints:
    spans = min(_SPANS, leads)
    spare = (leads - spans) * np.linspace(0, 1, spans + 1) ** 4
    edges: Ints = np.arange(spans + 1) + spare.round().astype(int)
    return edges
