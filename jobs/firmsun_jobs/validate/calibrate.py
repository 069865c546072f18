"""The calibration job: learn the margin from a fleet's years, and measure how it holds."""

from firmsun.model import InputError
from firmsun.settings.calibration import Calibration, Measured, Weather
from firmsun.settings.validation import CalibrateSettings, ValidationSettings
from firmsun.sizing.calibration import calibration_of, certified_confidence, refined_margins
from firmsun_jobs.fleet_sample import stored_step_minutes
from firmsun_jobs.outcome import Outcome, Salient
from firmsun_jobs.recorded import following, made_with
from firmsun_jobs.run import Run
from firmsun_jobs.size.summary import calibration_statement, question_lines, weather_lines
from firmsun_jobs.summary import home_records, homes_outcome
from firmsun_jobs.validate.evidence import fleet_evidence
from firmsun_jobs.validate.job import run_trial
from firmsun_jobs.validate.summary import fleet_result
from firmsun_jobs.validate.trials import Trial
from firmsun_jobs.validate.weather_years import read_weather_years
from firmsun_jobs.validate.years import repeated_sun_lines, study_years
from firmsun_schemas.validation import CALIBRATION_GROUP, YEARS

FILE = "calibration.json"
_YEARS = YEARS.under(CALIBRATION_GROUP)


def calibrate_fleet(run: Run, settings: CalibrateSettings) -> Outcome:
    """Calibrate on the homes whose traces the run's store holds, which then holds `FILE` too."""
    if settings.calibration:
        raise InputError("--calibration is for `size`; name the new calibration's file with --out")
    store, settings = run.store, following(settings, made_with(run.store, YEARS, _YEARS))
    weather = read_weather_years(store, settings.weather_years)
    calibration = _measured_calibration(run, settings, weather)
    store.backend.put(FILE, calibration.to_json().encode())
    homes = home_records(store, _YEARS)
    assumed = [
        *question_lines(store, settings),
        Salient(calibration_statement(calibration, settings.confidence)),
    ]
    assumed += [*weather_lines(weather), *repeated_sun_lines(store, _YEARS)]
    record = calibration.measured.model_dump() if calibration.measured else {}
    data = {
        "margin": calibration.margin,
        "calibration_homes": calibration.homes,
        "certified_confidence": calibration.certified_confidence,
        **record,
        "holds_for": calibration.holds_for,
        "homes": homes,
        "assumptions": assumed,
    }
    lines = [
        f"Calibrated on {calibration.homes:,} of {len(homes):,} homes: at this confidence a "
        f"period may need {calibration.margin:.3f} times what it needed in another year."
    ]
    if record:
        lines.append(
            f"In unseen years that cost {record['cost_vs_hindsight']:.3f} times hindsight."
        )
    return homes_outcome(run, homes, answer=" ".join(lines), data=data, assumed=assumed)


def _measured_calibration(
    run: Run, settings: CalibrateSettings, weather: Weather | None
) -> Calibration:
    study_years(run, ValidationSettings(**dict(settings) | {"method": ("calibrated",)}), _YEARS)
    evidence, step_minutes = fleet_evidence(run, settings, weather), stored_step_minutes(run.store)
    margins = refined_margins(evidence.total / evidence.homes, evidence.homes, settings)
    calibration = calibration_of(margins, evidence.homes, settings, step_minutes, weather)
    trial = Trial(
        settings=settings.sizing("calibrated", fitter="batched"),
        years_from=settings.years_from,
        years=_YEARS,
        evidence=evidence,
        weather=weather,
    )
    run_trial(run, trial)
    result = fleet_result(run.store, trial)
    record = {name: result[name] for name in Measured.model_fields}
    if None in record.values():  # the limits left nothing to test
        return calibration
    reached = min(settings.confidence, 1 - record["failed_window_share"])
    certified = certified_confidence(evidence.homes, reached)
    return calibration.model_copy(
        update={"measured": Measured(**record), "certified_confidence": certified}
    )
