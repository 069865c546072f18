"""What sizes rest on, in sentences."""

from collections.abc import Sequence

from firmsun.settings.calibration import Calibration, Weather
from firmsun.settings.sizing import QuestionSettings, SizingSettings
from firmsun.sizing.calibration import certified_confidence
from firmsun.sizing.methods import method_of
from firmsun_jobs.ingest.stored import from_totals, stored_step_minutes
from firmsun_jobs.output.homes import whose_defaults
from firmsun_jobs.output.notes import Noted, each_once
from firmsun_jobs.output.result import Caution, Salient
from firmsun_jobs.runtime.spelling import say, words
from firmsun_jobs.runtime.stored_notes import notes_column
from firmsun_jobs.size.site_results import GROUP_ASSUMPTION, site_assumptions
from firmsun_jobs.size.stored import stored_settings
from firmsun_schemas import Store
from firmsun_schemas.sites import GROUPS
from firmsun_schemas.sizing import SIZES

_FROM_TOTALS = Caution(
    "Totals: the hours are other homes', scaled to each bill. The confidence does not cover how "
    "the home's own hours differ; `firmsun validate --totals monthly` measures that."
)


def stored_assumptions(store: Store) -> list[str]:
    caveats = notes_column(store, SIZES, "caveats")
    assumed = sizing_assumptions(store, stored_settings(store), caveats)
    return assumed + [GROUP_ASSUMPTION] * store.is_finished(GROUPS)


def sizing_assumptions(
    store: Store, settings: SizingSettings, caveats: Sequence[Sequence[str]]
) -> list[str]:
    """`caveats` are each home's, on how it differs from those that the margins were learnt on."""
    unlearnt = (
        Noted(home, words(note))
        for home, notes in zip(store.homes(), caveats, strict=True)
        for note in notes
    )
    target, *others = question_lines(store, settings, runs_on=method_of(settings).runs_on)
    totals = [_FROM_TOTALS] if from_totals(store) else []
    weather = weather_lines(settings.calibration.weather if settings.calibration else None)
    return [
        target,
        Salient(confidence_statement(settings)),
        *(f"Outside what was learnt, for {line}." for line in each_once(unlearnt)),
        *weather,
        *totals,
        *others,
        *whose_defaults(settings, ("pv_cost", "battery_cost"), "Sun et al."),
    ]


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
