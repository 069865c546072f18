"""The tables of the energy hub: each home's front, and the study of years."""

from firmsun_schemas.table import TEXT, Table, Variable, as_json, per_home, precise

_A_YEAR = "currency/year"
_POINT = {
    "carbon_reduction": ("1", "share of the lowest-cost system's carbon to avoid"),
    "carbon_limit_kg": ("kg/year", "most CO2 allowed"),
    "annual_cost": (_A_YEAR, "bill, O&M and annualised capital"),
    "pv_kw": ("kW", "array to install"),
    "battery_kwh": ("kWh", "battery to install"),
    "carbon_kg": ("kg/year", "CO2 of the imports, less any credit for exports"),
    "capital_cost": ("currency", "price of the array and battery"),
    "annual_bill": (_A_YEAR, "imports less exports"),
    "annual_saving": (_A_YEAR, "bill without the system, less bill and O&M with it"),
    "payback_years": ("year", "undiscounted; NaN if nothing is bought, or it never pays back"),
    "net_present_value": ("currency", "of the cash flows"),
    "import_kwh": ("kWh/year", "energy bought"),
    "export_kwh": ("kWh/year", "energy sold"),
    "peak_import_kw": ("kW", "largest import in a step"),
}
POINT_NUMBERS = tuple(_POINT)


FRONTS = Table(
    "fronts",
    "The cheapest system at each carbon limit; NaN where none meets it.",
    {
        **{name: precise(units, text, "level") for name, (units, text) in _POINT.items()},
        "level_reason": per_home(None, "why no system meets the limit", "level", dtype=TEXT),
        "bill_without_system": precise(_A_YEAR, "all load bought from the grid"),
        "carbon_without_system_kg": precise("kg/year", "CO2 of all load bought from the grid"),
        "notes": per_home(None, "what the front rests on, one a line", dtype=TEXT),
        "notes_json": as_json("the notes"),
    },
    group="hub",
)

_PAIR = ("load_year", "weather_year")
_RESULT = ("carbon_reduction", "quantity")
_OWN = "as quantity"
YEAR_PAIRS = Table(
    "year_pairs",
    "Every load year sized against every weather year and a typical one, with the statistics.",
    {
        "carbon_reduction": Variable(("carbon_reduction",), "1", "carbon avoided", "float64"),
        "quantity": Variable(("quantity",), None, "annual_cost, pv_kw or battery_kwh", TEXT),
        "indicator": Variable(("indicator",), None, "what may explain a size", TEXT),
        "measure": Variable(("measure",), None, "a summary of the statistics", TEXT),
        "load_year_name": precise("1", "calendar year of its middle", "load_year"),
        "weather_year_name": precise("1", "calendar year of its middle", "weather_year"),
        "matched": precise("1", "1 if load and weather are of one year, else 0", *_PAIR),
        "sized": precise(_OWN, "the pair's system", *_PAIR, *_RESULT),
        "typical": precise(_OWN, "the system under the typical year", "load_year", *_RESULT),
        "indicator_value": precise(None, "Pearson's r, kWh, and kWh per kW", *_PAIR, "indicator"),
        **{
            name: precise(_OWN, text, "load_year", *_RESULT)
            for name, text in {
                "unmatched_mean": "mean of the unmatched pairs",
                "unmatched_deviation": "their sample standard deviation",
                "mean_half_width": "half the paper's t interval for their mean",
                "prediction_half_width": "half the 95% interval for one more year",
            }.items()
        },
        **{
            f"{name}_{end}": precise("1", f"{end}est relative difference {text}", *_RESULT)
            for name, text in {
                "unmatched": "of an unmatched pair from the matched one",
                "between_years": "between the matched pairs of two years",
            }.items()
            for end in ("low", "high")
        },
        "slope": precise(_OWN, "change over the indicator's range", *_RESULT, "indicator"),
        "r_squared": precise("1", "of that regression", *_RESULT, "indicator"),
        "finding": precise("1", "the home's value of each measure", *_RESULT, "measure"),
    },
    group="hub_years",
)
