"""The jobs of a study. Its sections, its chain, the commands, `status` and the report follow."""

from typing import TYPE_CHECKING, Any

from firmsun_jobs.arbitrage.job import ARBITRAGE
from firmsun_jobs.design.job import DESIGN
from firmsun_jobs.hub.job import HUB
from firmsun_jobs.job import Job
from firmsun_jobs.match.job import MATCH
from firmsun_jobs.size.job import SIZE
from firmsun_jobs.smooth.job import SMOOTH
from firmsun_jobs.sweep.job import SWEEP_JOB
from firmsun_jobs.validate.job import VALIDATE
from firmsun_schemas.study import STUDY
from firmsun_schemas.tables import SIZING_TABLES

if TYPE_CHECKING:
    from firmsun_schemas import Store

# They run, and are listed, in this order.
JOBS: tuple[Job[Any, Any], ...] = (SIZE, VALIDATE, SWEEP_JOB, DESIGN, MATCH, ARBITRAGE, HUB, SMOOTH)


def waiting_jobs(store: "Store") -> list[str]:
    """Those that the store's study asks for, or that were begun in it, and that have no result."""
    asked = store.column(STUDY, "job").tolist() if store.is_finished(STUDY) else []
    if any(store.settings(table) is not None for table in SIZING_TABLES):
        asked.append(SIZE.name)
    return [j.name for j in JOBS if j.name in asked and not j.has_result(store, j.answers[0])]


def unasked_results(store: "Store") -> list[str]:
    """A warning, if the store has results of jobs that its study did not run the last time."""
    if not store.is_finished(STUDY):
        return []
    asked = store.column(STUDY, "job").tolist()
    held = [j.name for j in JOBS if j.name not in asked and j.has_result(store, j.answers[0])]
    warning = (
        f"The study's last run did not include {', '.join(held)}. Those results are from another "
        "run, which may have had other prices or files."
    )
    return [warning] if held else []
