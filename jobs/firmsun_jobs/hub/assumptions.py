"""What the hub's results rest on, in sentences."""

import numpy as np

from firmsun.hub.weather import WeatherYears
from firmsun.model import Series, Tariff
from firmsun.settings.hub import HubSettings, hub_battery
from firmsun_jobs.hub.inputs import HubInputs
from firmsun_jobs.output.homes import whose_defaults
from firmsun_jobs.output.result import Caution, Salient
from firmsun_jobs.runtime.spelling import words

# For each of a tariff's parts that a file may give: its name, and the words for its mean.
_FROM_FILES = {
    "import_price": ("prices", "{:.3g} per kWh, plus {adder:g}"),
    "export_price": ("export_prices", "{:.3g} per kWh"),
    "carbon_g_per_kwh": ("carbon", "{:.0f} g per kWh"),
}
_FORESIGHT = Salient(
    "Foresight: the battery is run knowing the recorded years in advance. Another year, or a real "
    "controller, may cost more and miss the carbon limit."
)


def front_assumptions(inputs: HubInputs) -> list[str]:
    settings, tariff = inputs.settings, inputs.tariffs.by_address[""]
    prices = ("pv_cost", "battery_cost", *["import_price"] * (not tariff.rates))
    repairs = [
        Salient(f"File of {file}: {words(note)}.")
        for name, (file, _) in _FROM_FILES.items()
        if isinstance(series := getattr(tariff, name), Series)
        for note in series.notes
    ]
    return [
        *map(Caution, inputs.cautions),
        Salient(_grid(settings, tariff, bool(inputs.tariffs.addresses))),
        _equipment(settings),
        _money(settings),
        _FORESIGHT,
        *whose_defaults(settings, prices, "Ledee et al."),
        *inputs.tariffs.lines,
        *repairs,
    ]


def year_assumptions(weather: WeatherYears) -> list[str]:
    return [
        "The weather years come from the files given. A pair is matched if it has the same "
        "dates, which means something only if the weather is the home's own."
        if weather.record
        else "The weather years are each home's own yield.",
        "The typical year comes from its file."
        if weather.typical
        else "The typical year is assembled from the most ordinary months of the weather years.",
        *(f"Weather: {words(note)}." for note in weather.notes),
    ]


def _grid(settings: HubSettings, tariff: Tariff, has_own_tariffs: bool) -> str:
    told = {
        "import_price": "; ".join([f"{settings.import_price:g} per kWh", *settings.time_of_use]),
        "export_price": f"{settings.export_price:g} per kWh",
        "carbon_g_per_kwh": f"{settings.carbon_g_per_kwh:g} g per kWh",
    }
    if settings.time_of_use:
        told["import_price"] += f", on the clock of {tariff.timezone or 'standard time'}"
    if tariff.rates:
        told |= {
            "import_price": "as the tariff below has it",
            "export_price": "as the tariff has it",
        }
    for name, (_, mean) in _FROM_FILES.items():
        if isinstance(series := getattr(tariff, name), Series):
            said = mean.format(np.nanmean(series.values), adder=settings.price_adder)
            told[name] = f"the file's, on average {said}"
    whose = ", for homes without a tariff of their own" * has_own_tariffs
    imports = f"Import: {told['import_price']}{whose}."
    if settings.off_grid:
        return f"{imports} The system is off the grid."
    return (
        f"{imports} Export: {told['export_price']}, up to {settings.max_export_kw:g} kW. Carbon: "
        f"{told['carbon_g_per_kwh']} bought, and {settings.export_carbon_share:.0%} of that "
        "credited for a kWh sold. A cut is a share of the lowest-cost system's carbon."
    )


def _equipment(settings: HubSettings) -> str:
    battery = hub_battery(settings)
    upkeep = [
        f"{cost:g} {unit}"
        for cost, unit in (
            (settings.pv_upkeep_per_kw, "per kW a year"),
            (settings.pv_upkeep_per_kwh, "per kWh used"),
        )
        if cost
    ]
    return (
        f"Array: {settings.pv_cost:,g} per kW for {settings.pv_life_years:g} years, with O&M of "
        f"{' and '.join(upkeep) or 0}, degrading {settings.pv_fade_per_year:.1%} a year. Battery: "
        f"{settings.battery_cost:,g} per kWh for {settings.battery_life_years:g} years, with O&M "
        f"of {settings.battery_upkeep_per_kwh:g} a year, degrading to "
        f"{battery.end_of_life_share:.0%}. "
        f"It has a round trip of {battery.charge_efficiency / battery.discharge_factor:.1%}, loses "
        f"{battery.self_discharge_per_h:.2%} an hour, and has no limit on its power."
    )


def _money(settings: HubSettings) -> str:
    counted = (
        "Each part is paid for by an annuity, and payback is the price over a year's saving."
        if settings.accounting == "paper"
        else "Cash flows and payback are a design's. Bills, energy and carbon are those of the "
        "system at its mean age."
    )
    return (
        f"Money: the yearly cost has the capital annualised at {settings.discount_rate:.1%}, and "
        "the yearly saving is after O&M but before capital. The net present value is over "
        f"{settings.pv_life_years:g} years. {counted}"
    )
