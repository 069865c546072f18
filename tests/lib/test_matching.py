from types import SimpleNamespace
from unittest.mock import Mock

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError
from scipy.optimize import linprog
from scipy.stats import binom, norm

from benchmarks.matching_paper import mixture_heuristic, moment_program
from firmsun import FirmsunError, InputError
from firmsun.matching import MatchSettings, SlotPower, Terms, backtest, match, programs
from firmsun.matching.models import Empirical, Mixtures, Oracle, Seasonal, covered_probability
from firmsun.matching.slots import sample_slots
from firmsun.readers import Series

METHODS = ("gaussian", "gmm2", "gmm", "robust", "empirical", "oracle")
TWO_SLOTS = ("10:00-11:00", "12:00-13:00")


def power(name, kw, first="2023-01-01"):
    """`kw[series, day]` or `kw[series, slot, day]`; a day's energy is five hours of slot 0."""
    kw = np.asarray(kw, float)
    kw = kw[:, None] if kw.ndim == 2 else kw
    days = np.datetime64(first) + np.arange(kw.shape[-1])
    return SlotPower([f"{name}{at}" for at in range(len(kw))], days, kw, 5 * kw[:, 0])


def run(solar, load, terms=None, **settings):
    return match(power("p", solar), power("c", load), MatchSettings(**settings), terms)


def causes(matching):
    return [matching.refusals.get(name, ("",))[0] for name in matching.consumers]


@pytest.fixture
def rng():
    return np.random.default_rng(7)


@pytest.fixture
def sun(rng):
    return rng.beta(9, 2, 120)


@pytest.fixture
def load(rng):
    return rng.uniform(0.5, 2, (5, 1)) * rng.lognormal(0, 0.3, (5, 120))


@pytest.fixture
def roofs(rng, sun):
    return 20 * sun * rng.uniform(0.7, 1.3, (4, 120))


@pytest.mark.parametrize(("method", "kappa"), [("gaussian", norm.ppf(0.9)), ("robust", 3)])
def test_exact_solution_equals_the_papers_cone_program(sun, load, method, kappa):
    beta = np.array([5.0, 20, 10, 30])
    found = run(np.outer(beta, sun), load, method=method)
    assert found.solution == "exact"
    assert found.shares @ beta == pytest.approx(moment_program(beta, sun, load, kappa) @ beta, 1e-6)
    assert found.shares.nnz < len(beta) + len(load)


def test_exact_mixture_is_no_worse_than_the_heuristic_and_holds_in_simulation(rng):
    sun = np.array([[0.3, 0.7], [0.45, 0.9], [0.1, 0.05]])
    load = np.array([[0.6, 0.4], [1.0, 2.0], [0.2, 0.3]])
    [need] = Mixtures(2, False).need(load[None, None], sun[None, None], np.array([0.9]))
    assert need <= mixture_heuristic(sun, load, 0.9, (0.6, 0.9, 0.99)) < np.inf

    def draw(mixture):
        return rng.normal(*mixture[1:, rng.choice(2, 200_000, p=mixture[0])])

    assert np.mean(draw(load) <= need * draw(sun)) == pytest.approx(0.9, abs=0.003)


def test_mixture_takes_the_first_crossing_of_a_probability_that_falls_again():
    sun = np.array([[0.8, 0.2], [1, -0.05], [0.01, 0.001]])[None, None]
    load = np.array([[0.6, 0.4], [1, -1], [0.01, 0.01]])[None, None]
    assert covered_probability(load, sun, np.array([100.0])) < 0.85
    assert Mixtures(2, False).need(load, sun, np.array([0.85])) == pytest.approx([1], abs=0.03)


def test_cone_program_equals_one_written_a_consumer_at_a_time(roofs, load):
    found = run(roofs / 4, load, method="gaussian")
    shares, mean = cp.Variable((5, 4), nonneg=True), roofs.mean(axis=1) / 4
    root = np.linalg.cholesky(np.cov(roofs / 4, bias=True)).T
    cones = [
        norm.ppf(0.9) * cp.norm(cp.hstack([own.std(), root @ row])) <= row @ mean - own.mean()
        for row, own in zip(shares, load, strict=True)
    ]
    best = cp.Problem(cp.Minimize(cp.sum(shares @ mean)), [cp.sum(shares, 0) <= 1, *cones]).solve()
    assert found.solution == "cone"
    assert (found.shares @ mean).sum() == pytest.approx(best, 1e-4)


