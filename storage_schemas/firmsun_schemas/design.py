"""The tables of a design: each home's, the fleet's load, and the test on unseen years."""

from firmsun_schemas.sites import ADDED, CHOICES
from firmsun_schemas.table import TEXT, Table, Variable, as_json, newer, per_home, precise

_MONEY, _A_YEAR = "currency", "currency/year"
_NUMBERS = {
    "pv_kw": ("kW", "array, with any that exists"),
    "battery_kwh": ("kWh", "battery, with any that exists"),
    "generator_kw": ("kW", "generator to install"),
    "reserve_share": ("1", "share of the battery kept for outages"),
    "capital_cost": (_MONEY, "price of the system, before incentives"),
    "incentives": (_MONEY, "paid back at the purchase"),
    "net_present_value": (_MONEY, "of the cash flows"),
    "payback_years": ("year", "undiscounted; NaN if nothing is bought, or it never pays back"),
    "battery_life_years": ("year", "by age, or by cycles if they end it sooner"),
    "annual_bill": (_A_YEAR, "with the new system, in a mean recorded year"),
    "bill_without_system": (_A_YEAR, "with what the home has today, in a mean recorded year"),
    "annual_saving": (_A_YEAR, "their difference"),
    "saving_p50": (_A_YEAR, "saving that half of unseen years exceed"),
    "saving_p90": (_A_YEAR, "saving that nine tenths of unseen years exceed"),
    "battery_saving": (_A_YEAR, "the battery's part of annual_saving"),
    "foresight_share": ("1", "of the battery's saving with perfect foresight, in the latest year"),
    "carbon_avoided_kg": ("kg/year", "CO2 of energy not bought or sold, less a generator's"),
    "survival": ("1", "share of the recorded years' outages that are ridden out"),
    "unseen_survival": ("1", "the same in an unseen year"),
    "aged_survival": ("1", "the same at the end of the array's and the battery's lives"),
    "outage_cost": (_MONEY, "net present value that the target of survival gives up"),
    "economic_pv_kw": ("kW", "array without that target"),
    "economic_battery_kwh": ("kWh", "battery without that target"),
}
NUMBERS = tuple(_NUMBERS)
_MONTH, _HOUR, _EARLIER = "calendar_month", "hour_of_year", "earlier_year"
_IN_THE_YEAR = "of a year of 365 days, in standard time"


DESIGNS = Table(
    "designs",
    "The system with the best net present value that rides out the outages.",
    {
        _MONTH: Variable((_MONTH,), "1", "from 1 for January", "int32"),
        "clock_hour": Variable(("clock_hour",), "h", "hour on the tariff's clock", "int32"),
        "life_year": Variable(("life_year",), "year", "from 0 for the purchase", "int32"),
        "outage_hours": Variable(("outage_hours",), "h", "length of an outage", "float64"),
        **{name: precise(units, text) for name, (units, text) in _NUMBERS.items()},
        **ADDED,
        **CHOICES,
        "products": per_home(None, "the products bought, with their counts", dtype=TEXT),
        "battery_rule": per_home(
            None, "no-export, solar-only, free or self-consumption", dtype=TEXT
        ),
        "tariff": per_home(None, "the name of the home's tariff", dtype=TEXT),
        "monthly_bills": precise(_MONEY, "with the new system", _MONTH),
        "monthly_bills_without_system": precise(_MONEY, "without it", _MONTH),
        "cash_flows": precise(_MONEY, "the purchase, and each year's net", "life_year"),
        "survival_by_length": precise("1", "survival of shorter and longer ones", "outage_hours"),
        "survival_by_month": precise("1", "survival by an outage's start", _MONTH),
        "survival_by_hour": precise("1", "survival by an outage's start", "clock_hour"),
        "hourly_load_kw": per_home(
            "kW", f"today's import in the latest year, by the hour {_IN_THE_YEAR}", _HOUR
        ),
        "hourly_grid_kw": per_home("kW", "likewise with the system; below 0 is export", _HOUR),
        "earlier_load_kw": newer(
            per_home("kW", "hourly_load_kw of the years before", _EARLIER, _HOUR)
        ),
        "earlier_grid_kw": newer(
            per_home("kW", "hourly_grid_kw of the years before", _EARLIER, _HOUR)
        ),
        "latest_year": newer(precise("year", "the calendar year in the middle of the latest year")),
        "earlier_year_number": newer(precise("year", "the same for the years before", _EARLIER)),
        "notes": per_home(None, "what the design rests on, one a line", dtype=TEXT),
        "notes_json": as_json("the notes"),
    },
    group="design",
)

FLEET_LOAD = Table(
    "fleet_load",
    "The sum over the homes that have a design.",
    {
        "load_kw": Variable(
            (_HOUR,),
            "kW",
            f"today, in each home's latest year, by the hour {_IN_THE_YEAR}",
            "float64",
        ),
        "grid_kw": Variable((_HOUR,), "kW", "with them; below 0 is export", "float64"),
        "year": newer(Variable(("year",), "year", "the calendar year in its middle", "int32")),
        "year_homes": newer(Variable(("year",), "1", "the homes that have the year", "int32")),
        "year_load_kw": newer(Variable(("year", _HOUR), "kW", "load_kw in each year", "float64")),
        "year_grid_kw": newer(Variable(("year", _HOUR), "kW", "grid_kw in each year", "float64")),
    },
    group="design_fleet",
)

_YEAR = "training_year"
SURVIVAL_TRIALS = Table(
    "survival_trials",
    "Each home designed from each of its years, and tested on the others.",
    {
        "load_spread": Variable(("load_spread",), "1", "how far households change", "float64"),
        **{
            name: precise(*_NUMBERS[name], _YEAR)
            for name in ("pv_kw", "battery_kwh", "generator_kw", "reserve_share")
        },
        "promised_survival": precise("1", "expected in an unseen year", _YEAR),
        "survival": precise("1", "mean over the other years", _YEAR),
        "survival_by_spread": precise("1", "expected, had the spread been", _YEAR, "load_spread"),
        "tested_years": precise("1", "the other years", _YEAR),
        "years_above_p90": precise(
            "1", "those that saved the P90 or more; NaN without a saving", _YEAR
        ),
        "years_above_p50": precise(
            "1", "those that saved the P50 or more; NaN without a saving", _YEAR
        ),
    },
    group="design_validation",
)
