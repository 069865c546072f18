"""The one battery. Every kernel and linear program takes its equation from here."""

from collections.abc import Callable
from contextlib import suppress
from math import inf
from typing import Annotated, Any, NamedTuple, Self

from pydantic import Field, model_validator

from firmsun.model.settings import Settings, Spelt


def as_discharge_factor(efficiency: Any) -> float:
    """The paper's eta_d, from the efficiency that data sheets give."""
    with suppress(TypeError, ValueError):
        if 0 < float(efficiency) <= 1:
            return 1 / float(efficiency)
    raise ValueError("must be a number above 0 and at most 1")


DISCHARGE_EFFICIENCY = "kWh delivered per kWh drawn from the cells (1 / eta_d)."


class Battery(Settings):
    """A battery in Model 1*. The defaults are Table 1 of Sun et al. (2019), for lithium NMC.

    Model 1* is the linear model of Kazhamiaka et al. in which a battery cannot be filled or emptied
    as far at high power as at low. With capacity B, charge E, charging power Pc, discharging power
    Pd and a step of dt hours::

        E' = E + (eta_c * Pc - eta_d * Pd) * dt
        u1 * Pd + v1 * B  <=  E'  <=  u2 * Pc + v2 * B
        Pc <= alpha_c * B,  Pd <= alpha_d * B

    With u1 = u2 = 0 it is the constant-efficiency battery of the other papers. Self-discharge,
    which is not in Model 1*, takes its share of E - v1 * B at the start of each step. Each field's
    description gives its symbol and unit. `discharge_efficiency` may be given in place of
    `discharge_factor`, which is its reciprocal.
    """

    charge_rate_per_h: float = Field(1.0, gt=0, description="Most charging kW per kWh (alpha_c).")
    discharge_rate_per_h: float = Field(
        1.0, gt=0, description="Most discharging kW per kWh (alpha_d)."
    )
    charge_efficiency: float = Field(
        0.99, gt=0, le=1, description="kWh stored per kWh taken in (eta_c)."
    )
    discharge_factor: Annotated[
        float,
        Spelt(
            "discharge_efficiency", as_discharge_factor, DISCHARGE_EFFICIENCY, round(1 / 1.11, 4)
        ),
    ] = Field(1.11, ge=1, description="kWh drawn from the cells per kWh delivered (eta_d).")
    floor_slope_h: float = Field(
        0.053, ge=0, description="Rise of the energy floor, in kWh per discharging kW (u1)."
    )
    ceiling_slope_h: float = Field(
        -0.125, le=0, description="Change of the energy ceiling, in kWh per charging kW (u2)."
    )
    floor_share: float = Field(0.0, ge=0, lt=1, description="Lowest state of charge (v1).")
    ceiling_share: float = Field(1.0, gt=0, le=1, description="Highest state of charge (v2).")
    initial_share: float = Field(0.5, description="State of charge when a period starts.")
    end_of_life_share: float = Field(
        1.0, gt=0, le=1, description="Share of the battery's capacity left at its end of life."
    )

    self_discharge_per_h: float = Field(
        0.0, ge=0, le=0.2, description="Share of the charge above the floor lost in an hour."
    )

    @model_validator(mode="after")
    def _starts_within_its_range(self) -> Self:
        if self.floor_share >= self.ceiling_share:
            raise ValueError("floor_share must be below ceiling_share")
        if not self.floor_share <= self.initial_share <= self.ceiling_share:
            raise ValueError("initial_share must lie between floor_share and ceiling_share")
        return self


def constant_efficiency(
    charge_efficiency: float, discharge_efficiency: float, **given: float
) -> Battery:
    """The case whose bounds do not move with power, and whose power is free unless `given`."""
    case: dict[str, Any] = {"charge_rate_per_h": inf, "discharge_rate_per_h": inf}
    case |= {"floor_slope_h": 0.0, "ceiling_slope_h": 0.0, "charge_efficiency": charge_efficiency}
    return Battery.model_construct(discharge_factor=1 / discharge_efficiency, **case | given)


