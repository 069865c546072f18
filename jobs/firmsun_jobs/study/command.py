"""`demo`, `init`, `run`, `status` and `submit`."""

from pathlib import Path
from typing import Annotated

import typer

from firmsun_cluster import EngineSettings
from firmsun_cluster.kubernetes import KubernetesSettings
from firmsun_jobs.commands.flags import Flags, from_flags
from firmsun_jobs.commands.framework import Command, Overwrite, StoreAddress
from firmsun_jobs.output.result import Result

StudyPath = Annotated[Path, typer.Argument(metavar="STUDY", help="A study file, like study.toml.")]
UpdateStore = Annotated[
    bool,
    typer.Option("--update", help="Redo only what depends on changes to the study or its files."),
]


def demo(
    engine: EngineSettings,
    out: Annotated[str, typer.Option(metavar="STORE", help="Store to write.")] = "demo.zarr",
    overwrite: Overwrite = False,
) -> Result:
    """Run a whole study on simulated homes and prices, and write its report."""
    from firmsun_jobs.study.demo import run_demo

    return run_demo(engine, out, overwrite=overwrite)


def init(file: StudyPath = Path("study.toml")) -> Result:
    """Write a commented study file, to edit and then run."""
    from firmsun_jobs.study.template import write_template

    return write_template(file)


def run(
    study_file: StudyPath,
    engine: Annotated[Flags, EngineSettings],
    out: Annotated[
        str | None, typer.Option(metavar="STORE", help="Store to write, instead of the study's.")
    ] = None,
    overwrite: Overwrite = False,
    update: UpdateStore = False,
) -> Result:
    """Run a study, from meter files to the report. Running it again does only what is missing.

    Flags win over the file's [engine] section, whose address and size are for its own engine.
    """
    from firmsun_jobs.study.chain import run_chain, study_result
    from firmsun_jobs.study.file import StudyFile

    file = StudyFile.read(study_file)
    study = file.study()
    base = study.engine
    if engine.get("engine") not in (None, base.engine):
        base = EngineSettings(**base.for_any_engine())
    changes = {"engine": from_flags(EngineSettings, engine, base), "out": out or study.out}
    study = study.model_copy(update=changes)
    return study_result(run_chain(file, study, overwrite=overwrite, update=update))


def status(store: StoreAddress) -> Result:
    """Show a store's progress and its failures by reason, even while a run is writing to it."""
    from firmsun_jobs.study.status import store_status

    return store_status(store)


def submit(
    study_file: StudyPath,
    kubernetes: Annotated[Flags, KubernetesSettings],
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Print the RayJob instead of creating it.")
    ] = False,
    update: UpdateStore = False,
) -> Result:
    """Run a study on Kubernetes, by handing a KubeRay RayJob to kubectl.

    Flags win over the file's [kubernetes] section. The study's paths start at the shared volume.
    """
    from firmsun_jobs.study.file import StudyFile
    from firmsun_jobs.study.submit import submit_study

    return submit_study(StudyFile.read(study_file), kubernetes, dry_run=dry_run, update=update)


STUDY_COMMANDS = (
    Command("demo", demo, ("workers",)),
    Command("init", init),
    Command("run", run, ("workers",)),
    Command("status", status),
    Command("submit", submit, ("image", "namespace", "volume_claim", "max_pods")),
)
