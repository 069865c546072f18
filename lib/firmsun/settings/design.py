"""The design question: what a home on the grid should buy, and the outages to ride out."""

from typing import Literal, Self

from pydantic import Field, field_validator, model_validator

from firmsun.model import Battery, FileName, Note, Settings
from firmsun.settings.equipment import END_OF_LIFE_SHARE, Equipment
from firmsun.settings.sizing import GrowthSettings

MAX_OUTAGE_HOURS = 336


class Generator(Settings):
    """A backup generator. But for the tank and the life, the defaults are REopt's."""

    cost: float = Field(650.0, gt=0, description="Price of a generator per kW.")
    fixed_cost: float = Field(0.0, ge=0, description="Price of installing one, whatever its size.")
    upkeep_per_kw: float = Field(20.0, ge=0, description="Its O&M (upkeep) a year per kW.")
    life_years: float = Field(15.0, ge=1, le=100, description="Its life.")
    fuel_gal_per_kwh: float = Field(0.0763, gt=0, description="Gallons that it burns for a kWh.")
    fuel_price: float = Field(2.25, ge=0, description="Price of a gallon.")
    tank_gal: float = Field(20.0, ge=0, description="Gallons at hand when an outage starts.")
    availability: float = Field(0.995, ge=0, le=1, description="Chance that it is in service.")
    start_failure: float = Field(0.0094, ge=0, le=1, description="Chance that it fails to start.")
    hours_between_failures: float = Field(1100.0, gt=1, description="Mean time that it runs for.")
    outages_a_year: float = Field(1.0, ge=0, le=365, description="Outages that it buys fuel for.")


class DesignSettings(GrowthSettings, Equipment):
    """Everything but the tariff that decides a design. Money is real, and before any tax."""

    battery: Battery = Battery(end_of_life_share=END_OF_LIFE_SHARE)
    pv_kw: float | None = Field(
        None, ge=0, le=1e6, description="Fix the array at this size, with any that exists."
    )
    battery_kwh: float | None = Field(
        None, ge=0, le=1e6, description="Fix the battery, with any that exists."
    )
    generator_kw: float | None = Field(None, ge=0, le=1e6, description="Fix the generator.")
    reserve_share: float | None = Field(
        None, ge=0, le=1, description="Fix the share of the battery that is kept for outages."
    )
    quoted_cost: float | None = Field(
        None,
        gt=0,
        description="An installer's price for what the fixed system adds, before incentives.",
    )

    survival: float | None = Field(
        None, gt=0, lt=1, description="Share of an unseen year's outages that must be ridden out."
    )
    outage_hours: float = Field(24.0, gt=0, le=MAX_OUTAGE_HOURS, description="Length of an outage.")
    critical_share: float = Field(
        0.5, gt=0, le=1, description="Share of the load that an outage must not interrupt."
    )
    survival_age: Literal["new", "end-of-life"] = Field(
        "new", description="The age of array and battery at which `survival` must hold."
    )
    load_spread: float = Field(
        0.08,
        ge=0,
        le=1,
        description="How far households change between years; `firmsun validate` "
        "measures it on yours.",
    )
    battery_availability: float = Field(
        1.0, gt=0, le=1, description="Chance that the battery works in an outage; REopt takes 0.97."
    )
    pv_availability: float = Field(
        1.0, ge=0, le=1, description="Chance that the array works in an outage; REopt takes 0.98."
    )
    with_generator: bool = Field(False, description="Let the design have a generator.")
    generator: Generator = Generator()

    battery_rule: Literal["auto", "no-export", "solar-only", "free", "self-consumption"] = Field(
        "auto",
        description="no-export: the battery may charge from the grid. solar-only: it may export. "
        "auto: whichever of those suits the tariff. free: it may do both. self-consumption: it "
        "only stores surplus solar for the home. A narrower rule is used if it earns more.",
    )
    max_export_kw: float | None = Field(
        None, ge=0, description="Most power that the grid takes, if less than the connection's."
    )
    price_adder: float = Field(0.0, description="Added per kWh to the file of `prices`.")
    carbon_g_per_kwh: float = Field(200.0, ge=0, description="CO2 of a kWh of the grid's.")

    @field_validator("battery")
    @classmethod
    def _degrades_unless_told(cls, battery: Battery) -> Battery:
        """The default stays a default, which a study's equipment or a store may replace."""
        if "end_of_life_share" in (stated := battery.model_fields_set):
            return battery
        values = dict(battery) | {"end_of_life_share": END_OF_LIFE_SHARE}
        return Battery.model_construct(stated, **values)

    @model_validator(mode="after")
    def _is_one_question(self) -> Self:
        if self.quoted_cost and (None in (self.pv_kw, self.battery_kwh) or self.with_generator):
            raise ValueError(Note("quote_needs_sizes"))
        if self.quoted_cost and not (self.pv_kw or self.battery_kwh or self.generator_kw):
            raise ValueError(Note("quote_needs_sizes"))
        if self.with_generator and self.survival is None and self.generator_kw is None:
            raise ValueError(Note("generator_needs_target"))
        is_open = None in (self.pv_kw, self.battery_kwh) and not (
            self.with_generator or self.generator_kw
        )
        if is_open and (self.survival or 0) > self.battery_availability:
            raise ValueError(Note("survival_above_availability", share=self.battery_availability))
        return self


