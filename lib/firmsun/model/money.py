"""What equipment costs: at once, by the year, and as a present value."""

import math
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True, kw_only=True)
class Costs:
    """Prices in one `currency`, which is the user's own unless it is named.

    Upkeep is per solar kWh used, and a year per kWh of battery. The discount rate is real.
    """

    pv_per_kw: float = 0
    battery_per_kwh: float = 0
    battery_per_kw: float = 0
    pv_upkeep_per_kwh: float = 0
    battery_upkeep_per_kwh: float = 0
    pv_life_years: float = 1
    battery_life_years: float = 1
    discount_rate: float = 0
    currency: str = "currency"

    def capital(self, pv_kw: Any, battery_kwh: Any, battery_kw: float = 0) -> Any:
        """The price of a system, or of an array of them."""
        battery = self.battery_per_kwh * battery_kwh + self.battery_per_kw * battery_kw
        return self.pv_per_kw * pv_kw + battery

    @property
    def annualised(self) -> tuple[float, float]:
        """The cost a year of owning a kW of array, and a kWh of battery."""
        battery = self.battery_per_kwh * annuity(self.discount_rate, self.battery_life_years)
        pv = self.pv_per_kw * annuity(self.discount_rate, self.pv_life_years)
        return pv, battery + self.battery_upkeep_per_kwh

    def present_value(self, each_year: float) -> float:
        """Of an amount at the end of each year of the array's life."""
        return each_year / annuity(self.discount_rate, self.pv_life_years)


def annuity(rate: float, years: float) -> float:
    """The capital recovery factor, the yearly payment that repays 1: `r / (1 - (1 + r)^-years)`."""
    return rate / -math.expm1(-years * math.log1p(rate)) if rate else 1 / years
