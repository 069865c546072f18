"""The start and the end of `run --update`."""

import hashlib
from collections.abc import Mapping
from typing import NamedTuple

from firmsun.model import FirmsunError
from firmsun_jobs.outcome import Outcome, Part
from firmsun_jobs.registry import JOBS
from firmsun_jobs.stored_tables import stored_tables
from firmsun_jobs.study.model import Study
from firmsun_jobs.terminal import listed
from firmsun_jobs.update import Update
from firmsun_schemas import Store
from firmsun_schemas.claim import replacement_under_way


class Changes(NamedTuple):
    """`redone` has each table's number of homes, or None for a fleet-wide one."""

    redone: dict[str, int | None]
    removed: list[str]

    def lines(self) -> list[Part]:
        tables = [
            name if homes is None else f"{name}: {homes:,} home{'s' * (homes > 1)}"
            for name, homes in self.redone.items()
        ]
        return [
            *(listed("Done anew in this update", tables) or ["Nothing had to be done anew."]),
            *listed(
                "Removed, as they no longer hold and the study does not ask",
                self.removed,
                most=None,
            ),
        ]


def request_of(study: Study) -> str:
    """What an update is for. An interrupted one may go on with any engine."""
    asked = study.model_dump_json(exclude={"engine", "kubernetes", "description"})
    return hashlib.sha256(f"{asked}{study.engine.retry_failed}".encode()).hexdigest()


def is_under_way(address: str) -> bool:
    return Store.exists(address) and replacement_under_way(Store(address)) is not None


def finish_update(store: Update, outcomes: Mapping[str, Outcome]) -> Changes:
    """Refuse to give up a job's result for none. The error leaves both stores as they are."""
    if lost := [
        f"[{job.name}] has no result: {outcome.data.get('error', 'no home could be done')}"
        for job in JOBS
        if (outcome := outcomes.get(job.name))
        and outcome.exit_code
        and store.earlier.is_finished(job.answer)
    ]:
        cure = "The old results stay. Mend that, then run the same command again to go on."
        raise FirmsunError("\n".join([*lost, cure]))
    removed = store.carry_over()
    made = {table.key for table in stored_tables(store)}
    return Changes({key: homes for key, homes in store.redone.items() if key in made}, removed)
