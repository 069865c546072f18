import numpy as np
import pytest

from firmsun import SizingSettings
from firmsun.arbitrage.reserve import outage_need_kwh, power_per_h


def test_the_outage_need_equals_a_simulation_from_every_start(fleet):
    trace, sizing, hours = fleet[0].between(0, 400), SizingSettings(), 30
    battery, needs = sizing.battery, []
    net_kw = trace.load_kw - 6 * sizing.pv_end_of_life_share * trace.pv_kw_per_kw
    for start in range(len(net_kw) - hours + 1):
        drawn = peak = 0
        for kw in net_kw[start : start + hours]:
            drawn += kw * (battery.discharge_factor if kw > 0 else battery.charge_efficiency)
            peak = max(peak, drawn)
        needs.append(peak)
    expected = np.quantile(needs, sizing.confidence)
    assert outage_need_kwh(trace, 6, hours, sizing) == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("capacity_kwh", [0.5, 10, 30, 100, 777])
def test_a_battery_trades_at_its_own_power_or_just_under_its_connections(capacity_kwh):
    from_grid_kw = capacity_kwh * power_per_h(capacity_kwh, SizingSettings(), 12) / 0.99
    most_kw = min(capacity_kwh, 12)
    assert 0.84 * most_kw <= from_grid_kw <= most_kw + 1e-9
