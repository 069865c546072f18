import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from firmsun import Battery, SizingSettings, simulate
from firmsun.model import prepare_home, step_coefficients
from firmsun.scenarios.periods import Scenarios
from firmsun.sizing import numba_backend
from firmsun.sizing.simulation import Simulator, running_years
from tests.reference import reference_metrics, running_metrics

batteries = st.builds(
    Battery,
    charge_rate_per_h=st.floats(0.1, 2),
    discharge_rate_per_h=st.floats(0.1, 2),
    charge_efficiency=st.floats(0.7, 1),
    discharge_factor=st.floats(1, 1.4),
    floor_slope_h=st.floats(0, 0.2),
    ceiling_slope_h=st.floats(-0.3, 0),
    floor_share=st.floats(0, 0.3),
    ceiling_share=st.floats(0.7, 1),
    initial_share=st.floats(0.3, 0.7),
)
both_backends = pytest.mark.parametrize("backend", ["numba", "jax"])
arrays_kw, capacities_kwh = st.floats(0, 30), st.floats(0, 80)


def test_check_value(austin_year):
    flows = simulate(austin_year(114).between(0, 2400), pv_kw=10, battery_kwh=30)
    assert flows["eue"].item() == pytest.approx(0.053508, abs=1e-4)


@given(batteries, arrays_kw, capacities_kwh)
def test_energy_balances(fleet, battery, pv_kw, battery_kwh):
    settings = SizingSettings(battery=battery)
    at = simulate(fleet[0].between(0, 480), pv_kw=pv_kw, battery_kwh=battery_kwh, settings=settings)
    supplied = at.solar_kw + at.discharge_kw + at.unmet_kw
    np.testing.assert_allclose(supplied, at.load_kw + at.charge_kw + at.curtailed_kw, atol=1e-4)
    gain = battery.charge_efficiency * at.charge_kw - battery.discharge_factor * at.discharge_kw
    np.testing.assert_allclose(
        at.stored_kwh, battery.initial_share * battery_kwh + gain.cumsum(), atol=2e-3
    )
    floor = battery.floor_share * battery_kwh + battery.floor_slope_h * at.discharge_kw
    ceiling = battery.ceiling_share * battery_kwh + battery.ceiling_slope_h * at.charge_kw
    assert ((at.stored_kwh >= floor - 1e-4) & (at.stored_kwh <= ceiling + 1e-4)).all()


@both_backends
@given(batteries, arrays_kw, capacities_kwh, st.sampled_from([0.25, 1.0]))
def test_both_metrics_equal_float64(fleet, backend, battery, pv_kw, battery_kwh, step_h):
    load_kw, sun = fleet[1].load_kw[:480], fleet[1].pv_kw_per_kw[:480]
    expected = reference_metrics(load_kw, sun, pv_kw, battery_kwh, step_h, battery)
    for metric, tolerance in (("eue", 1e-5), ("lolp", 1.5 / 480)):
        settings = SizingSettings(battery=battery, metric=metric, backend=backend)
        score = Simulator(Scenarios(load_kw[:, None], sun[:, None], step_h), settings)
        assert score(pv_kw, battery_kwh)[0] == pytest.approx(expected[metric], abs=tolerance)


@given(batteries, arrays_kw, capacities_kwh, st.floats(0, 5), st.floats(0, 20))
def test_more_never_raises_unmet_energy(fleet, battery, pv_kw, battery_kwh, more_kw, more_kwh):
    load_kw, sun = (x[:8640].reshape(-1, 480).T for x in (fleet[2].load_kw, fleet[2].pv_kw_per_kw))
    score = Simulator(Scenarios(load_kw, sun, 1.0), SizingSettings(battery=battery))
    before = score(pv_kw, battery_kwh) + 1e-5
    assert (score(pv_kw + more_kw, battery_kwh) <= before).all()
    assert (score(pv_kw, battery_kwh + more_kwh) <= before).all()


@both_backends
@pytest.mark.parametrize(("metric", "tolerance"), [("eue", 2e-5), ("lolp", 1.5 / 720)])
def test_a_running_year_equals_float64(fleet, backend, metric, tolerance):
    """The last system's battery holds months of load, so its laps join late."""
    trace, battery = fleet[0], Battery(floor_share=0.1, initial_share=0.9)
    pv_kw, battery_kwh = np.array([2, 6, 9, 30, 5.5]), np.array([0, 20, 35, 10, 900.0])
    settings = SizingSettings(backend=backend, metric=metric, period_days=30, battery=battery)
    [year] = running_years(prepare_home(trace), settings)
    expected = running_metrics(trace.load_kw, trace.pv_kw_per_kw, pv_kw, battery_kwh, 30, battery)
    assert 0.05 < expected[metric].mean() < 0.95
    np.testing.assert_allclose(year.scores(pv_kw, battery_kwh), expected[metric], atol=tolerance)


@pytest.mark.slow
def test_the_numba_kernel_is_vector_code():
    model = step_coefficients(Battery(), 1.0)
    kernel = numba.njit(numba_backend.daily_shortfalls.py_func)  # a cached one cannot be inspected
    day = np.ones((1, 24), np.float32)
    kernel(model, day, day, np.ones((3, 64), np.float32), False, None)
    assert "<64 x float>" in kernel.inspect_llvm(kernel.signatures[0])
