"""What a sizing run says: the table, the assumptions, and `sizes.csv`."""

from collections.abc import Sequence

from firmsun.settings.sizing import SizingSettings
from firmsun_jobs.outcome import Outcome
from firmsun_jobs.run import Run
from firmsun_jobs.spreadsheet import to_csv
from firmsun_jobs.summary import Record, attention_lines, exit_code, home_records
from firmsun_jobs.terminal import listed, table
from firmsun_schemas import Store
from firmsun_schemas.sizing import SIZES, TRACES

NUMBERS = ("pv_kw", "battery_kwh", "cost")
_CSV = "sizes.csv"


def stored_sizes_outcome(run: Run, settings: SizingSettings) -> Outcome:
    """Write `sizes.csv` from the stored sizes, and report them."""
    homes = home_records(run.store, SIZES, NUMBERS)
    rows = ({**home, "notes": "; ".join(home["notes"])} for home in homes)
    run.store.backend.put(_CSV, to_csv(rows, ("home", "status", *NUMBERS, "reason", "notes")))
    return sizes_outcome(run, homes, settings, run.stored_line(_CSV))


def sizes_outcome(
    run: Run, homes: Sequence[Record], settings: SizingSettings, last_line: str
) -> Outcome:
    sized = [home for home in homes if home["status"] == "ok"]
    fleet = {name: sum(home[name] for home in sized) for name in NUMBERS}
    assumed = assumptions(run.store, settings)
    data = {
        "homes": homes,
        "fleet": fleet,
        "settings": settings.model_dump(mode="json"),
        "assumptions": assumed,
        "store": run.out,
    }
    columns = {"home": "", "status": "", "pv_kw": ",.1f", "battery_kwh": ",.1f", "cost": ",.0f"}
    total = (
        f"{len(sized):,} of {len(homes):,} homes sized: {fleet['pv_kw']:,.1f} kW of array, "
        f"{fleet['battery_kwh']:,.1f} kWh of battery, costing {fleet['cost']:,.0f}."
    )
    shown = [total, *attention_lines(homes), *listed("Assumptions", assumed), last_line]
    return Outcome(data, [table(homes, columns), *shown], exit_code(homes))


def assumptions(store: Store, settings: SizingSettings) -> list[str]:
    """What the sizes rest on, in sentences."""
    battery = settings.battery
    step_minutes = (store.settings(TRACES) or {})["step_minutes"]
    short = "of the energy goes unmet" if settings.metric == "eue" else "of the steps fall short"
    limits = [
        f"{limit:g} {unit}"
        for limit, unit in ((settings.max_pv_kw, "kW"), (settings.max_battery_kwh, "kWh"))
        if limit
    ]
    return [
        f"Target: off the grid, at most {_percent(settings.target)} {short} in "
        f"{settings.period_days} days, simulated in {step_minutes}-minute steps.",
        confidence_statement(settings),
        f"Prices: {settings.pv_cost:,g} per kW of array and {settings.battery_cost:,g} per kWh of "
        f"battery. Limits: {' and '.join(limits) or 'none'}.",
        f"Battery: {battery.charge_efficiency / battery.discharge_factor:.0%} round trip, "
        f"{_percent(battery.initial_share)} full when a period starts.",
        f"End of life: sized for {_percent(battery.end_of_life_share)} of the battery's capacity "
        f"and {_percent(settings.pv_end_of_life_share)} of the array's yield.",
    ]


def confidence_statement(settings: SizingSettings) -> str:
    """What the confidence does and does not promise."""
    if settings.method == "non-boosting":
        return (
            "Confidence: none. Non-boosting fits a few recorded periods exactly, and often "
            "misses the target in others."
        )
    return (
        f"Confidence: {_percent(settings.confidence)} over the {settings.method} scenarios. It "
        "speaks of those scenarios, not of next year, whose weather and household may differ."
    )


def _percent(share: float) -> str:
    return f"{100 * share:g}%"
