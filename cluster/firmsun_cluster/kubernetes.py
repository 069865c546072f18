"""A job's place and size on Kubernetes, and handing a manifest to kubectl."""

import re
import shutil
import subprocess
from typing import Annotated, Self

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, model_validator

from firmsun_cluster.faults import EngineError

# KubeRay appends to a RayJob's name, and the result must still be a DNS label.
MAX_NAME_LENGTH = 47
_MAX_CPUS = 4096  # the most workers that an engine takes
_KUBECTL_TIMEOUT_S = 120


def _shaped(pattern: str, otherwise: str) -> AfterValidator:
    def check(text: str) -> str:
        if not re.fullmatch(pattern, text):
            raise ValueError(otherwise)
        return text

    return AfterValidator(check)


_JobName = Annotated[
    str,
    _shaped(
        rf"[a-z]([-a-z0-9]{{0,{MAX_NAME_LENGTH - 2}}}[a-z0-9])?",
        f"must be up to {MAX_NAME_LENGTH} lower-case letters, digits and inner hyphens, and start "
        "with a letter",
    ),
]
_Name = Annotated[
    str,
    _shaped(
        r"[a-z0-9]([-.a-z0-9]{0,251}[a-z0-9])?",
        "must be a Kubernetes name: lower-case letters, digits, and inner hyphens or dots",
    ),
]
_Image = Annotated[
    str,
    _shaped(r"\w[-\w.:/]*(@sha256:[0-9a-f]{64})?", "must be an image, like example.org/name:tag"),
]
_Folder = Annotated[str, _shaped(r"(/[^/:]+)+", "must be an absolute path, like /data")]
_Label = Annotated[str, _shaped(r"[-\w./]+=[-\w.]*", "must be a label, like pool=spot")]
_TaintKey = Annotated[str, _shaped(r"[-\w./]+", "must be a taint's key, like example.org/spot")]


class KubernetesSettings(BaseModel):
    """The cluster that `firmsun submit` asks for. None of this changes a result."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        hide_input_in_errors=True,
        defer_build=True,
    )

    name: _JobName | None = Field(None, description="Name of the RayJob; the file's if unset.")
    namespace: _Name | None = Field(None, description="Namespace; kubectl's own if unset.")
    context: str | None = Field(None, description="kubectl's context; its current one if unset.")
    image: _Image | None = Field(
        None, description="Image built from k8s/Dockerfile; firmsun:VERSION if unset."
    )
    volume_claim: _Name = Field(
        "firmsun-data", description="ReadWriteMany claim that holds all paths other than s3://."
    )
    mount_path: _Folder = Field(
        "/data", description="Where pods see that volume. Relative paths start here."
    )
    volume_group: int | None = Field(
        None, ge=0, lt=2**31, description="Id of a group that may write to it, which pods join."
    )
    secret: _Name | None = Field(
        None, description="Secret whose keys become environment variables, such as AWS_*."
    )
    service_account: _Name | None = Field(None, description="Service account of the Ray pods.")
    head_memory_gib: int = Field(8, ge=2, description="Memory of the head, which runs the driver.")
    min_pods: int = Field(0, ge=0, description="Fewest CPU pods.")
    max_pods: int = Field(8, ge=1, description="Most CPU pods.")
    pod_cpus: int = Field(4, ge=1, description="Cores of a CPU pod.")
    pod_memory_gib: int = Field(8, ge=1, description="Memory of a CPU pod.")
    node_selector: tuple[_Label, ...] = Field(
        (), description="KEY=VALUE that the CPU pods' nodes must carry; repeatable."
    )
    tolerate: tuple[_TaintKey, ...] = Field(
        (), description="Key of a taint that CPU pods tolerate, such as spot nodes'; repeatable."
    )
    max_gpu_pods: int = Field(0, ge=0, le=256, description="Most pods with one GPU each.")
    gpu_pod_memory_gib: int = Field(16, ge=1, description="Memory of a GPU pod.")
    deadline_hours: float = Field(
        12.0, ge=0.01, le=8760, description="Time after which an attempt is stopped, for good."
    )
    retries: int = Field(
        3,
        ge=0,
        le=100,
        description="New clusters to try after a failure; each has its own deadline.",
    )
    keep_minutes: int = Field(
        10, ge=0, le=10_080, description="Time that the finished cluster is kept, for its logs."
    )

    @property
    def max_cpus(self) -> int:
        return self.max_pods * self.pod_cpus

    @model_validator(mode="after")
    def _can_scale(self) -> Self:
        if self.min_pods > self.max_pods:
            raise ValueError("min_pods must be at most max_pods")
        if self.max_cpus > _MAX_CPUS:
            raise ValueError(f"max_pods times pod_cpus must be at most {_MAX_CPUS}")
        return self


def kubectl(settings: KubernetesSettings) -> list[str]:
    """The start of a kubectl command for the job's cluster and namespace."""
    options = {"context": settings.context, "namespace": settings.namespace}
    return ["kubectl", *(f"--{name}={value}" for name, value in options.items() if value)]


def create(manifest: str, settings: KubernetesSettings) -> str:
    """Create a manifest's objects, and return what kubectl says.

    `apply` would report success, and run nothing, where a finished job has the same name.
    """
    if not shutil.which("kubectl"):
        raise EngineError("kubectl is not on the PATH; install it, or print the job with --dry-run")
    try:
        done = subprocess.run(
            [*kubectl(settings), "create", "-f", "-"],
            input=manifest,
            capture_output=True,
            encoding="utf-8",
            errors="replace",
            timeout=_KUBECTL_TIMEOUT_S,
        )
    except subprocess.TimeoutExpired:
        raise EngineError(f"kubectl gave no answer in {_KUBECTL_TIMEOUT_S} seconds") from None
    if done.returncode:
        raise EngineError(f"kubectl failed: {done.stderr.strip()}{_cure(done.stderr)}")
    return done.stdout.strip()


def _cure(complaint: str) -> str:
    if "AlreadyExists" in complaint:
        return "\nDelete that RayJob, which leaves its store as it is, or choose another --name."
    if "no matches for kind" in complaint:
        return "\nInstall the KubeRay operator in the cluster first."
    return ""
