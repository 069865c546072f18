"""A study: a section for each command, whose keys are that command's flags."""

from typing import Annotated, Any

from pydantic import BaseModel, Field, create_model, field_validator, model_validator

from firmsun.model import FileName, FileNames, NamesFiles, Settings
from firmsun.settings.equipment import Equipment
from firmsun.settings.reading import ReadSettings
from firmsun.settings.site import SiteSettings
from firmsun.settings.sizing import BillSettings, GroupSettings, SizingSettings
from firmsun_cluster import EngineSettings
from firmsun_cluster.kubernetes import KubernetesSettings
from firmsun_jobs.job import Job, Meters
from firmsun_jobs.registry import JOBS
from firmsun_jobs.size.job import SIZE


class Study(Settings):
    """Without `jobs`, the fleet is sized, and each later job runs if its section is there."""

    description: str = Field("", description="What the study is about; the report shows it.")
    inputs: FileNames = Field(
        min_length=1, description="Meter files, folders of them, or one store."
    )
    out: Annotated[str, NamesFiles] = Field(
        description="Store to write; the study file's name with .zarr if unset."
    )
    jobs: tuple[str, ...] = Field(
        (),
        description='The only jobs to run, like ["design"]. Other sections still lend their keys.',
    )
    reference: FileNames = Field((), description=BillSettings.model_fields["reference"].description)
    groups: FileName = Field(None, description=GroupSettings.model_fields["groups"].description)
    reading: ReadSettings = ReadSettings()
    site: SiteSettings = SiteSettings()
    equipment: Equipment = Equipment()
    size: SizingSettings = SizingSettings()
    engine: EngineSettings = EngineSettings()
    kubernetes: KubernetesSettings = KubernetesSettings()

    @field_validator("jobs")
    @classmethod
    def _are_jobs(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        known = [job.name for job in JOBS]
        if not names or not set(names) <= set(known):
            raise ValueError(f"must list one or more of {', '.join(known)}")
        return names

    @model_validator(mode="before")
    @classmethod
    def _listed_jobs_have_sections(cls, given: Any) -> Any:
        """An empty one, if the file has none."""
        listed = given.get("jobs", ()) if isinstance(given, dict) else ()
        if not isinstance(listed, list | tuple):
            return given
        return {job.name: {} for job in JOBS if job.name in listed} | given if listed else given

    def sections(self) -> dict[str, Settings]:
        """Each job's section that the study has, by its name."""
        found = {job.name: getattr(self, _field(job)) for job in JOBS}
        return {name: section for name, section in found.items() if section is not None}

    def jobs_to_run(self) -> list[Job[Any, Any]]:
        return [job for job in JOBS if job.name in (self.jobs or self.sections())]

    @property
    def meters(self) -> Meters:
        return Meters(**{name: getattr(self, name) for name in Meters.model_fields})


def _field(job: Job[Any, Any]) -> str:
    return f"{job.name}_" if hasattr(BaseModel, job.name) else job.name


_LATER: dict[str, Any] = {
    _field(j): (j.settings | None, Field(None, alias=j.name)) for j in JOBS if j is not SIZE
}
WholeStudy = create_model("WholeStudy", __base__=Study, __doc__=Study.__doc__, **_LATER)
