"""What the scenario controller sees: Figures 2 and 3 of Chen et al."""

import numpy as np

from firmsun.arbitrage.backtesting import MIN_TRAINING_DAYS, Trial
from firmsun.arbitrage.scenarios import ForecastErrors
from firmsun.model import Arrays, InputError, Note
from firmsun.seeds import random_stream

_DAYS, _SCENARIOS, _EXAMPLES = 7, 20, 300


def check_can_sample(trial: Trial) -> None:
    if (days := trial.first / trial.prices.steps_per_day) < MIN_TRAINING_DAYS:
        raise InputError(
            Note(
                "little_training", learners="arima", first=days, min_training_days=MIN_TRAINING_DAYS
            )
        )


def forecast_sample(trial: Trial, weights: Arrays | None) -> Arrays:
    """Forecasts and scenarios for the test's first days, each made as its horizon begins."""
    prices, leads = trial.prices, trial.leads
    errors, rng = (
        ForecastErrors(prices, trial.first, leads),
        random_stream(trial.settings.seed, "sample"),
    )
    steps = np.arange(trial.first, min(trial.first + _DAYS * prices.steps_per_day, len(prices)))
    origins = steps[::leads] - 1
    drawn = [
        errors.draw(rng.choice(errors.alike(now), _SCENARIOS), weights, rng) for now in origins
    ]
    arima, examples = (
        errors.arima(origins).ravel(),
        rng.integers(len(errors.origins), size=_EXAMPLES),
    )
    return {
        "sample_time": prices.times()[steps].as_unit("s").asi8 // 60,
        "actual": prices.real_time[steps],
        "arima": arima[: len(steps)],
        "scenario_price": (arima[None] + np.hstack(drawn))[:, : len(steps)],
        "real_error": errors.draw(examples, None, rng),
        "made_error": errors.draw(examples, weights, rng),
    }
