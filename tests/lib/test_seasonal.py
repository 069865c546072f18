from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from firmsun import Battery, InfeasibleError, SizingSettings, read_trace, size_home
from firmsun.model import prepare_home
from firmsun.sizing.margins import shipped_margins
from firmsun.sizing.required import required_sizes_kw
from firmsun.sizing.simulation import running_years
from firmsun.sizing.spare import SizedHome
from tests.reference import running_metrics


def reached(trace, pv_kw, battery_kwh, settings):
    """The confidence by simulation: a need that grows by a factor meets a system shrunk by it."""
    mix_days = np.array([battery_kwh / pv_kw / (24 * trace.pv_kw_per_kw.mean())])
    shift, spread = (part.item() for part in shipped_margins(settings).at(mix_days))
    cut = stats.t.cdf(-np.log(5) / spread, 2)
    levels = cut + (1 - 2 * cut) * (np.arange(600) + 0.5) / 600
    shrunk = np.exp(-shift - spread * stats.t.ppf(levels, 2))
    metrics = running_metrics(
        trace.load_kw,
        trace.pv_kw_per_kw,
        pv_kw * shrunk,
        battery_kwh * shrunk,
        settings.period_days,
    )
    return np.mean(metrics[settings.metric] <= settings.target + 1e-12)


@pytest.mark.parametrize(
    "question", [{}, {"target": 0, "period_days": 7}, {"metric": "lolp", "period_days": 30}]
)
def test_the_hardest_needs_are_those_of_float64(fleet, question):
    trace, settings, rays = fleet[1], SizingSettings(**question), np.array([0.5, 3.0, 40.0])
    needs = required_sizes_kw(running_years(prepare_home(trace), settings)[0], rays)
    hardest, tried = needs.argmax(axis=0), np.outer([0.99, 1.01], needs.max(axis=0))
    metrics = running_metrics(
        trace.load_kw,
        trace.pv_kw_per_kw,
        tried.ravel(),
        (tried * rays).ravel(),
        settings.period_days,
    )[settings.metric]
    assert (metrics[hardest, [0, 1, 2]] > settings.target + 1e-12).all()
    assert (metrics[:, 3:] <= settings.target + 1e-12).all()


@pytest.mark.slow
@pytest.mark.parametrize("question", [{}, {"confidence": 0.85, "target": 0.01, "battery_cost": 90}])
def test_a_size_reaches_its_confidence_and_no_mix_does_for_less(fleet, question):
    settings = SizingSettings(**question)
    size = size_home(fleet[0], settings)
    confidence = reached(fleet[0], size.pv_kw, size.battery_kwh, settings)
    assert confidence == pytest.approx(settings.confidence, abs=0.004)
    for share in (0.75, 1.25):
        battery_kwh = share * size.battery_kwh
        pv_kw = (0.99 * size.cost - battery_kwh * settings.battery_cost) / settings.pv_cost
        assert reached(fleet[0], pv_kw, battery_kwh, settings) < confidence


def test_the_first_charge_and_the_back_end_change_nothing(fleet):
    size = size_home(fleet[0])
    assert size_home(fleet[0], SizingSettings(battery=Battery(initial_share=1))).cost == size.cost
    assert size_home(fleet[0], SizingSettings(backend="jax")).cost == pytest.approx(size.cost, 1e-3)
    assert (size.alternative, size.caveats) == (None, ())
    assert np.interp(size.battery_kwh, *size.envelope) == pytest.approx(size.pv_kw)


def test_every_year_counts_and_none_twice(fleet):
    def then(factor):
        load_kw = np.r_[fleet[0].load_kw, factor * fleet[0].load_kw]
        return replace(fleet[0], load_kw=load_kw, pv_kw_per_kw=np.tile(fleet[0].pv_kw_per_kw, 2))

    one = size_home(fleet[0]).cost
    assert size_home(then(1)).cost == pytest.approx(one, rel=0.01)
    assert 1.2 * one < size_home(then(1.5)).cost < 1.5 * one


