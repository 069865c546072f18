"""The calibration job: learn the margin from a fleet's years, and measure how it holds."""

from firmsun.settings.calibration import Calibration, Measured, Weather
from firmsun.settings.validation import CalibrateSettings, ValidationSettings
from firmsun.sizing.calibration import calibration_of, certified_confidence, refined_margins
from firmsun_jobs.ingest.stored import stored_step_minutes
from firmsun_jobs.output.homes import home_records, with_homes
from firmsun_jobs.output.result import Result, Salient
from firmsun_jobs.runtime.run import Run
from firmsun_jobs.size.assumptions import calibration_statement, question_lines, weather_lines
from firmsun_jobs.validate.evidence import fleet_evidence
from firmsun_jobs.validate.result import method_figures
from firmsun_jobs.validate.stages import run_trial
from firmsun_jobs.validate.trials import Trial
from firmsun_jobs.validate.years import read_weather_years, repeated_sun_lines, study_years
from firmsun_schemas import Store
from firmsun_schemas.validation import CALIBRATION_YEARS

FILE = "calibration.json"


def calibrate_fleet(run: Run, settings: CalibrateSettings) -> list[str]:
    """Calibrate on the store's homes, and keep that there as `FILE`. Returns the assumptions."""
    store, weather = run.store, read_weather_years(run.store, settings.weather_years)
    calibration = _measured_calibration(run, settings, weather)
    store.backend.put(FILE, calibration.to_json().encode())
    return [
        *question_lines(store, settings),
        Salient(calibration_statement(calibration, settings.confidence)),
        *weather_lines(weather),
        *repeated_sun_lines(store, CALIBRATION_YEARS),
    ]


def calibration_result(store: Store) -> Result:
    calibration = Calibration.model_validate_json(store.backend.get(FILE) or b"")
    homes, measured = home_records(store, CALIBRATION_YEARS), calibration.measured
    answer = (
        f"Calibrated on {calibration.homes:,} of {len(homes):,} homes: at this confidence a period "
        f"may need {calibration.margin:.3f} times what it needed in another year."
    )
    if measured:
        answer += f" In unseen years that cost {measured.cost_vs_hindsight:.3f} times hindsight."
    data = {
        "margin": calibration.margin,
        "calibration_homes": calibration.homes,
        "certified_confidence": calibration.certified_confidence,
        **(measured.model_dump() if measured else {}),
        "holds_for": calibration.holds_for,
        "homes": homes,
    }
    return with_homes(Result(answer=answer, data=data), homes)


def _measured_calibration(
    run: Run, settings: CalibrateSettings, weather: Weather | None
) -> Calibration:
    study_years(
        run, ValidationSettings(**dict(settings) | {"method": ("calibrated",)}), CALIBRATION_YEARS
    )
    evidence, step_minutes = fleet_evidence(run, settings, weather), stored_step_minutes(run.store)
    margins = refined_margins(evidence.total / evidence.homes, evidence.homes, settings)
    calibration = calibration_of(margins, evidence.homes, settings, step_minutes, weather)
    trial = Trial(
        settings=settings.sizing("calibrated", fitter="batched"),
        years_from=settings.years_from,
        years=CALIBRATION_YEARS,
        evidence=evidence,
        weather=weather,
    )
    run_trial(run, trial)
    result = method_figures(run.store, trial.name, CALIBRATION_YEARS)
    record = {name: result[name] for name in Measured.model_fields}
    if None in record.values():  # the limits left nothing to test
        return calibration
    reached = min(settings.confidence, 1 - record["failed_window_share"])
    certified = certified_confidence(evidence.homes, reached)
    return calibration.model_copy(
        update={"measured": Measured(**record), "certified_confidence": certified}
    )
