"""Presets of installed prices. Each holds for its date alone: check it against a local quote."""

from typing import Any, Literal, NamedTuple

CostsName = Literal["us-2025", "germany-2024"]


class Costs(NamedTuple):
    """The settings that a preset gives, and where they come from."""

    settings: dict[str, Any]
    source: str


COSTS: dict[CostsName, Costs] = {
    "us-2025": Costs(
        {
            "currency": "USD",
            "pv_cost": 2783.0,
            "pv_fixed_cost": 0.0,
            "pv_upkeep_per_kw": 32.0,
            "pv_life_years": 25.0,
            "min_pv_kw": 3.0,
            "battery_cost": 445.0,
            "battery_fixed_cost": 9400.0,
            "battery_life_years": 15.0,
            "min_battery_kwh": 5.0,
        },
        "The array is the average of NREL's REopt for homes. The battery is a line through "
        "SolarReviews' 2025 prices for Tesla's, 15,400 for 13.5 kWh and 6,000 for a second, with "
        "the life of NREL's Annual Technology Baseline. The least sizes are Firmsun's own choice",
    ),
    "germany-2024": Costs(
        {
            "currency": "EUR",
            "pv_cost": 800.0,
            "pv_fixed_cost": 6000.0,
            "pv_upkeep_per_kw": 26.0,
            "pv_life_years": 30.0,
            "min_pv_kw": 3.0,
            "battery_cost": 400.0,
            "battery_fixed_cost": 3000.0,
            "battery_life_years": 15.0,
            "min_battery_kwh": 5.0,
        },
        "Fraunhofer ISE's Levelized Cost of Electricity (2024) gives the lives, the O&M, and 1,000 "
        "to 2,000 per kW and 500 to 1,000 per kWh for small roofs, before VAT. Firmsun takes each "
        "range's top at 5 kW or kWh and its bottom at 30, and chooses the least sizes",
    ),
}
