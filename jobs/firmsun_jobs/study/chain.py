"""Run a study's jobs one after another, on one engine and into one store."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from firmsun.model import FirmsunError, InputError, message
from firmsun_cluster import TaskTimeoutError
from firmsun_jobs.commands.flags import problems
from firmsun_jobs.ingest.bills import ingest_with_bills
from firmsun_jobs.outcome import Caution, Detail, Outcome, Part
from firmsun_jobs.recorded import MadeOtherwiseError
from firmsun_jobs.report.writing import write_report
from firmsun_jobs.run import open_run
from firmsun_jobs.sites.job import furnish, read_site
from firmsun_jobs.size.job import settled
from firmsun_jobs.spelling import current_spelling, say, spelt_as, words
from firmsun_jobs.study.equipment import equipped, price_list, with_size_equipped
from firmsun_jobs.study.file import StudyFile, named_paths
from firmsun_jobs.study.keys import in_study
from firmsun_jobs.study.model import Study
from firmsun_jobs.study.updating import Changes, finish_update, is_under_way, request_of
from firmsun_jobs.terminal import body, listed, printable
from firmsun_jobs.update import Update
from firmsun_schemas.addresses import is_s3
from firmsun_schemas.study import STUDY


@dataclass(frozen=True)
class Results:
    """The sizing's outcome, each later job's by its section, and the report's path."""

    size: Outcome
    later: dict[str, Outcome]
    report: str
    price_list: list[str]
    changes: Changes | None = None
    description: str = ""

    @property
    def outcomes(self) -> dict[str, Outcome]:
        return {"size": self.size, **self.later}

    @property
    def data(self) -> dict[str, Any]:
        """The keys of `firmsun size`, and one for each later job."""
        later = {name: outcome.data for name, outcome in self.later.items()}
        later |= {"update": self.changes._asdict()} if self.changes else {}
        return {**self.size.data, **later, "equipment": self.price_list, "report": self.report}

    @property
    def exit_code(self) -> int:
        return max(outcome.exit_code for outcome in self.outcomes.values())

    @property
    def failures(self) -> list[str]:
        return [_failure(name, each) for name, each in self.outcomes.items() if each.exit_code]


def run_chain(file: StudyFile, study: Study, *, overwrite: bool, update: bool = False) -> Results:
    """Do whatever the study's store lacks, and write the report.

    With `update`, also redo whatever a change of the study or its files bears on.
    """
    if overwrite and update:
        raise InputError(say("`update=true` keeps what `overwrite=true` redoes; give one of them"))
    check_study(file, study := with_size_equipped(study))
    if update and is_under_way(study.out):
        with suppress(MadeOtherwiseError):  # a file has changed since, so that update is dropped
            return _run_jobs(file, study, overwrite=False, update_for=request_of(study))
    return _run_jobs(file, study, overwrite, request_of(study) if update else None)


def _run_jobs(file: StudyFile, study: Study, overwrite: bool, update_for: str | None) -> Results:
    inputs, outer = _existing_inputs(file), current_spelling()
    with (
        spelt_as(for_homes := in_study("reading", outer)),
        open_run(
            study.out, study.engine, overwrite=overwrite, update_for=update_for, inputs=inputs
        ) as run,
    ):
        study = study.model_copy(update={"size": settled(run, study.size)})
        site = read_site(run, study.site, study.reading, study.inputs)
        ingest_with_bills(run, study.inputs, study.reading, study.reference)
        furnish(run, site, study.inputs)
        plan = {"description": study.description, "job": [job.name for job, _ in study.sections()]}
        run.write_table(STUDY, plan | {"currency": study.equipment.currency}, plan)
        outcomes: dict[str, Outcome] = {}
        for job, section in study.sections():
            with spelt_as(in_study(job.name, outer), for_homes):
                own = equipped(job, section, study, run.store) if outcomes else section
                work = partial(job.module("job").run_section, run, own, study)
                outcomes[job.name] = _attempt(work) if outcomes else work()
        changes = finish_update(run.store, outcomes) if isinstance(run.store, Update) else None
        run.store.set_assumptions(STUDY, prices := list(price_list(study, run.store)))
        report = write_report(run)
        return Results(outcomes.pop("size"), outcomes, report, prices, changes, study.description)


def study_outcome(results: Results) -> Outcome:
    """Each job's answer, then what needs attention in any, and last the report's path."""
    answers = [
        _failure(name, outcome) if outcome.exit_code else printable(f"[{name}] {outcome.answer}")
        for name, outcome in results.outcomes.items()
    ]
    shown = [
        *answers,
        "",
        *map(printable, results.description.splitlines()),
        Detail(partial(_in_full, results), list(_in_brief(results))),
        "",
        *results.size.repairs,
        "",
        *listed("Equipment and prices", results.price_list, most=None),
        *(results.changes.lines() if results.changes else ()),
    ]
    where = [*results.size.where, f"Report: {results.report}"]
    return Outcome(results.data, shown, results.exit_code, where=where)


def _failure(name: str, outcome: Outcome) -> str:
    return f"[{name}] has no result: {outcome.data.get('error', 'no home could be done')}"


def _in_full(results: Results) -> Iterator[Part]:
    for name, outcome in results.outcomes.items():
        own = [each for each in outcome.repairs if each not in results.size.repairs]
        if parts := body(replace(outcome, repairs=own)):
            yield from ("", f"[{name}]", *parts[1:], *map(printable, outcome.where))


def _in_brief(results: Results) -> Iterator[Part]:
    """What jobs have in common, such as a home that none can use, is told once."""
    told = list(results.size.repairs)
    for name, outcome in results.outcomes.items():
        new = [each for each in (*outcome.attention, *outcome.repairs) if each not in told]
        told += new
        cautions = [line for line in outcome.assumed if isinstance(line, Caution)]
        if parts := [*new, *listed("Caution", cautions, most=None)]:
            yield from ("", f"[{name}]", *parts)


def check_study(file: StudyFile, study: Study) -> None:
    """Refuse at once what a job would refuse only when its turn comes."""
    for job, section in study.sections():
        try:
            with spelt_as(in_study(job.name, current_spelling())):
                getattr(job.module("job"), "check_section", lambda *_: None)(section, study)
        except InputError as error:
            raise file.refusal([((job.name,), str(error))]) from None
        except ValidationError as error:  # it does not agree with the section that it inherits
            raise file.refusal([((job.name, *p), what) for p, what in problems(error)]) from None


def _existing_inputs(file: StudyFile) -> list[str]:
    named = [address for address in named_paths(file.here()[0]) if address[0] != ("out",)]
    if missing := [(key, name) for key, name in named if not (is_s3(name) or Path(name).exists())]:
        cure = "no such file or folder; paths start at the study file's folder"
        raise file.refusal([(key, f"{name}: {cure}") for key, name in missing])
    return [name for _, name in named]


def _attempt(job: Callable[[], Outcome]) -> Outcome:
    """A job that cannot use its input, or runs over, costs neither the others nor the report."""
    try:
        return job()
    except TaskTimeoutError as error:
        return Outcome({"error": str(error)}, exit_code=1)
    except FirmsunError as error:
        said = "\n".join(map(printable, words(message(error)).splitlines()))
        return Outcome({"error": said}, exit_code=2 if isinstance(error, InputError) else 1)