def test_oracle_equals_an_independent_linear_program(roofs, load):
    found = run(roofs, load, method="oracle")
    rows = np.vstack([np.kron(np.eye(5), -roofs.T), np.tile(np.eye(4), 5)])
    best = linprog(np.tile(roofs.mean(axis=1), 5), rows, [*-load.ravel(), *np.ones(4)])
    assert found.solution == "lp"
    assert (found.shares @ found.mean_kw).sum() == pytest.approx(best.fun, 1e-4)
    assert (found.shares @ roofs >= load).all()


def test_a_steady_producer_is_found_in_an_unsteady_fleet(rng, sun, load):
    wild = 500 * rng.uniform(size=120) ** 4
    assert run([100 * sun, wild], load, method="robust").admitted.all()
    assert set(causes(run([wild[::-1], wild], load, method="robust"))) == {"no_amount_would_do"}


@given(
    seed=st.integers(0, 10_000),
    method=st.sampled_from(["gaussian", "empirical", "oracle"]),
    clouds=st.sampled_from([0, 0.3]),
    pool_size=st.integers(1, 8),
    skip=st.booleans(),
)
def test_every_contract_holds_and_no_producer_is_oversold(seed, method, clouds, pool_size, skip):
    rng = np.random.default_rng(seed)
    solar = rng.uniform(1, 9, (9, 1, 1)) * rng.beta(6, 2, (2, 60))
    solar *= rng.lognormal(0, clouds, solar.shape)
    load = rng.uniform(0.2, 3, (12, 1, 1)) * rng.lognormal(0, 0.3, (12, 2, 60))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(programs, "MAX_COEFFICIENTS", 0 if pool_size > 1 else 10**6)
        found = run(solar, load, method=method, slots=TWO_SLOTS, pool_size=pool_size, skip=skip)
    shares, admitted = found.shares.toarray(), found.admitted
    assert shares.min() >= 0
    assert shares.sum(axis=0).max() <= 1
    assert (shares.any(axis=1) == admitted).all()
    given_kw, load = np.tensordot(shares, solar, 1)[admitted], load[admitted]
    if method == "gaussian":
        z = (given_kw - load).mean(axis=2) / np.hypot(given_kw.std(axis=2), load.std(axis=2))
        assert norm.cdf(z).min(axis=1) == pytest.approx(0.9, abs=1e-6)
    else:
        days = 60 if method == "oracle" else binom.ppf(MatchSettings().confidence, 60, 0.9) + 1
        assert ((load <= given_kw).sum(axis=2) >= days).all()


def test_empirical_rank_is_the_binomial_tolerance_bound():
    days = np.arange(19, 400)
    ratios = np.where(np.arange(400) < days[:, None], np.arange(1.0, 401), np.nan)[:, None]
    need = Empirical(0.85, 400).need(ratios, np.ones((1, 1, 400)), np.full(len(days), 0.9))
    assert need == pytest.approx(binom.ppf(0.85, days, 0.9) + 1, 1e-5)


def test_empirical_keeps_the_tie_between_load_and_sun(sun):
    found = run([10 * sun], [2 * sun], method="empirical")
    assert found.shares.sum() == pytest.approx(0.2, 1e-5)
    assert run([10 * sun], [2 * sun], method="gaussian").shares.sum() > 0.24


def test_empirical_trains_on_the_season_of_the_contract():
    summer = np.abs(np.arange(365) - 195) < 60
    solar, load = np.full((1, 365), 10), [np.where(summer, 4, 1)]
    shares = [run(solar, load, method="empirical", month=month).shares.sum() for month in (None, 7)]
    assert shares == pytest.approx([0.1, 0.4], 1e-5)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("multiples", [True, False])
def test_admission_stops_or_skips(sun, roofs, load, method, multiples):
    solar, load = (
        np.outer([30, 50], sun) if multiples else roofs,
        load * [[1], [500], [1], [1], [1]],
    )
    assert run(solar, load, method=method).admitted.tolist() == [True, *[False] * 4]
    assert causes(run(solar, load, method=method, skip=True)) == ["", "not_enough_left", "", "", ""]


@pytest.mark.parametrize("method", METHODS)
def test_no_amount_of_solar_is_told_apart(sun, load, method):
    fickle = 1e6 * sun * (np.arange(120) % 2)
    found = run([fickle], load, method=method)
    assert set(causes(found)) == {"no_amount_would_do"}
    assert found.shares.nnz == 0


