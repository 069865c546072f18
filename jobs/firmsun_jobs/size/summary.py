"""What a sizing run says: the table, the assumptions, and `sizes.csv`."""

from collections.abc import Sequence

from firmsun.settings.calibration import Calibration, Weather
from firmsun.settings.sizing import QuestionSettings, SizingSettings
from firmsun.sizing.calibration import certified_confidence
from firmsun.sizing.methods import method_of
from firmsun_jobs.fleet_sample import from_totals, stored_step_minutes
from firmsun_jobs.kinds import by_kind
from firmsun_jobs.outcome import Caution, Outcome, Salient
from firmsun_jobs.run import Run
from firmsun_jobs.sites.summary import (
    GROUP_ASSUMPTION,
    group_attention,
    group_lines,
    group_records,
    site_assumptions,
    site_lines,
    write_group_csvs,
    write_site_csvs,
)
from firmsun_jobs.size.doubts import doubts
from firmsun_jobs.size.records import ALTERNATIVE, NUMBERS, alternative_lines, csv_row, size_records
from firmsun_jobs.spelling import say
from firmsun_jobs.summary import (
    Record,
    grouped_notes,
    homes_outcome,
    money,
    noted,
    whose_defaults,
)
from firmsun_jobs.terminal import listed, table
from firmsun_schemas import Store
from firmsun_schemas.sites import GROUPS
from firmsun_schemas.sizing import SIZES

_CSV = "sizes.csv"
_FROM_TOTALS = Caution(
    "Totals: the hours are other homes', scaled to each bill. The confidence does not cover how "
    "the home's own hours differ; `firmsun validate --totals monthly` measures that."
)


def stored_sizes_outcome(run: Run, settings: SizingSettings) -> Outcome:
    """Write `sizes.csv` from the stored sizes, and report them."""
    homes = size_records(run.store)
    columns = ("home", "status", *NUMBERS, "reason", "notes", *ALTERNATIVE, "caveats")
    run.write_csv(_CSV, map(csv_row, homes), columns)
    files = [_CSV, *write_site_csvs(run, homes)]
    groups = group_records(run.store, GROUPS) if run.store.is_finished(GROUPS) else []
    files += write_group_csvs(run, groups) if groups else []
    outcome = sizes_outcome(run, homes, settings, files, groups)
    run.store.set_assumptions(SIZES, outcome.data["assumptions"])
    return outcome


def sizes_outcome(
    run: Run,
    homes: Sequence[Record],
    settings: SizingSettings,
    files: Sequence[str] = (),
    groups: Sequence[Record] = (),
) -> Outcome:
    sized = [home for home in homes if home["status"] == "ok"]
    fleet = {name: sum(home[name] for home in sized) for name in NUMBERS}
    assumed = assumptions(run.store, settings, homes) + [GROUP_ASSUMPTION] * bool(groups)
    data = {
        **({"groups": list(groups)} if groups else {}),
        "homes": homes,
        "fleet": fleet,
        "settings": settings.model_dump(mode="json"),
        "assumptions": assumed,
        "doubts": (doubtful := doubts(run.store, homes)),
        "store": run.out,
    }
    columns = {"home": "", "pv_kw": ",.1f", "battery_kwh": ",.1f", "cost": ",.0f"}
    total = (
        f"{len(sized):,} of {len(homes):,} homes sized: {fleet['pv_kw']:,.1f} kW of array, "
        f"{fleet['battery_kwh']:,.1f} kWh of battery, costing {money(fleet['cost'], run.currency)}."
    )
    shown = [
        *[table(sized, columns)] * bool(sized),
        *site_lines(homes),
        *(group_lines(groups, run.currency) if groups else ()),
        *alternative_lines(homes),
    ]
    attention = [
        *group_attention(groups),
        *listed("Sizes to check", doubtful, most=3),
        *by_kind("Outside what was learnt", noted(homes, "caveats")),
    ]
    return homes_outcome(
        run,
        homes,
        answer=total,
        data=data,
        shown=shown,
        attention=attention,
        assumed=assumed,
        files=files,
    )


def assumptions(store: Store, settings: SizingSettings, homes: Sequence[Record]) -> list[str]:
    """What the sizes rest on, in sentences."""
    target, *others = question_lines(store, settings, runs_on=method_of(settings).runs_on)
    totals = [_FROM_TOTALS] if from_totals(store) else []
    weather = weather_lines(settings.calibration.weather if settings.calibration else None)
    return [
        target,
        Salient(confidence_statement(settings)),
        *caveat_lines(homes),
        *weather,
        *totals,
        *others,
        *whose_defaults(settings, ("pv_cost", "battery_cost"), "Sun et al."),
    ]


