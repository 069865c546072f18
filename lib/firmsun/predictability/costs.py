"""The levelised cost of a battery's throughput, in the paper's four scenarios."""

from typing import NamedTuple

from firmsun.predictability.battery import lifetime_throughput_per_kwh
from firmsun.settings.predictability import PlantBattery


class Scenario(NamedTuple):
    rated_depth: float
    rated_cycles: int
    dollars_per_kwh: float
    dollars_per_kw: float


SCENARIOS = {
    "I": Scenario(0.9, 6000, 240, 686),
    "II": Scenario(1.0, 7000, 240, 686),
    "III": Scenario(0.9, 6000, 162, 686),
    "IV": Scenario(1.0, 7000, 162, 686),
}


def levelised_costs(energy_kwh: float, power_kw: float, battery: PlantBattery) -> dict[str, float]:
    """Equations 10 and 11: capital cost over lifetime throughput, in $/MWh, by scenario."""

    def cost(scenario: Scenario) -> float:
        rating = {"rated_depth": scenario.rated_depth, "rated_cycles": scenario.rated_cycles}
        lifetime_kwh = energy_kwh * lifetime_throughput_per_kwh(battery.model_copy(update=rating))
        capital = energy_kwh * scenario.dollars_per_kwh + power_kw * scenario.dollars_per_kw
        return 1000 * capital / lifetime_kwh

    return {name: cost(scenario) for name, scenario in SCENARIOS.items()}