def test_alpha_per_consumer(sun, load):
    terms = {"c1": Terms(alpha=0.99)}
    mixed, strict = (
        run([99 * sun], load, terms, method="gmm"),
        run([99 * sun], load, method="gmm", alpha=0.99),
    )
    assert mixed.shares[1, 0] == pytest.approx(strict.shares[1, 0])
    assert mixed.shares[0, 0] < strict.shares[0, 0]


def test_priority_two_shares_what_is_left():
    terms = {name: Terms(priority=2) for name in ("c1", "c2")} | {
        "c3": Terms(priority=2, fraction=0.5)
    }
    solar, load = np.full((1, 60), 10), np.outer([4, 6, 5, 5], np.ones(60))
    found = run(solar, load, terms, method="gaussian", skip=True)
    assert found.unallocated_kwh == pytest.approx(30 * (5 * 10 - 4))
    assert found.granted_kwh == pytest.approx([0, 900, 0, 375])
    assert causes(found) == ["", "", "not_enough_left", ""]
    assert run(solar, load, terms, method="gaussian").admitted.tolist() == [
        True,
        True,
        False,
        False,
    ]


@pytest.mark.parametrize("method", METHODS)
def test_constant_idle_and_absent_consumers(sun, method):
    found = run([50 * sun], np.outer([2, 0, np.nan, 1], np.ones(120)), method=method)
    assert causes(found) == ["", "bad_data", "bad_data", ""]
    assert "same on every day" in found.remarks["c0"]
    assert np.mean(found.shares[0, 0] * 50 * sun >= 2) > 0.85


def test_producers_with_gaps_are_filled_or_left_out(sun, load):
    solar = np.outer([9, 8, 30, 30], sun)
    solar[0, :60] = solar[1, :5] = np.nan
    found = run(solar, load)
    assert (found.solution, found.shares[:, [0]].nnz, len(found.notes)) == ("exact", 0, 2)


def test_unusable_series_are_refused(sun, load):
    with pytest.raises(InputError, match="do not overlap"):
        match(power("p", [sun]), power("c", load, "2020-01-01"))
    with pytest.raises(InputError, match="as at night"):
        run([0 * sun], load)
    with pytest.raises(InputError, match="not among the consumers"):
        run([sun], load, {"stranger": Terms()})


@pytest.mark.parametrize(
    "wrong",
    [{"alpha": 0.5}, {"alpha": 1}, {"slots": "13:00-12:00"}, {"slots": "9:00-11:00,10:00-12:00"}],
)
def test_unusable_settings_are_refused(wrong):
    with pytest.raises(ValidationError):
        MatchSettings(**wrong)


def test_a_failing_or_lying_solver_makes_no_contract(monkeypatch, roofs, load):
    def give_up(*_, **__):
        raise cp.SolverError

    monkeypatch.setattr(cp.Problem, "solve", give_up)
    with pytest.raises(FirmsunError, match="gave up"):
        run(roofs, load, method="gaussian")
    monkeypatch.setattr(programs._Program, "_solve", lambda *_: np.ones((5, 4)))
    with pytest.raises(FirmsunError, match="breaks a constraint"):
        run(roofs / 100, load, method="gaussian")


def test_slots_are_means_on_the_producers_clock():
    values = np.arange(96.0)
    values[72] = np.nan
    start = np.datetime64("2023-01-01T00:00")
    series = Series(
        id="a", quantity="load", start=start, step_minutes=30, values=values, utc_offset_minutes=0
    )
    slots = MatchSettings(slots=("12:00-13:00",)).daily_slots
    np.testing.assert_equal(sample_slots([series], slots).kw, [[[24.5, np.nan]]])
    np.testing.assert_equal(sample_slots([series], slots, -60).kw, [[[np.nan, 26.5, 74.5]]])


@pytest.mark.parametrize("scheme", ["folds", "forward"])
def test_backtest_equals_matching_each_month_by_hand(sun, load, scheme):
    solar, march = 50 * sun[None], slice(59, 90)
    test = backtest(power("p", solar), power("c", load), scheme, MatchSettings(method="gaussian"))
    known = np.r_[:59, 90:120] if scheme == "folds" else np.r_[:59]
    given_kw = run(solar[:, known], load[:, known], method="gaussian").shares @ solar[:, march]
    assert test.achieved_alpha[:, 2] == pytest.approx((load[:, march] <= given_kw).mean(axis=1))
    assert test.allocated_kwh[:, 2] == pytest.approx(given_kw.sum(axis=1))
    ratio, tested = load / solar, slice(0 if scheme == "folds" else 31, None)
    oracle_kwh = ratio[:, march].max(axis=1) * solar[:, march].sum()
    assert test.oracle_kwh[:, 2] == pytest.approx(oracle_kwh, 1e-5)
    best = np.quantile(ratio[:, tested], 0.9, axis=1, method="inverted_cdf")
    assert test.hindsight_kwh == pytest.approx(best * solar[:, tested].sum(), 1e-5)
    assert test.summary()["months"] == (4 if scheme == "folds" else 3)


