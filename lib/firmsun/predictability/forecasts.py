"""The four forecasters of section III-E, fitted on training days and scored on test days."""

import warnings
from collections.abc import Callable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from sklearn.exceptions import ConvergenceWarning
from sklearn.neural_network import MLPRegressor

from firmsun.model import Floats, Ints, typed
from firmsun.predictability.plant import Clock
from firmsun.seeds import random_stream

HORIZONS = (1, 5, 60)
PAST_STEPS = 200

_FIT_DAYS = 50
_STATES = 200
_INPUTS, _NEURONS, _ITERATIONS = 100, 5, 200
_ORIGINS_AT_ONCE = 2048

# From `(origin, PAST_STEPS)` values, which end at the origin, to `(origin, horizon)` forecasts.
Forecaster = Callable[[Floats], Floats]


def naive(training: Floats, seed: int) -> Forecaster:
    """The mean of the last 200 values."""
    return lambda past: np.tile(past.mean(axis=1, keepdims=True), len(HORIZONS))


def random_walk(training: Floats, seed: int) -> Forecaster:
    """The last value."""
    return lambda past: np.tile(past[:, -1:], len(HORIZONS))


def markov_chain(training: Floats, seed: int) -> Forecaster:
    """The expected value of a chain of 200 equally wide states. An unseen state stays put."""
    edges = np.histogram_bin_edges(training, _STATES)

    def state(values: Floats) -> Ints:
        return np.digitize(values, edges[1:-1])

    counts = np.zeros((_STATES, _STATES))
    np.add.at(counts, (state(training[:-1]), state(training[1:])), 1)
    counts += np.diag(counts.sum(axis=1) == 0)
    transition, centres = counts / counts.sum(axis=1, keepdims=True), (edges[:-1] + edges[1:]) / 2
    expected = np.column_stack([np.linalg.matrix_power(transition, h) @ centres for h in HORIZONS])
    return lambda past: expected[state(past[:, -1])]


def neural_network(training: Floats, seed: int) -> Forecaster:
    """A perceptron of 100 inputs and 5 hidden neurons, fed its own forecasts to go further.

    It sees the last value and the 99 changes before it, and predicts the next change. That is
    the information of 100 values, which are too alike in a smoothed series for L-BFGS to fit.
    """
    level, spread, change = training.mean(), training.std() or 1, np.diff(training).std() or 1

    def inputs(past: Floats) -> Floats:
        return np.hstack([np.diff(past) / change, (past[:, -1:] - level) / spread])

    network = MLPRegressor(
        hidden_layer_sizes=(_NEURONS,),
        activation="tanh",
        solver="lbfgs",
        max_iter=_ITERATIONS,
        random_state=int(random_stream(seed, "neural_network").integers(2**32)),
    )
    examples = inputs(sliding_window_view(training[:-1], _INPUTS))
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        network.fit(examples, np.diff(training)[_INPUTS - 1 :] / change)

    def forecast(past: Floats) -> Floats:
        path = np.pad(past[:, -_INPUTS:], ((0, 0), (0, max(HORIZONS))))
        for step in range(_INPUTS, path.shape[1]):
            known = path[:, step - _INPUTS : step]
            path[:, step] = known[:, -1] + change * network.predict(inputs(known))
        return path[:, _INPUTS - 1 + np.array(HORIZONS)]

    return forecast


FORECASTERS = {fit.__name__: fit for fit in (naive, random_walk, markov_chain, neural_network)}


def forecasts(series: Floats, clock: Clock, method: str, seed: int = 0) -> Floats:
    """`(origin, horizon)` forecasts, from the last training step and from each later one.

    The method is fitted once, on the last 50 training days.
    """
    training = series[: clock.train_steps][-_FIT_DAYS * clock.steps_per_day :]
    forecaster = FORECASTERS[method](training, seed)
    pasts = sliding_window_view(series[clock.train_steps - PAST_STEPS : -1], PAST_STEPS)
    firsts = range(0, len(pasts), _ORIGINS_AT_ONCE)
    return np.vstack([forecaster(pasts[first : first + _ORIGINS_AT_ONCE]) for first in firsts])


@typed
def forecast_rmse(series: Floats, clock: Clock, method: str, seed: int = 0) -> dict[int, float]:
    """A forecaster's root-mean-square error on the test days.

    Parameters
    ----------
    series : numpy.ndarray
        Values at equal steps, without gaps.
    clock : Clock
        The series' steps, and its split into training and test days.
    method : {'naive', 'random_walk', 'markov_chain', 'neural_network'}
        One of section III-E of [1]_, fitted on the last 50 training days.
    seed : int, default 0
        Seed of the network's first weights.

    Returns
    -------
    dict of int to float
        For 1, 5 and 60 steps ahead, in the series' unit.

    References
    ----------
    .. [1] Pourmousavi, Wild and Saha, "Improving Predictability of Renewable Generation through
       Optimal Battery Sizing", IEEE Transactions on Sustainable Energy, 2018.
    """
    errors = {}
    for horizon, forecast in zip(HORIZONS, forecasts(series, clock, method, seed).T, strict=True):
        actual = series[clock.train_steps + horizon - 1 :]
        errors[horizon] = float(np.sqrt(np.mean((forecast[: len(actual)] - actual) ** 2)))
    return errors
