"""Run a study's jobs one after another, on one engine and into one store."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from firmsun.model import FirmsunError, InputError, message
from firmsun_cluster import TaskTimeoutError
from firmsun_jobs.commands.flags import problems
from firmsun_jobs.ingest.fleet import load_fleet
from firmsun_jobs.ingest.job import INGEST
from firmsun_jobs.job import Job
from firmsun_jobs.output.result import (
    Block,
    DataTable,
    Lines,
    Result,
    Show,
    Text,
    has_content,
)
from firmsun_jobs.output.spreadsheet import stored_in
from firmsun_jobs.output.terminal import printable, terminal_blocks
from firmsun_jobs.registry import unasked_results
from firmsun_jobs.report.writing import write_report
from firmsun_jobs.runtime.reuse import MadeOtherwiseError, Update
from firmsun_jobs.runtime.run import Run, open_run
from firmsun_jobs.runtime.spelling import current_spelling, say, spelt_as, words
from firmsun_jobs.size.job import SIZE
from firmsun_jobs.size.stages import settled_sizing
from firmsun_jobs.study.equipment import price_list, request_for, with_size_equipped
from firmsun_jobs.study.file import StudyFile, named_paths
from firmsun_jobs.study.keys import in_study
from firmsun_jobs.study.model import Study
from firmsun_jobs.study.updating import Changes, failure, finish_update, is_under_way, request_of
from firmsun_schemas import Store
from firmsun_schemas.addresses import is_s3
from firmsun_schemas.sizing import SIZES
from firmsun_schemas.study import STUDY


@dataclass(frozen=True)
class Results:
    """Each job's result by its name, and the report's path.

    `first` is the sizing's, or in a study without one, the result of reading the homes.
    """

    first: Result
    by_job: dict[str, Result]
    report: str
    price_list: list[str]
    changes: Changes | None = None
    description: str = ""
    warnings: Sequence[str] = ()
    where: Sequence[str] = ()

    @property
    def data(self) -> dict[str, Any]:
        """The keys of `firmsun size` or `firmsun ingest`, and one for each later job."""
        later = {name: r.data for name, r in self.by_job.items() if r is not self.first}
        later |= {"update": self.changes._asdict()} if self.changes else {}
        return {**self.first.data, **later, "equipment": self.price_list, "report": self.report}

    @property
    def exit_code(self) -> int:
        return max(result.exit_code for result in self.by_job.values())

    @property
    def failures(self) -> list[str]:
        return [failure(name, result) for name, result in self.by_job.items() if result.exit_code]


def run_chain(file: StudyFile, study: Study, *, overwrite: bool, update: bool = False) -> Results:
    """Do whatever the study's store lacks, and write the report.

    With `update`, also redo whatever a change of the study or its files bears on.
    """
    if overwrite and update:
        raise InputError(say("`update=true` keeps what `overwrite=true` redoes; give one of them"))
    check_study(file, study := with_size_equipped(study))
    _check_sizes_at_hand(file, study, is_new=overwrite or update)
    if update and is_under_way(study.out):
        with suppress(MadeOtherwiseError):  # a file has changed since, so that update is dropped
            return _run_jobs(file, study, overwrite, update)
    return _run_jobs(file, study, overwrite, update)


def check_study(file: StudyFile, study: Study) -> None:
    """Refuse at once what a job would refuse only when its turn comes."""
    for job in study.jobs_to_run():
        try:
            with spelt_as(in_study(job.name, current_spelling())):
                job.check(request_for(job, study))
        except InputError as error:
            raise file.refusal([((job.name,), str(error))]) from None
        except ValidationError as error:  # it does not agree with the section that it inherits
            found = problems(error, job.settings, {})
            raise file.refusal([((job.name, *path), what) for path, what in found]) from None


def _check_sizes_at_hand(file: StudyFile, study: Study, *, is_new: bool) -> None:
    """A job that works on the sizes needs the sizing among `jobs`, or a store that has them."""
    jobs, sections = study.jobs_to_run(), study.sections()
    needy = [job.name for job in jobs if job.needs_sizes(sections[job.name])]
    if not needy or SIZE in jobs:
        return
    if is_new or not (Store.exists(study.out) and Store(study.out).is_finished(SIZES)):
        raise file.refusal([(("jobs",), f'{needy[0]} works on the sizes; add "size" to the list')])


def _run_jobs(file: StudyFile, study: Study, overwrite: bool, update: bool) -> Results:
    inputs, outer, request = _existing_inputs(file), current_spelling(), request_of(study)
    with (
        spelt_as(for_homes := in_study("reading", outer)),
        open_run(
            study.out,
            study.engine,
            overwrite_for=request if overwrite else None,
            update_for=request if update else None,
            inputs=inputs,
        ) as run,
    ):
        study = study.model_copy(update={"size": settled_sizing(run, study.size)})
        jobs = study.jobs_to_run()
        windows = (job.window_minutes(request_for(job, study)) for job in jobs)
        load_fleet(run, study.meters, min(filter(None, windows), default=None))
        plan = {"description": study.description, "job": [job.name for job in jobs]}
        run.write_table(STUDY, record := plan | {"currency": study.equipment.currency}, plan)
        results = {}
        for job in jobs:
            with spelt_as(in_study(job.name, outer), for_homes):
                results[job.name] = _attempt(job, run, study)
        first = results.get(SIZE.name) or INGEST.complete(run, None)
        changes = finish_update(run.reuse, results) if isinstance(run.reuse, Update) else None
        if cautions := [f"[{n}] {line}" for n, r in results.items() for line in r.cautions]:
            run.write_table(STUDY, record | {"cautions": cautions}, plan)  # for the report
        run.store.set_assumptions(STUDY, prices := list(price_list(study, run.store)))
        report, warnings = write_report(run), unasked_results(run.store)
        tables = (b for r in results.values() for b in r.blocks if isinstance(b, DataTable))
        sheets = [table.file for table in tables if table.file]
        where = first.where if SIZE in jobs else [stored_in(study.out, sheets)]
        return Results(first, results, report, prices, changes, study.description, warnings, where)


def _existing_inputs(file: StudyFile) -> list[str]:
    named = [address for address in named_paths(file.here()[0]) if address[0] != ("out",)]
    if missing := [(key, name) for key, name in named if not (is_s3(name) or Path(name).exists())]:
        cure = "no such file or folder; paths start at the study file's folder"
        raise file.refusal([(key, f"{name}: {cure}") for key, name in missing])
    return [name for _, name in named]


def _attempt(job: Job[Any, Any], run: Run, study: Study) -> Result:
    """A job that cannot use its input, or runs over, costs neither the others nor the report.

    The others build on the sizing, so its fault is the study's.
    """
    try:
        return job.complete(run, job.read_inputs(run, request_for(job, study, run.store)))
    except (TaskTimeoutError, FirmsunError) as error:
        if job is SIZE:
            raise
        said = "\n".join(map(printable, words(message(error)).splitlines()))
        return Result(data={"error": said}, exit_code=2 if isinstance(error, InputError) else 1)


def study_result(results: Results) -> Result:
    """Each job's answer, then what needs attention in any, and last the report's path."""
    answers = [
        failure(name, result).splitlines() if result.exit_code else [f"[{name}] {result.headline}"]
        for name, result in results.by_job.items()
    ]
    blocks: list[Block] = [
        *(Text(line) for answer in answers for line in answer),
        Text(""),
        *map(Text, results.description.splitlines()),
        *(Text(warning, is_warning=True) for warning in results.warnings),
        *_in_brief(results),
        *_in_full(results),
        Text(""),
        *results.first.repairs,
        Text(""),
        Lines("Equipment and prices", results.price_list, most=None),
        *(results.changes.lines() if results.changes else ()),
    ]
    return Result(
        sections={"Study": blocks},
        data=results.data,
        where=[*results.where, f"Report: {results.report}"],
        exit_code=results.exit_code,
    )


def _in_brief(results: Results) -> Iterator[Block]:
    """What jobs have in common, such as a home that none can use, is told once."""
    told: list[Block] = list(results.first.repairs)
    for name, result in results.by_job.items():
        cautions = Lines("Caution", result.cautions, most=None)
        new = [b for b in (*result.attention, *result.repairs) if b not in told]
        told += new
        if blocks := [b for b in (*new, cautions) if b.show & Show.BRIEF and has_content(b)]:
            headed = (Text(""), Text(f"[{name}]"), *blocks)
            yield from (replace(block, show=Show.BRIEF) for block in headed)


def _in_full(results: Results) -> Iterator[Block]:
    for name, result in results.by_job.items():
        repairs = [lines for lines in result.repairs if lines not in results.first.repairs]
        if blocks := terminal_blocks(replace(result, repairs=repairs)):
            headed = (Text(""), Text(f"[{name}]"), *blocks[1:], *map(Text, result.where))
            yield from (replace(block, show=block.show & Show.VERBOSE) for block in headed)
