"""The demo: a simulated fleet, written as files and sized like any other."""

import tempfile
from dataclasses import replace
from pathlib import Path

from firmsun.settings.reading import ReadSettings
from firmsun.settings.sizing import SizingSettings
from firmsun.synthetic import simulated_fleet, to_plain_table
from firmsun_cluster import EngineSettings
from firmsun_jobs.ingest import ingest_fleet
from firmsun_jobs.outcome import Outcome
from firmsun_jobs.run import open_run
from firmsun_jobs.size import size_fleet

_HOMES = 8
_ORIGIN = (
    "These households are simulated. The weather is real: the typical year for Greensboro, "
    "North Carolina (NREL TMY3) that pvlib ships."
)


def run_demo(engine: EngineSettings, out: str | None, *, overwrite: bool) -> Outcome:
    with tempfile.TemporaryDirectory() as folder, open_run(out, engine, overwrite=overwrite) as run:
        for trace in simulated_fleet(_HOMES):
            to_plain_table(trace).to_csv(Path(folder, f"{trace.home}.csv"), index=False)
        ingest_fleet(run, [folder], ReadSettings())
        outcome = size_fleet(run, SizingSettings())
    return replace(
        outcome, data={**outcome.data, "origin": _ORIGIN}, shown=[_ORIGIN, *outcome.shown]
    )