def caveat_lines(homes: Sequence[Record]) -> list[str]:
    return [f"Outside what was learnt, for {line}." for line in grouped_notes(homes, "caveats")]


def question_lines(store: Store, settings: QuestionSettings, *, runs_on: bool = True) -> list[str]:
    """The target, prices and equipment, in sentences."""
    battery = settings.battery
    step_minutes = stored_step_minutes(store)
    short = "of the energy goes unmet" if settings.metric == "eue" else "of the steps fall short"
    limits = [
        f"{limit:g} {unit}"
        for limit, unit in ((settings.max_pv_kw, "kW"), (settings.max_battery_kwh, "kWh"))
        if limit
    ]
    start = f"{_percent(battery.initial_share)} full when a period starts"
    start = "and a period starts with the charge that the days before it left" if runs_on else start
    return [
        Salient(
            f"Target: off the grid, at most {_percent(settings.target)} {short} in "
            f"{settings.period_days} days, simulated in {step_minutes}-minute steps."
        ),
        Salient(
            f"Prices: {settings.pv_cost:,g} per kW of array and {settings.battery_cost:,g} "
            f"per kWh of battery. Limits: {' and '.join(limits) or 'none'}."
        ),
        f"Battery: {battery.charge_efficiency / battery.discharge_factor:.0%} round trip, {start}.",
        f"End of life: sized for {_percent(battery.end_of_life_share)} of the battery's capacity "
        f"and {_percent(settings.pv_end_of_life_share)} of the array's yield.",
        *site_assumptions(store, settings),
    ]


def confidence_statement(settings: SizingSettings) -> str:
    """What the confidence does and does not promise."""
    if settings.method == "non-boosting":
        return (
            "Confidence: none. Non-boosting fits a few recorded periods exactly, and often "
            "misses the target in others."
        )
    if settings.calibration:
        return calibration_statement(settings.calibration, settings.confidence)
    if settings.method == "seasonal":
        return (
            f"Confidence: {_percent(settings.confidence)} of periods in unseen years, on average "
            "over homes that change as those of Austin and London did. It is no promise for any "
            "one home. `firmsun validate` tests it on your homes; `firmsun calibrate` refines it."
        )
    source = f"the {settings.method} scenarios"
    if settings.method == "boosting":
        is_ignored = settings.scenarios != SizingSettings().scenarios
        source += ", one from each recorded day" + say(" whatever `scenarios` says") * is_ignored
    elif settings.method == "gmm":
        source += ", which lack dull days and so give sizes that are too small"
    return (
        f"Confidence: {_percent(settings.confidence)} over {source}. It speaks of those "
        "scenarios, not of next year, whose weather and household may differ. `firmsun validate` "
        "measures how often the target is missed in unseen years."
    )


def calibration_statement(calibration: Calibration, confidence: float) -> str:
    """What a calibration has shown, and what it has not."""
    measured, made_for = "", _percent(calibration.holds_for["confidence"])
    certified = certified_confidence(calibration.homes, confidence)
    if record := calibration.measured:
        low, high = record.failed_window_interval
        measured = (
            f" Left out one at a time, and asked for {made_for}, they "
            f"failed {record.failed_window_share:.1%} of periods (95% interval {low:.1%} to "
            f"{high:.1%})."
        )
    return (
        f"Confidence: {_percent(confidence)} of periods in unseen years, "
        f"on average over homes like the {calibration.homes:,} that it was calibrated on."
        f"{measured} So many homes can vouch for {certified:.1%} "
        "at the most. It is no promise for any one home, for another climate, or for weather worse "
        "than that of the calibration's years."
    )


def weather_lines(weather: Weather | None) -> list[str]:
    """Which years of weather the calibrated method used, and how they were read."""
    if weather is None:
        return []
    years = [day[:4] for day in weather.first_days]
    return [
        f"Weather: {len(years)} years from {years[0]} to {years[-1]} take the place of each home's "
        "yield, scaled to its clear days. A test leaves out the years that it tests on.",
        *(f"Weather: {note}" for note in weather.notes),
    ]


def _percent(share: float) -> str:
    return f"{100 * share:g}%"