def retention(battery: Battery, step_h: float) -> float:
    """The share of the charge above the floor that outlasts a step."""
    return float((1 - battery.self_discharge_per_h) ** step_h)


def cell_energy_kwh(battery: Battery, power_kw: Any, step_h: float) -> Any:
    """What the cells gain in a step at this power at the terminals, positive on charge."""
    charge_kw, discharge_kw = power_kw.clip(0), (-power_kw).clip(0)
    return _gain_kwh(battery, charge_kw, discharge_kw, step_h)


def terminal_power_kw(battery: Battery, gain_kwh: Any, step_h: float) -> Any:
    """The inverse of `cell_energy_kwh`."""
    charged, drawn = gain_kwh.clip(0), (-gain_kwh).clip(0)
    return (charged / battery.charge_efficiency - drawn / battery.discharge_factor) / step_h


def battery_constraints(
    battery: Battery,
    step_h: float,
    capacity_kwh: Any,
    flows_kw: Any,
    before_kwh: Any,
    after_kwh: Any,
) -> list[Any]:
    """The model as linear constraints on a solver's expressions; `flows_kw` is (in, out)."""
    charge_kw, discharge_kw = flows_kw
    floor_kwh, retained = battery.floor_share * capacity_kwh, retention(battery, step_h)
    gain_kwh = _gain_kwh(battery, charge_kw, discharge_kw, step_h)
    rates = zip(flows_kw, (battery.charge_rate_per_h, battery.discharge_rate_per_h), strict=True)
    return [
        after_kwh == retained * before_kwh + (1 - retained) * floor_kwh + gain_kwh,
        after_kwh >= battery.floor_slope_h * discharge_kw + floor_kwh,
        after_kwh <= battery.ceiling_slope_h * charge_kw + battery.ceiling_share * capacity_kwh,
        *(power_kw <= rate * capacity_kwh for power_kw, rate in rates if rate < inf),
    ]


def _gain_kwh(battery: Battery, charge_kw: Any, discharge_kw: Any, step_h: float) -> Any:
    return step_h * (
        battery.charge_efficiency * charge_kw - battery.discharge_factor * discharge_kw
    )


class StepCoefficients(NamedTuple):
    """The model solved for power, per kWh of capacity and positive on charge, for one step.

    The state is the discharge limit, `-(E / B - v1) / (eta_d * dt + u1)`, and not the state of
    charge: that form needs the fewest operations. The charge limit is linear in it.
    """

    initial_limit: float
    retention: float
    lowest_power: float
    highest_power: float
    room_when_empty: float
    room_per_limit: float
    limit_per_charge: float
    limit_per_discharge: float
    share_per_limit: float


def step_coefficients(battery: Battery, step_h: float) -> StepCoefficients:
    draining_h = battery.discharge_factor * step_h + battery.floor_slope_h
    filling_h = battery.charge_efficiency * step_h - battery.ceiling_slope_h
    return StepCoefficients(
        initial_limit=-(battery.initial_share - battery.floor_share) / draining_h,
        retention=retention(battery, step_h),
        lowest_power=-battery.discharge_rate_per_h,
        highest_power=battery.charge_rate_per_h,
        room_when_empty=(battery.ceiling_share - battery.floor_share) / filling_h,
        room_per_limit=draining_h / filling_h,
        limit_per_charge=-battery.charge_efficiency * step_h / draining_h,
        limit_per_discharge=-battery.discharge_factor * step_h / draining_h,
        share_per_limit=-draining_h,
    )


