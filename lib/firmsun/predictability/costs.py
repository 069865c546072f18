"""The levelised cost of a battery's throughput, in the paper's four scenarios."""

from typing import NamedTuple

from firmsun.model import typed
from firmsun.predictability.battery import lifetime_throughput_per_kwh
from firmsun.settings.predictability import PlantBattery


class Scenario(NamedTuple):
    """A battery's cycle life and prices. The paper's are in US dollars."""

    rated_depth: float
    rated_cycles: int
    cost_per_kwh: float
    cost_per_kw: float = 686

    def capital_cost(self, energy_kwh: float, power_kw: float) -> float:
        return self.cost_per_kwh * energy_kwh + self.cost_per_kw * power_kw

    def rated(self, battery: PlantBattery) -> PlantBattery:
        """The battery with this cycle life."""
        rating = {"rated_depth": self.rated_depth, "rated_cycles": self.rated_cycles}
        return battery.model_copy(update=rating)


SCENARIOS = {
    "I": Scenario(0.9, 6000, 240),
    "II": Scenario(1.0, 7000, 240),
    "III": Scenario(0.9, 6000, 162),
    "IV": Scenario(1.0, 7000, 162),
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
        lifetime_kwh = energy_kwh * lifetime_throughput_per_kwh(scenario.rated(battery))
        return float(1000 * scenario.capital_cost(energy_kwh, power_kw) / lifetime_kwh)

    return {name: cost(scenario) for name, scenario in SCENARIOS.items()}
