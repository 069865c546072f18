"""The levelised cost of a battery's throughput, in the paper's four scenarios."""

from typing import NamedTuple

from firmsun.model import Costs, typed
from firmsun.predictability.battery import lifetime_throughput_per_kwh
from firmsun.settings.predictability import PlantBattery


class Scenario(NamedTuple):
    rated_depth: float
    rated_cycles: int
    costs: Costs


_DEAR, _CHEAP = (Costs(battery_per_kwh=p, battery_per_kw=686, currency="USD") for p in (240, 162))
SCENARIOS = {
    "I": Scenario(0.9, 6000, _DEAR),
    "II": Scenario(1.0, 7000, _DEAR),
    "III": Scenario(0.9, 6000, _CHEAP),
    "IV": Scenario(1.0, 7000, _CHEAP),
}


@typed
def levelised_costs(energy_kwh: float, power_kw: float, battery: PlantBattery) -> dict[str, float]:
    """A battery's capital cost over its lifetime throughput, in the paper's four scenarios.

    Parameters
    ----------
    energy_kwh : float
        Capacity. [kWh]
    power_kw : float
        Power rating. [kW]
    battery : PlantBattery
        Gives the efficiencies and the end of life.

    Returns
    -------
    dict of str to float
        By scenario, I to IV. [USD/MWh]

    Notes
    -----
    Equations 10 and 11 of [1]_, undiscounted::

        cost = (price per kWh * energy + price per kW * power) / lifetime throughput

    References
    ----------
    .. [1] Pourmousavi, Wild and Saha, "Improving Predictability of Renewable Generation through
       Optimal Battery Sizing", IEEE Transactions on Sustainable Energy, 2018.
    """

    def cost(scenario: Scenario) -> float:
        rating = {"rated_depth": scenario.rated_depth, "rated_cycles": scenario.rated_cycles}
        lifetime_kwh = energy_kwh * lifetime_throughput_per_kwh(battery.model_copy(update=rating))
        return float(1000 * scenario.costs.capital(0, energy_kwh, power_kw) / lifetime_kwh)

    return {name: cost(scenario) for name, scenario in SCENARIOS.items()}
