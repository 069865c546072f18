"""A sized home's battery as a trader: the reserve that it keeps, and what is left to trade."""

import numpy as np

from firmsun.model import Floats, InputError, Note, Trace, cell_energy_kwh
from firmsun.settings.arbitrage import ArbitrageSettings
from firmsun.settings.sizing import SizingSettings

# Reserves are rounded up to twentieths of the battery, so a fleet has few distinct batteries.
_RESERVE_STEPS = 20
# For the same reason, a connection's limit is rounded down to one of this many powers to a halving.
_POWERS_PER_HALVING = 4
# Charge that takes longer to trade than this is left in the reserve.
_MOST_TRADED_H = 40


def outage_need_kwh(trace: Trace, pv_kw: float, hours: int, sizing: SizingSettings) -> float:
    """The charge that carries a home through an outage, for the `confidence` share of the moments
    in its history at which one could have started.

    An outage needs the peak of the running sum of what load less solar draws from the cells.
    """
    battery, steps = sizing.battery, hours * 60 // trace.step_minutes
    net_kw = trace.load_kw - pv_kw * sizing.pv_end_of_life_share * trace.pv_kw_per_kw
    drawn_kwh = -cell_energy_kwh(battery, -net_kw, trace.calendar.step_h)
    need_kwh = np.zeros(len(drawn_kwh) + 1)
    for _ in range(min(steps, len(need_kwh))):
        need_kwh = np.maximum(drawn_kwh[: len(need_kwh) - 1] + need_kwh[1:], 0)
    if not (known := need_kwh[np.isfinite(need_kwh)]).size:
        raise InputError(Note("no_outage_without_gap", hours=hours))
    return float(np.quantile(known, sizing.confidence))


def reserve_share(
    need_kwh: float, capacity_kwh: float, least: float, power_per_h: float, sizing: SizingSettings
) -> float:
    """The state of charge below which a home does not trade.

    It also takes in what the connection is too weak to trade.
    """
    battery = sizing.battery
    least = max(least, battery.ceiling_share - _MOST_TRADED_H * power_per_h)
    share = max(least, battery.floor_share + need_kwh / max(capacity_kwh, 1e-9))
    return min(
        float(np.ceil(share * _RESERVE_STEPS - 1e-9)) / _RESERVE_STEPS, battery.ceiling_share
    )


def reserve_levels(sizing: SizingSettings) -> Floats:
    """The reserves from the battery's initial share up."""
    battery = sizing.battery
    steps = np.arange(np.ceil(battery.initial_share * _RESERVE_STEPS - 1e-9), _RESERVE_STEPS + 1)
    return np.unique(np.minimum(steps / _RESERVE_STEPS, battery.ceiling_share))


def power_per_h(capacity_kwh: float, sizing: SizingSettings, connection_kw: float | None) -> float:
    """The kW per kWh at the cells that a home trades at: its battery's, or its connection's."""
    battery = sizing.battery
    battery_rate = min(
        battery.charge_rate_per_h * battery.charge_efficiency,
        battery.discharge_rate_per_h * battery.discharge_factor,
    )
    if (
        connection_kw is None
        or battery_rate * capacity_kwh <= connection_kw * battery.charge_efficiency
    ):
        return battery_rate
    halvings = np.log2(battery_rate * capacity_kwh / (connection_kw * battery.charge_efficiency))
    return float(
        battery_rate / 2 ** (np.ceil(halvings * _POWERS_PER_HALVING) / _POWERS_PER_HALVING)
    )


def unit_battery(
    reserve: float, power_per_h: float, sizing: SizingSettings, settings: ArbitrageSettings
) -> ArbitrageSettings:
    """The settings for 1 kWh of a sized battery. It starts at its reserve, so sells no free energy.

    Profit is proportional to size, so all homes with this reserve and power share its backtest.
    """
    battery = sizing.battery
    hardware = {
        "capacity_kwh": 1.0,
        "power_kw": power_per_h,
        "discharge_power_kw": None,
        "charge_efficiency": battery.charge_efficiency,
        "discharge_efficiency": 1 / battery.discharge_factor,
        "floor_share": reserve,
        "ceiling_share": battery.ceiling_share,
        "start_share": reserve,
        "end_share": None,
    }
    return settings.model_copy(update=hardware)
