from dataclasses import replace
from datetime import time, timedelta

import numpy as np
import pytest

from firmsun import InputError
from firmsun.arbitrage import ArbitrageSettings, backtest, backtesting
from firmsun.arbitrage.backtesting import dispatch, prepare, train_gan
from firmsun.arbitrage.battery import lattice
from firmsun.arbitrage.forecasts import Arima, ahead_of, day_ahead_forecast
from firmsun.arbitrage.receding import path_profits, receding_thresholds
from firmsun.arbitrage.scenarios import ForecastErrors, scenario_forecast
from firmsun.arbitrage.simulated import simulated_prices
from firmsun.arbitrage.thresholds import follow
from tests.arbitrage_reference import checked_profit, solver_profit

DAY, FIRST, STEP_H = 48, 10 * 48, 0.5
PRICES = simulated_prices(days=19, step_minutes=30)
CONTROLLERS = ["day-ahead", "arima", "scenario", "best"]


def settings(**fields):
    usual = {"scenario_source": "bootstrap", "scenarios": 40, "power_kw": 0.5}
    return ArbitrageSettings(**usual | {"test_from": PRICES.start + timedelta(days=10)} | fields)


def with_another_future(prices, now, published_at, rng):
    """Every price that is unknown during step `now` is changed. The prices start at midnight."""
    is_out = now % DAY * STEP_H >= published_at.hour + published_at.minute / 60
    known = {"real_time": now + 1, "day_ahead": (now // DAY + 1 + is_out) * DAY}
    return replace(
        prices,
        **{
            name: np.r_[row[:count], rng.normal(rng.choice([-300, 900]), 400, len(row) - count)]
            for name, count in known.items()
            if (row := getattr(prices, name)) is not None
        },
    )


def decisions(prices, chosen, monkeypatch):
    """Both thresholds of each step, which show a change that the charge itself could hide."""
    monkeypatch.setattr(backtesting, "follow", lambda thresholds, _: np.transpose(thresholds))
    trial = prepare(prices, chosen)
    return dispatch(trial, chosen.controller[0], train_gan(trial) if trial.needs_gan else None)


@pytest.mark.parametrize(
    ("controller", "fields", "has_day_ahead"),
    [
        ("day-ahead", {}, True),
        ("day-ahead", {"published_at": "23:45"}, True),
        ("arima", {}, True),
        ("scenario", {"keep_scenarios": 10}, True),
        ("scenario", {"scenario_source": "gan", "gan": {"steps": 2}, "scenarios": 4}, True),
        ("best", {}, True),
        ("best", {"published_at": "23:45"}, True),
        ("best", {}, False),
    ],
)
@pytest.mark.slow
def test_no_controller_sees_the_future(controller, fields, has_day_ahead, monkeypatch):
    is_gan = fields.get("scenario_source") == "gan"
    if is_gan:
        pytest.importorskip("torch")
    prices = PRICES if has_day_ahead else replace(PRICES, day_ahead=None)
    # A slow and lossless battery has many levels, and each small change in a plan moves one.
    lossless = {"power_kw": 0.05, "charge_efficiency": 1, "discharge_efficiency": 1}
    chosen = settings(controller=[controller], **lossless, **fields)
    usual, rng = decisions(prices, chosen, monkeypatch), np.random.default_rng(0)
    # The first step, either side of a publication and of midnight, and the step of a refit.
    moments = (0, DAY + 25, DAY + 26, 3 * DAY - 1, 3 * DAY, 7 * DAY)
    for step in moments[:2] if is_gan else moments:
        other = with_another_future(prices, FIRST + step, chosen.published_at, rng)
        changed = decisions(other, chosen, monkeypatch)
        np.testing.assert_array_equal(changed[: step + 1], usual[: step + 1])
        assert (changed[step + 1 :] != usual[step + 1 :]).any()


def test_day_ahead_prices_count_from_their_publication_and_else_the_last_day_repeats():
    numbered = replace(PRICES, day_ahead=np.arange(len(PRICES), dtype=float))
    before, after = day_ahead_forecast(numbered, time(13), DAY)(np.array([DAY + 25, DAY + 26]))
    assert before.tolist() == [*range(DAY + 26, 2 * DAY), *range(DAY, DAY + 26)]
    assert after.tolist() == list(range(DAY + 27, 2 * DAY + 27))


@pytest.mark.parametrize("end_share", [None, 0.9])
def test_each_receding_decision_starts_an_optimum_of_its_own_lp(end_share):
    rng = np.random.default_rng(1)
    prices = replace(PRICES, real_time=rng.gamma(2, 20, 16), day_ahead=None)
    guesses, battery = rng.gamma(2, 20, (16, 6)), settings(end_share=end_share, fee_per_mwh=1)
    levels = lattice(battery, STEP_H)
    stored = follow(receding_thresholds(guesses.__getitem__, prices, 0, battery, levels), levels)
    for now, (before, after) in enumerate(zip(np.r_[0.5, stored], stored[:-1], strict=False)):
        ahead, price = guesses[now, : 15 - now], prices.real_time[now : now + 1]
        ends = battery.model_copy(update={"end_share": end_share if now + 6 >= 15 else None})
        here, there = (ends.model_copy(update={"start_share": kwh}) for kwh in (before, after))
        free = here.model_copy(update={"end_share": None})
        taken = checked_profit(np.array([after]), price, STEP_H, free)
        most = solver_profit(np.r_[price, ahead], STEP_H, here)
        assert taken + solver_profit(ahead, STEP_H, there) == pytest.approx(most, abs=1e-9)


def test_arima_forecasts_equal_those_of_statsmodels():
    from statsmodels.tsa.arima.model import ARIMA

    arima, now = Arima(PRICES, FIRST, DAY), np.array([FIRST + 30])
    model = arima.model
    reference = ARIMA(arima._noise[: now[0] + 1], order=(len(model.ar), 0, 1), trend="n")
    noise = reference.filter([*model.ar, model.ma, model.variance]).forecast(DAY)
    np.testing.assert_allclose(arima(now), arima._profile[ahead_of(now, DAY)] + noise, atol=1e-4)


@pytest.mark.parametrize("controller", CONTROLLERS)
@pytest.mark.slow
def test_controllers_keep_every_limit_and_pay_every_cost(controller):
    costs = {"fee_per_mwh": 2, "wear_cost_per_kwh": 0.005, "discharge_power_kw": 0.75}
    chosen = settings(controller=[controller], end_share=0.9, **costs)
    books = backtest(PRICES, chosen).sel(controller=controller)
    stored = books["stored_kwh"].to_numpy()
    profit = checked_profit(stored, PRICES.real_time[FIRST:], STEP_H, chosen)
    assert float(books["profit"]) == pytest.approx(profit)
    assert 0 < books["regret"] < 0.7
    free = backtest(PRICES, settings(controller=[controller])).sel(controller=controller)
    assert books["cycles"] < free["cycles"]


@pytest.mark.parametrize("controller", CONTROLLERS)
@pytest.mark.parametrize("tariff", [[10.0] * 16 + [40.0] * 20 + [90.0] * 12, [0.0] * DAY])
def test_a_tariff_that_repeats_leaves_next_to_no_regret(controller, tariff):
    price = np.tile(tariff, 19)
    prices = replace(PRICES, real_time=price, day_ahead=price)
    perfect, own = backtest(prices, settings(controller=[controller]))["profit"].to_numpy()
    assert own == pytest.approx(perfect, rel=0.02)


def test_best_beats_the_others_where_spikes_come_at_random():
    regret = backtest(simulated_prices(days=60), settings(test_from=None, power_kw=2))["regret"]
    assert regret.sel(controller="best") < regret.sel(controller=CONTROLLERS[:3]).min()


def test_the_currency_does_not_change_what_best_does():
    yen = replace(PRICES, real_time=PRICES.real_time * 128, day_ahead=PRICES.day_ahead * 128)
    one, other = (backtest(each, settings(controller=["best"])) for each in (PRICES, yen))
    np.testing.assert_allclose(one["stored_kwh"], other["stored_kwh"])


def test_the_profit_of_a_scenario_equals_an_lp():
    paths, battery = np.random.default_rng(2).gamma(2, 20, (4, 30)), settings(start_share=0.1)
    found = path_profits(paths, battery, lattice(battery, STEP_H))
    np.testing.assert_allclose(found, [solver_profit(path, STEP_H, battery) for path in paths])


@pytest.mark.parametrize(
    ("fields", "kept"),
    [
        ({}, [0, 1, 2, 3]),
        ({"keep_scenarios": 4}, [0, 1, 2, 3]),
        ({"keep_scenarios": 2}, [1, 3]),
        ({"keep_scenarios": 1}, [3]),
        ({"keep_scenarios": 2, "removal": "random"}, [0, 1]),
    ],
)
def test_greedy_removal_drops_the_least_profitable_scenarios(fields, kept, monkeypatch):
    errors, now = ForecastErrors(PRICES, FIRST, DAY), np.array([FIRST + 5])
    spikes = np.outer([500, 3000, 0, 9000], np.arange(DAY) == 20)
    monkeypatch.setattr(errors, "draw", lambda *_: spikes)
    forecast = scenario_forecast(errors, None, settings(scenarios=4, **fields), STEP_H)
    np.testing.assert_allclose((forecast(now) - errors.arima(now))[0], spikes[kept].mean(axis=0))


def test_random_removal_follows_the_seed_and_strays_further_the_less_it_keeps():
    errors, now = ForecastErrors(PRICES, FIRST, DAY), np.arange(FIRST, FIRST + DAY)

    def forecast(**fields):
        chosen = settings(scenarios=1000, removal="random", **fields)
        return scenario_forecast(errors, None, chosen, STEP_H)(now)

    few, many = (np.std(forecast(keep_scenarios=count) - forecast()) for count in (5, 200))
    assert few > 4 * many > 0
    assert (forecast(keep_scenarios=5) == forecast(keep_scenarios=5)).all()
    assert (forecast(keep_scenarios=5) != forecast(keep_scenarios=5, seed=1)).any()


def test_scenarios_are_conditioned_on_the_latest_error():
    prices = simulated_prices(days=120, step_minutes=30)
    errors = ForecastErrors(prices, 100 * DAY, DAY)
    forecast = scenario_forecast(errors, None, settings(scenarios=1000), STEP_H)
    now = np.arange(100 * DAY, 119 * DAY)
    alike = [errors.origins[errors.alike(step)] for step in now[::7]]
    shocks = errors.arima.shocks
    typical = [np.median(shocks[each]) for each in alike]
    assert np.corrcoef(np.arcsinh(shocks[now[::7]]), np.arcsinh(typical))[0, 1] > 0.7
    missed = [np.abs(prices.real_time[now + 1] - f(now)[:, 0]) for f in (forecast, errors.arima)]
    assert np.median(missed[0]) < np.median(missed[1])


def test_without_torch_the_bootstrap_serves(monkeypatch):
    monkeypatch.setattr(backtesting, "find_spec", lambda _: None)
    trial = prepare(PRICES, settings(scenario_source="auto"))
    assert (trial.settings.scenario_source, trial.needs_gan) == ("bootstrap", False)


def test_the_day_ahead_controller_needs_its_prices():
    with pytest.raises(InputError, match="add `day_ahead"):
        backtest(replace(PRICES, day_ahead=None), settings(controller=["day-ahead"]))