class DesignFiles(Settings):
    """The files of a design."""

    tariff: FileName = Field(
        None, description="URDB or TOML tariff, for homes whose manifest names none."
    )
    tariff_before: FileName = Field(
        None, description="Today's tariff, as FILE or FILE#LABEL, if buying forces a change."
    )
    prices: FileName = Field(
        None, description="File of import prices by the hour, in place of the tariff's per kWh."
    )
    export_prices: FileName = Field(
        None, description="File of export prices by the hour; per MWh unless its header says."
    )
    carbon: FileName = Field(None, description="File of the grid's g of CO2 per kWh.")
    critical_load: FileName = Field(
        None, description="Instead of a share: a meter file with one load for all homes, or each's."
    )
    equipment: FileName = Field(None, description="Table of the products that can be bought.")


class Product(Settings):
    """A panel, battery or generator that is bought whole. What it leaves out is the settings'."""

    kind: Literal["panel", "battery", "generator"] = Field(description="What it is.")
    name: str = Field(min_length=1, max_length=200, description="What it is called.")
    kw: float = Field(gt=0, le=1e4, description="Rated power of one.")
    cost: float = Field(gt=0, description="Price of one, installed.")
    kwh: float | None = Field(None, gt=0, le=1e5, description="A battery's usable energy.")
    fixed_cost: float | None = Field(None, ge=0, description="Price on top, however many.")
    max_count: int | None = Field(None, ge=1, le=100_000, description="Most that a home can have.")
    round_trip_efficiency: float | None = Field(None, gt=0.1, le=1, description="A battery's.")
    life_years: float | None = Field(None, ge=1, le=100, description="A battery's or generator's.")
    cycle_life: float | None = Field(None, ge=1, description="Full cycles of a battery's life.")

    @model_validator(mode="before")
    @classmethod
    def _any_case(cls, given: dict[str, object]) -> dict[str, object]:
        return given | {"kind": str(given["kind"]).lower()} if "kind" in given else given

    @model_validator(mode="after")
    def _has_what_its_kind_has(self) -> Self:
        allowed = {"panel": [], "generator": ["life_years"]}.get(self.kind)
        for name in ("kwh", "round_trip_efficiency", "life_years", "cycle_life"):
            if allowed is not None and name not in allowed and getattr(self, name) is not None:
                raise ValueError(f"{name} is not for a {self.kind}; leave it empty")
        if self.kind == "battery" and self.kwh is None:
            raise ValueError("a battery needs its kwh")
        if self.kind == "panel" and self.kw > 50:
            raise ValueError(f"a panel of {self.kw:g} kW? Give kW, so 0.4 for 400 W")
        return self
