"""The jobs. The commands, the study's sections, its chain, `status` and the report follow."""

from importlib import import_module

from firmsun_jobs.job import Job
from firmsun_schemas.table import Table

# Each is a folder whose `command.py` holds `JOB`. They run, and are listed, in this order.
_NAMES = ("size", "validate", "sweep", "design", "match", "arbitrage", "hub", "smooth")

JOBS: tuple[Job, ...] = tuple(import_module(f"firmsun_jobs.{name}.command").JOB for name in _NAMES)
TABLES: tuple[Table, ...] = tuple(table for job in JOBS for table in job.tables)