def test_a_month_without_a_contract_counts_as_uncovered(sun, load):
    figures = backtest(power("p", [sun / 100]), power("c", load), "forward").summary()
    assert (figures["feasible_months"], figures["mean_alpha"], figures["reached_share"]) == (
        0,
        0,
        0,
    )


def test_the_oracles_solar_in_a_backtest_is_the_linear_programs(roofs, load):
    test = backtest(
        power("p", 100 * roofs), power("c", load), "folds", MatchSettings(method="oracle")
    )
    assert test.oracle_kwh == pytest.approx(test.allocated_kwh, 1e-4)
    even = (load / roofs.sum(axis=0))[:, :31].max(axis=1) * roofs[:, :31].sum()
    assert (test.oracle_kwh[:, 0] < even).all()


def test_a_consumer_that_fell_behind_catches_up_by_the_stated_rule():
    solar, load = np.full((1, 90), 1000), [np.arange(1.0, 91)]
    settings = {"season_days": 90, "confidence": 0.5}
    # The load rises every day, so all 59 days of February and March were missed.
    rank, behind = binom.ppf(0.5, 90, 0.9) + 1, 59 * (1 - 0.7 * 0.1)
    for catch_up, day in [(0, rank), (0.001, round(rank + 0.001 * behind * 90)), (0.05, 89)]:
        found = run(solar, load, catch_up=catch_up, **settings)
        assert 1000 * found.shares.sum() == pytest.approx(day, 1e-5)
    falling = run(solar, np.flip(load), catch_up=0.05, **settings)
    assert 1000 * falling.shares.sum() == pytest.approx(rank, 1e-5)


def test_empirical_contracts_reach_alpha_as_often_as_the_confidence_says(rng):
    load = rng.uniform(0, 1, (2000, 100))
    found = run(np.full((1, 100), 4000), load, confidence=0.8)
    assert 0.8 < np.mean(4000 * found.shares.toarray() >= 0.9) < 0.95


def test_a_forward_backtest_does_not_see_later_days(roofs, load):
    later = np.where(np.arange(120) < 90, 1, 3)
    one, other = (
        backtest(power("p", 9 * roofs / scale), power("c", load * scale), "forward")
        for scale in (1, later)
    )
    assert one.allocated_kwh[:, :3] == pytest.approx(other.allocated_kwh[:, :3])
    assert one.allocated_kwh[:, 3] == pytest.approx(3 * other.allocated_kwh[:, 3], 1e-5)


def test_the_default_blends_the_season_with_all_days_and_catches_up():
    """The last 30 days need four times the solar of the 90 before them."""
    solar, load = np.full((1, 120), 100.0), np.r_[np.ones(90), np.full(30, 4.0)][None]
    steady = run(solar, np.ones((1, 120)), method="seasonal", margin=1.1)
    assert steady.shares.sum() == pytest.approx(0.011, rel=1e-4)
    ratios = np.r_[np.full(30, 4.0), np.ones(370)][None, None]
    need = Seasonal(0.5, 30, margin=1.3).need(ratios, np.ones((1, 1, 400)), np.array([0.9]))
    assert need == pytest.approx(1.3 * (4 * 1) ** 0.5, rel=1e-4)
    behind = run(solar, load, method="seasonal", margin=1).shares.sum() / 0.04
    assert behind == pytest.approx(np.exp(0.04 * (30 - 0.07 * 89)), rel=0.05)


def test_a_program_is_posed_up_to_its_limit_of_coefficients():
    supply, most = SimpleNamespace(kw=np.empty((5, 2, 100))), programs.MAX_COEFFICIENTS // 1000
    oracle = Mock(spec=Oracle)
    assert [programs.fits_a_program(supply, n, oracle) for n in (most, most + 1)] == [True, False]


def test_contracts_for_a_month_are_for_its_next_middle(monkeypatch):
    to_june = np.ones((1, 181))
    monkeypatch.setattr("firmsun.matching.contracts.match_on", lambda days, middle, *_: str(middle))
    middles = [run(to_june, to_june, month=month) for month in (7, 6, 1)]
    assert middles == ["2023-07-15", "2024-06-15", "2024-01-15"]
