"""The design of one home."""

from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any

from firmsun.model import Dates, Floats, Ints, labelled, short_repr

if TYPE_CHECKING:
    import xarray as xr

DIMS = {
    "monthly_bills": "calendar_month",
    "monthly_bills_without_system": "calendar_month",
    "cash_flows": "life_year",
    "survival_by_length": "outage_hours",
    "survival_by_month": "calendar_month",
    "survival_by_hour": "clock_hour",
}
BY_STEP = ("times", "billed_year", "load_kw", "grid_today_kw", "grid_kw", "charge_kwh")


@dataclass(frozen=True, eq=False, kw_only=True)
class Design:
    """What a home should buy, its value, and how it does in outages.

    Bills and survival are a new system's, as means over the recorded years, unless said otherwise.

    Attributes
    ----------
    pv_kw, battery_kwh, generator_kw : float
        The sizes, with what the home has already. [kW, kWh, kW]
    added_pv_kw, added_battery_kwh : float
        What it buys. Both are 0 if nothing pays. [kW, kWh]
    roofs : dict of float
        On a site with several faces, the array that is bought for each. [kW]
    reserve_share : float
        The share of the battery that is kept for outages.
    products : str
        The products of a table that make up the system, with their counts.
    battery_rule : str
        Whether the battery charges from the grid (``no-export``), exports (``solar-only``), does
        both (``free``) or neither (``self-consumption``).
    capital_cost, incentives : float
        The price, and what is paid back at the purchase.
    net_present_value : float
        Of `cash_flows`.
    payback_years : float
        Undiscounted; 0 if incentives pay for it, and NaN if nothing is bought or it never pays.
    battery_life_years : float
        By age, or by cycles if they end it sooner.
    annual_bill, bill_without_system, annual_saving : float
        The bill with the system, that with what the home has today, and their difference.
        [per year]
    saving_p50, saving_p90 : float
        The savings that half and nine tenths of unseen years exceed. [per year]
    battery_saving : float
        The battery's part of `annual_saving`. [per year]
    foresight_share : float
        What the controller gets of the battery's saving with perfect foresight, in the latest year.
    carbon_avoided_kg : float
        Of the grid's energy that is not bought or is sold, less a generator's. [kg/year]
    survival, unseen_survival, aged_survival : float
        The share of outages that are ridden out in the recorded years, in an unseen year, and in an
        unseen year at the end of the array's and the battery's lives.
    outage_cost : float
        The net present value that the target of survival gives up.
    economic_pv_kw, economic_battery_kwh : float
        The choice without that target. [kW, kWh]
    monthly_bills, monthly_bills_without_system : numpy.ndarray
        From January.
    cash_flows : numpy.ndarray
        The purchase, and each year's net, in real money.
    outage_hours, survival_by_length : numpy.ndarray
        Lengths of an outage, and the survival of each. [h]
    survival_by_month, survival_by_hour : numpy.ndarray
        By when the outage starts, on the tariff's clock.
    times, billed_year : numpy.ndarray
        The start of each simulated step in standard time, and its year of twelve bills, from 0.
    load_kw, grid_today_kw, grid_kw, charge_kwh : numpy.ndarray
        In each step: the load, the power bought (or, below 0, sold) today and with the system, and
        the battery's usable charge as the step starts. [kW, kW, kW, kWh]
    notes : list of Note
        What the answer rests on.
    """

    pv_kw: float
    battery_kwh: float
    generator_kw: float
    added_pv_kw: float = field(repr=False)
    added_battery_kwh: float = field(repr=False)
    roofs: dict[str, float] = field(repr=False)
    reserve_share: float
    products: str = field(repr=False)
    battery_rule: str = field(repr=False)
    capital_cost: float
    incentives: float = field(repr=False)
    net_present_value: float
    payback_years: float
    battery_life_years: float = field(repr=False)
    annual_bill: float
    bill_without_system: float
    annual_saving: float = field(repr=False)
    saving_p50: float
    saving_p90: float
    battery_saving: float = field(repr=False)
    foresight_share: float = field(repr=False)
    carbon_avoided_kg: float = field(repr=False)
    survival: float
    unseen_survival: float
    aged_survival: float = field(repr=False)
    outage_cost: float
    economic_pv_kw: float = field(repr=False)
    economic_battery_kwh: float = field(repr=False)
    monthly_bills: Floats = field(repr=False)
    monthly_bills_without_system: Floats = field(repr=False)
    cash_flows: Floats = field(repr=False)
    outage_hours: Floats = field(repr=False)
    survival_by_length: Floats = field(repr=False)
    survival_by_month: Floats = field(repr=False)
    survival_by_hour: Floats = field(repr=False)
    times: Dates = field(repr=False)
    billed_year: Ints = field(repr=False)
    load_kw: Floats = field(repr=False)
    grid_today_kw: Floats = field(repr=False)
    grid_kw: Floats = field(repr=False)
    charge_kwh: Floats = field(repr=False)
    notes: list[str]

    __repr__ = short_repr

    def to_xarray(self) -> "xr.Dataset":
        """The design under the names that a store gives it, with its flows by ``time``.

        Returns
        -------
        xarray.Dataset
        """
        values = design_values(self)
        values |= {name: (dim, values[name]) for name, dim in DIMS.items()}
        values |= {name: ("time", getattr(self, name)) for name in BY_STEP[1:]}
        if self.roofs:
            values |= {
                "roof_pv_kw": ("roof", list(self.roofs.values())),
                "roof": ("roof", list(self.roofs)),
            }
        axes = {
            "calendar_month": range(1, 13),
            "clock_hour": range(24),
            "life_year": range(len(self.cash_flows)),
        }
        return labelled(values).assign_coords(
            {"time": self.times, "outage_hours": self.outage_hours, **axes}
        )


def design_values(design: Design) -> dict[str, Any]:
    """All but the flows, the notes and the axis."""
    names = (
        f.name for f in fields(design) if f.name not in (*BY_STEP, "notes", "outage_hours", "roofs")
    )
    return {name: getattr(design, name) for name in names}
