"""A car that can wait, at a home on the grid. It has its turn at the solar before the battery."""

from firmsun.bills.marginal import first_tier_prices
from firmsun.kernels.compiler import compiled, inlined
from firmsun.model import CAR_ROUND_TRIP, CarSteps, Floats, Home, car_step

_before_battery, _after_battery = map(inlined, car_step(min, max))


def car_under_tariff(home: Home) -> Floats | None:
    """The home's `CarSteps`, as `(5, step)`.

    A two-way car stores spare solar only if its round trip is worth more than selling that solar.
    """
    if home.car is None:
        return None
    billing, car = home.grid.billing, home.car.reshape(5, -1).copy("C")
    buy, sell = first_tier_prices(billing).mean(axis=0)
    if billing.is_net_metering or sell >= CAR_ROUND_TRIP * buy:
        car[CarSteps._fields.index("room")] = 0
    return car


@compiled
def add_car(car: Floats, net_kw: Floats) -> Floats:
    """Add the car's power to a net load, in place, by the rule of `firmsun.model.car_step`."""
    balance = 0.0
    for step, now_kw in enumerate(net_kw):
        limits = car[0, step], car[1, step], car[2, step], car[3, step], car[4, step]
        balance, power_kw = _before_battery(limits, balance, -now_kw)
        balance, power_kw = _after_battery(limits, balance, -now_kw - power_kw, power_kw)
        net_kw[step] += power_kw
    return net_kw