def greedy_step(minimum: Any, maximum: Any) -> Callable[..., tuple[Any, Any, Any]]:
    """The step that stores or covers all it can of a surplus, for any kind of array.

    It takes the `StepCoefficients`, the discharge limit and the surplus. It gives the next limit,
    the battery's power, and the unmet power.
    """

    def step(model: StepCoefficients, limit: Any, surplus: Any) -> tuple[Any, Any, Any]:
        # An empty battery's limit would shrink into the subnormal numbers, which are slow.
        limit = limit * model.retention - 1e-20
        lowest = maximum(model.lowest_power, limit)
        highest = minimum(model.highest_power, model.room_when_empty + model.room_per_limit * limit)
        power = maximum(minimum(surplus, highest), lowest)
        # As eta_c <= 1 <= eta_d, the larger product is the one that applies.
        change = maximum(power * model.limit_per_charge, power * model.limit_per_discharge)
        return limit + change, power, maximum(lowest - surplus, 0.0)

    return step


class SizedBattery(NamedTuple):
    """The model solved for power, for one size and step. Charge is in kWh above the floor.

    Power is at the terminals and positive on charge. A kW for a step adds `stored_h` kWh or takes
    `drawn_h`, and needs `1 / kw_per_room` kWh of room or `1 / kw_per_charge` of charge to start.
    """

    usable_kwh: float
    max_charge_kw: float
    max_discharge_kw: float
    stored_h: float
    drawn_h: float
    kw_per_room: float
    kw_per_charge: float
    retention: float


def sized_battery(battery: Battery, capacity_kwh: float, step_h: float) -> SizedBattery:
    stored_h, drawn_h = battery.charge_efficiency * step_h, battery.discharge_factor * step_h
    return SizedBattery(
        usable_kwh=float((battery.ceiling_share - battery.floor_share) * capacity_kwh),
        max_charge_kw=float(capacity_kwh and battery.charge_rate_per_h * capacity_kwh),
        max_discharge_kw=float(capacity_kwh and battery.discharge_rate_per_h * capacity_kwh),
        stored_h=stored_h,
        drawn_h=drawn_h,
        kw_per_room=1 / (stored_h - battery.ceiling_slope_h),
        kw_per_charge=1 / (drawn_h + battery.floor_slope_h),
        retention=retention(battery, step_h),
    )


def power_range_kw(battery: SizedBattery, charge_kwh: float) -> tuple[float, float]:
    """The lowest and highest power in a step, from the charge that self-discharge has left."""
    lowest_kw = -min(battery.max_discharge_kw, charge_kwh * battery.kw_per_charge)
    room_kwh = battery.usable_kwh - charge_kwh
    return lowest_kw, min(battery.max_charge_kw, room_kwh * battery.kw_per_room)


def charge_after_kwh(battery: SizedBattery, charge_kwh: float, power_kw: float) -> float:
    """As eta_c <= 1 <= eta_d, the smaller product is the one that applies."""
    return charge_kwh + min(power_kw * battery.stored_h, power_kw * battery.drawn_h)


def charge_before_kwh(minimum: Any, maximum: Any) -> Callable[..., Any]:
    """The greedy step backwards, for any kind of array.

    It takes the `SizedBattery`, a charge to be left, and a surplus to store or a deficit to cover.
    It gives the least charge to start from, which may be more than the battery holds. The limit on
    discharging power is the caller's to check.
    """

    def before(battery: SizedBattery, after_kwh: Any, surplus_kw: Any) -> Any:
        power_kw = minimum(surplus_kw, battery.max_charge_kw)
        by_energy = after_kwh - minimum(power_kw * battery.stored_h, power_kw * battery.drawn_h)
        left = max(1 - battery.stored_h * battery.kw_per_room, 1e-9)  # of the room that it finds
        by_room = minimum(
            battery.usable_kwh - (battery.usable_kwh - after_kwh) * (1 / left), after_kwh
        )
        by_floor = maximum(power_kw * (-1 / battery.kw_per_charge), 0.0)
        return maximum(maximum(by_energy, by_room), by_floor) * (1 / battery.retention)

    return before
