"""A study: a section for each command, whose keys are that command's flags."""

from collections.abc import Iterator
from typing import Annotated, Any

from pydantic import BaseModel, Field, create_model

from firmsun.model import FileName, FileNames, NamesFiles, Settings
from firmsun.settings.equipment import Equipment
from firmsun.settings.reading import ReadSettings
from firmsun.settings.site import SiteSettings
from firmsun.settings.sizing import BillSettings, GroupSettings, SizingSettings
from firmsun_cluster import EngineSettings
from firmsun_cluster.kubernetes import KubernetesSettings
from firmsun_jobs.job import Job
from firmsun_jobs.registry import JOBS


class Study(Settings):
    """The fleet is always sized. Each later job runs if its section is there, even if empty."""

    description: str = Field("", description="What the study is about; the report shows it.")
    inputs: FileNames = Field(
        min_length=1, description="Meter files, folders of them, or one store."
    )
    out: Annotated[str, NamesFiles] = Field(
        description="Store to write; the study file's name with .zarr if unset."
    )
    reference: FileNames = Field((), description=BillSettings.model_fields["reference"].description)
    groups: FileName = Field(None, description=GroupSettings.model_fields["groups"].description)
    reading: ReadSettings = ReadSettings()
    site: SiteSettings = SiteSettings()
    equipment: Equipment = Equipment()
    size: SizingSettings = SizingSettings()
    engine: EngineSettings = EngineSettings()
    kubernetes: KubernetesSettings = KubernetesSettings()

    def sections(self) -> Iterator[tuple[Job, Any]]:
        """Each job that the study asks for, with its section."""
        found = ((job, getattr(self, _field(job))) for job in JOBS)
        return ((job, section) for job, section in found if section is not None)


def _field(job: Job) -> str:
    return f"{job.name}_" if hasattr(BaseModel, job.name) else job.name


_LATER: dict[str, Any] = {
    _field(j): (j.section | None, Field(None, alias=j.name)) for j in JOBS[1:]
}
WholeStudy = create_model("WholeStudy", __base__=Study, __doc__=Study.__doc__, **_LATER)
