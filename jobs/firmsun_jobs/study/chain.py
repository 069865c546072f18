"""Run a study's jobs one after another, on one engine and into one store."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from firmsun.errors import FirmsunError, InputError
from firmsun.settings.arbitrage import ArbitrageSettings
from firmsun.settings.hub import HubFiles, HubSettings, YearsSettings
from firmsun.settings.matching import MatchInputs, MatchSettings
from firmsun.settings.predictability import SmoothSettings
from firmsun.settings.reading import widened
from firmsun.sizing.methods import check_settings
from firmsun_jobs.arbitrage.fleet import backtest_fleet, refuse_hardware
from firmsun_jobs.hub.job import hub_fleet
from firmsun_jobs.ingest.bills import read_reference
from firmsun_jobs.ingest.job import ingest_fleet
from firmsun_jobs.layers import part
from firmsun_jobs.match.job import match_fleet
from firmsun_jobs.outcome import Outcome
from firmsun_jobs.report import write_report
from firmsun_jobs.run import Run, open_run
from firmsun_jobs.size.job import size_fleet
from firmsun_jobs.smooth.job import smooth_plant
from firmsun_jobs.study.file import StudyFile, named_paths
from firmsun_jobs.study.model import Study
from firmsun_jobs.summary import notes_lines
from firmsun_jobs.sweep.job import plan_grid, sweep_fleet
from firmsun_jobs.terminal import printable
from firmsun_jobs.validate.job import check_validation, validate_fleet
from firmsun_schemas.addresses import is_s3
from firmsun_schemas.study import STUDY

Job = Callable[[Run], Outcome]


@dataclass(frozen=True)
class Results:
    """The sizing's outcome, each later job's by its section, and the report's path."""

    size: Outcome
    later: dict[str, Outcome]
    report: str

    @property
    def data(self) -> dict[str, Any]:
        """The keys of `firmsun size`, and one for each later job."""
        later = {name: outcome.data for name, outcome in self.later.items()}
        return {**self.size.data, **later, "report": self.report}

    @property
    def exit_code(self) -> int:
        return max(outcome.exit_code for outcome in [self.size, *self.later.values()])

    @property
    def last_lines(self) -> list[str]:
        failed = [
            f"[{name}] has no result: {outcome.data.get('error', 'no home could be done')}"
            for name, outcome in {"size": self.size, **self.later}.items()
            if outcome.exit_code
        ]
        return ["", *failed, f"Report: {self.report}"]


def run_study(file: StudyFile, study: Study, *, overwrite: bool) -> Results:
    """Do whatever the study's store lacks, and write the report."""
    check_study(file, study)
    inputs, jobs = _existing_inputs(file), dict(_later_jobs(study))
    with open_run(study.out, study.engine, overwrite=overwrite, inputs=inputs) as run:
        reference = read_reference(study.reference, study.reading)
        ingest_fleet(run, study.inputs, study.reading, reference)
        plan = {"description": study.description, "job": ["size", *jobs]}
        run.store.write_table(STUDY, plan, plan)
        size = size_fleet(run, study.size)
        later = {name: _attempt(job, run) for name, job in jobs.items()}
        return Results(size, later, write_report(run))


def study_outcome(results: Results) -> Outcome:
    """Each job's own summary under its section's name, and last the report's path."""
    shown = ["[size]", *results.size.shown]
    notes = notes_lines(results.size.data["homes"])
    for name, outcome in results.later.items():
        if outcome.shown:
            shown += ["", f"[{name}]", *_without(list(outcome.shown), notes)]
    return Outcome(results.data, [*shown, *results.last_lines], results.exit_code)


def _without(shown: list[Any], told: list[str]) -> list[Any]:
    """Each job lists the notes from reading, which a study need tell only once."""
    at = next((at for at in range(len(shown)) if shown[at : at + len(told)] == told), len(shown))
    return [*shown[:at], *shown[at + len(told) :]]


def check_study(file: StudyFile, study: Study) -> None:
    """Refuse at once what a job would refuse only when its turn comes."""
    with _in_section(file, "size"):
        check_settings(study.size)
    if validation := study.validation_settings():
        with _in_section(file, "validate"):
            check_validation(validation)
    if study.sweep:
        with _in_section(file, "sweep"):
            plan_grid(study.size, study.sweep)
    if study.arbitrage:
        with _in_section(file, "arbitrage"):
            refuse_hardware(study.arbitrage)


@contextmanager
def _in_section(file: StudyFile, name: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise file.refusal([((name,), str(error))]) from None


def _existing_inputs(file: StudyFile) -> list[str]:
    named = [each for each in named_paths(file.here()[0]) if each[0] != ("out",)]
    if missing := [(key, name) for key, name in named if not (is_s3(name) or Path(name).exists())]:
        cure = "no such file or folder; paths start at the study file's folder"
        raise file.refusal([(key, f"{name}: {cure}") for key, name in missing])
    return [name for _, name in named]


def _later_jobs(study: Study) -> Iterator[tuple[str, Job]]:
    if validation := study.validation_settings():
        yield "validate", partial(validate_fleet, settings=validation)
    if study.sweep:
        yield "sweep", partial(sweep_fleet, sizing=study.size, settings=study.sweep)
    if match := study.match:
        matching, sides = part(MatchSettings, match), part(MatchInputs, match)
        yield "match", lambda run: match_fleet(run, matching, sides, widened(match.reading))
    if trade := study.arbitrage:
        trading, files = part(ArbitrageSettings, trade), (trade.prices, trade.day_ahead)
        yield "arbitrage", lambda run: backtest_fleet(run, trading, *files, widened(trade.reading))
    if hub := study.hub:
        asked = part(HubSettings, hub), part(YearsSettings, hub), part(HubFiles, hub)
        yield "hub", lambda run: hub_fleet(run, *asked, study.reading)
    if plant := study.smooth:
        smoothing = part(SmoothSettings, plant)
        yield "smooth", lambda run: smooth_plant(run, smoothing, plant.file, widened(plant.reading))


def _attempt(job: Job, run: Run) -> Outcome:
    """A job that cannot use its input costs the night neither the other jobs nor the report."""
    try:
        return job(run)
    except FirmsunError as error:
        message = "\n".join(map(printable, str(error).splitlines()))
        return Outcome({"error": message}, exit_code=2 if isinstance(error, InputError) else 1)
