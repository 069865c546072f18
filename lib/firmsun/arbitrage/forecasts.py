"""Point forecasts. Each maps the steps `now` to the prices expected 1 to `leads` steps later, as
`(now, lead)`, from nothing that is unknown at `now`."""

from collections.abc import Callable
from datetime import time

import numpy as np
from scipy.signal import lfilter

from firmsun.model import Floats, Ints, Prices, published_steps
from firmsun.scenarios.arma import fit_month
from firmsun.scenarios.arma_fit import Arma, fit_batched

Forecast = Callable[[Ints], Floats]
_SEASONAL_MEMORIES = (0.5, 0.7, 0.8, 0.9, 0.95)


def ahead_of(now: Ints, leads: int) -> Ints:
    return now[:, None] + np.arange(1, leads + 1)[None]


def day_ahead_forecast(prices: Prices, published_at: time, leads: int) -> Forecast:
    """Day-ahead prices where they are published, and beyond that those of the last known day."""
    day_ahead, day = prices.day_ahead, prices.steps_per_day
    assert day_ahead is not None
    published = published_steps(prices, published_at)

    def forecast(now: Ints) -> Floats:
        steps = ahead_of(now, leads)
        days_too_far = np.maximum((steps - published[now, None]) // day + 1, 0)
        expected: Floats = day_ahead[np.maximum(steps - day * days_too_far, 0)]
        return expected

    return forecast


def daily_profile(values: Floats, day: int, memory: float) -> Floats:
    """For each step, and a day more, the mean at that time of day over earlier days.

    Each day weighs `memory` times as much as the next. The first day has no past, and gets zero.
    """
    days = np.pad(values, (0, -len(values) % day)).reshape(-1, day)
    weight = lfilter([1], [1, -memory], np.ones(len(days)))
    means = lfilter([1], [1, -memory], days, axis=0) / weight[:, None]
    return np.concatenate([np.zeros(day), means.ravel()[: len(values)]])


class Arima:
    """Seasonal ARIMA(p, 0, 1)(0, 1, 1) with a period of a day, fitted to the steps before `first`.

    The seasonal factor is exponential smoothing at each time of day, with the memory that leaves
    the least variance. What it leaves is ARMA(p, 1), with p chosen by BIC.
    """

    def __init__(self, prices: Prices, first: int, leads: int) -> None:
        actual, day = prices.real_time, prices.steps_per_day
        self.leads = leads
        self._profile = min(
            (daily_profile(actual, day, memory) for memory in _SEASONAL_MEMORIES),
            key=lambda profile: np.square(actual[day:first] - profile[day:first]).sum(),
        )
        self._noise = actual - self._profile[: len(actual)]
        self._noise[:day] = 0
        self.model = fit_month(self._noise[day:first], fit_batched)
        self.shocks: Floats = lfilter(np.r_[1, -self.model.ar], [1, self.model.ma], self._noise)
        self._response = _response(self.model, leads)

    def __call__(self, now: Ints) -> Floats:
        lags = self._noise[now[:, None] - np.arange(len(self.model.ar))[None]]
        noise = np.column_stack([self.shocks[now], lags]) @ self._response
        expected: Floats = self._profile[ahead_of(now, self.leads)] + noise
        return expected


def _response(model: Arma, leads: int) -> Floats:
    """Each lead's dependence on the last shock and on the last p values, newest first."""
    order = len(model.ar)
    lags, rows = np.eye(order, order + 1, 1), []
    for lead in range(leads):
        rows.append(model.ar @ lags + (lead == 0) * model.ma * np.eye(order + 1)[0])
        lags = np.vstack([rows[-1], lags[:-1]])
    return np.transpose(rows)
