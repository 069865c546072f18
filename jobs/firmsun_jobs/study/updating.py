"""The start and the end of `run --update`."""

from collections.abc import Mapping
from typing import NamedTuple

from firmsun.model import FirmsunError
from firmsun_jobs.output.notes import counted
from firmsun_jobs.output.result import Block, Lines, Result, Text
from firmsun_jobs.registry import JOBS
from firmsun_jobs.runtime.reuse import Update
from firmsun_jobs.study.model import Study
from firmsun_schemas import Store
from firmsun_schemas.claim import replacement_under_way
from firmsun_schemas.tables import stored_tables


class Changes(NamedTuple):
    """`redone` has each table's number of homes, or None for a fleet-wide one."""

    redone: dict[str, int | None]
    removed: list[str]

    def lines(self) -> list[Block]:
        tables = [
            name if homes is None else f"{name}: {counted(homes, 'home')}"
            for name, homes in self.redone.items()
        ]
        removed = "Removed, as they no longer hold and the study does not ask"
        return [
            Lines("Done anew in this update", tables)
            if tables
            else Text("Nothing had to be done anew."),
            Lines(removed, self.removed, most=None),
        ]


def request_of(study: Study) -> list[object]:
    """What an update or a replacement is for. An interrupted one may go on with any engine."""
    asked = study.model_dump_json(
        exclude={"engine", "kubernetes", "description"}, exclude_unset=True
    )
    return [asked, study.engine.retry_failed]


def is_under_way(address: str) -> bool:
    return Store.exists(address) and replacement_under_way(Store(address)) is not None


def failure(name: str, result: Result) -> str:
    return f"[{name}] has no result: {result.data.get('error', 'no home could be done')}"


def finish_update(update: Update, results: Mapping[str, Result]) -> Changes:
    """Refuse to give up a job's result for none. The error leaves both stores as they are."""
    if lost := [
        failure(job.name, result)
        for job in JOBS
        if (result := results.get(job.name))
        and result.exit_code
        and job.has_result(update.earlier, job.answers[0])
    ]:
        cure = "The old results stay. Mend that, then run the same command again to go on."
        raise FirmsunError("\n".join([*lost, cure]))
    removed = update.carry_over()
    made = {table.key for table in stored_tables(update.store)}
    return Changes({key: homes for key, homes in update.redone.items() if key in made}, removed)