def test_asking_for_more_never_costs_less(fleet):
    for name, values in (("confidence", (0.5, 0.9, 0.97, 0.999)), ("target", (0.4, 0.1, 0.01, 0))):
        costs = [size_home(fleet[2], SizingSettings(**{name: value})).cost for value in values]
        assert costs == sorted(set(costs))


@pytest.mark.slow
@pytest.mark.parametrize("limit", ["max_pv_kw", "max_battery_kwh"])
def test_a_tighter_limit_costs_more_and_then_gets_an_alternative(fleet, limit):
    free, costs, refused = size_home(fleet[0]), [], []
    for share in np.linspace(0.95, 0.15, 17):
        most = share * getattr(free, limit.removeprefix("max_"))
        try:
            size = size_home(fleet[0], SizingSettings(**{limit: most}))
            costs.append(size.cost)
            other = size.alternative
            assert (other is not None) == (size.cost > 1.5 * free.cost)
        except InfeasibleError as error:
            refused.append(other := error.alternative)
        if other:
            assert getattr(other, limit.removeprefix("max_")) <= most
            assert other.cost <= 1.5001 * free.cost
    assert costs == sorted(costs)
    assert free.cost < costs[0] < costs[-1] <= 3.001 * free.cost
    first = refused[0]
    assert first.confidence == pytest.approx(
        reached(fleet[0], first.pv_kw, first.battery_kwh, SizingSettings()), abs=0.01
    )
    year = running_metrics(
        fleet[0].load_kw, fleet[0].pv_kw_per_kw, first.pv_kw, first.battery_kwh, 365
    )
    assert first.eue == pytest.approx(year["eue"][0, 0], abs=1e-4)


@pytest.mark.parametrize("method", ["seasonal", "boosting"])
def test_no_size_lives_on_a_free_charge(austin_year, method):
    settings = SizingSettings(method=method, max_pv_kw=5, period_days=30)
    said = "roof limit of 5 kW" if method == "seasonal" else "live on the charge"
    with pytest.raises(InfeasibleError, match=said) as refused:
        size_home(austin_year(114), settings)
    assert refused.value.alternative.pv_kw == pytest.approx(5)
    assert refused.value.alternative.battery_kwh < 50


def test_a_papers_size_that_a_roof_makes_absurd_has_a_sensible_alternative(shared):
    trace = read_trace(shared / "data/austin/clean/1103.csv.gz")
    size = size_home(trace, SizingSettings(method="boosting", max_pv_kw=9.7))
    assert size.cost > 4 * size.alternative.cost
    assert size.alternative.confidence == pytest.approx(0.97, abs=0.002)


def test_what_lies_outside_the_learnt_margins_is_said(fleet):
    def codes(trace=fleet[0], **question):
        return [note.code for note in size_home(trace, SizingSettings(**question)).caveats]

    assert codes(target=0.3, confidence=0.995) == ["unlearnt_confidence", "unlearnt_target"]
    assert codes(battery=Battery(charge_efficiency=0.6)) == ["unlearnt_battery"]
    assert codes(method="boosting", target=0.3) == []
    sun = fleet[0].pv_kw_per_kw * np.where(np.arange(8760) < 1000, 0.1, 1)
    assert codes(replace(fleet[0], pv_kw_per_kw=sun)) == ["unlearnt_climate"]


def test_a_home_spares_as_much_solar_as_its_target_allows(fleet):
    trace, noon = fleet[0], np.isin(np.arange(24), range(10, 15))
    size, settings = size_home(trace), SizingSettings()
    home = SizedHome(prepare_home(trace), size.pv_kw, size.battery_kwh, settings)
    shares = home.spare_shares(noon.astype(float), 0.005)
    allowed = np.maximum(home._failed_shares(np.zeros(12), noon), 0.03) + 0.005
    assert shares[11] < shares[5]
    assert (home._failed_shares(shares, noon) <= allowed).all()
    assert (home._failed_shares(np.minimum(1.2 * shares, 1), noon) > allowed).any()
