"""Render a KubeRay RayJob that runs one command on an autoscaling cluster of its own."""

import re
import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from importlib.metadata import version
from typing import Any

import yaml

from firmsun_cluster.faults import EngineError
from firmsun_cluster.kubernetes import MAX_NAME_LENGTH, KubernetesSettings

Manifest = dict[str, Any]

FILES_FOLDER = "/etc/firmsun"
USER_ID = 10001  # as in k8s/Dockerfile
_GPU = "nvidia.com/gpu"
# Kubernetes takes 256 KiB of annotations, and KubeRay adds a few of its own.
_MAX_FILE_BYTES = 200_000
# PyYAML leaves some of these bare, and kubectl would read a boolean or a number.
_NOT_TEXT_TO_KUBECTL = re.compile(r"[yYnN]|[-.\d][-.\w]*(?<![im])")
_NVIDIA_DRIVER = "/usr/local/nvidia/lib64"  # where GKE mounts it
_STAY = {"cluster-autoscaler.kubernetes.io/safe-to-evict": "false"}
# KubeRay gives a job up for good after 300 s without its dashboard, but retries one whose submitter
# fails. This fails the submitter in half that time.
_HEAD_PROBE = {
    "exec": {
        "command": [
            "python",
            "-c",
            "import os, urllib.request as u; u.build_opener(u.ProxyHandler({})).open("
            "'http://' + os.environ['RAY_DASHBOARD_ADDRESS'] + '/api/gcs_healthz', timeout=8)",
        ]
    },
    "periodSeconds": 10,
    "timeoutSeconds": 10,
    "failureThreshold": 12,
}
# The operator must see its deadline pass first, or it would take the head's end for a fault.
_AFTER_DEADLINE_S = 60
_UNPRIVILEGED = {"allowPrivilegeEscalation": False, "capabilities": {"drop": ["ALL"]}}
_NOT_ROOT = {
    "runAsNonRoot": True,
    "runAsUser": USER_ID,
    "runAsGroup": USER_ID,
    "fsGroup": USER_ID,
    "fsGroupChangePolicy": "OnRootMismatch",  # or each new pod would walk the whole store
    "seccompProfile": {"type": "RuntimeDefault"},
}


@dataclass(frozen=True, kw_only=True)
class Job:
    """What to run. The head finds `files`, by name, in `FILES_FOLDER`.

    `title` names the RayJob if the settings do not.
    """

    title: str
    command: Sequence[str]
    files: Mapping[str, str]
    needs_volume: bool


def render(job: Job, settings: KubernetesSettings) -> Manifest:
    """The RayJob. It is whole in itself, so that deleting it leaves only the volume behind."""
    name = settings.name or _as_name(job.title)
    namespace = {"namespace": settings.namespace} if settings.namespace else {}
    return {
        "apiVersion": "ray.io/v1",
        "kind": "RayJob",
        "metadata": {"name": name, **namespace, "labels": {"app.kubernetes.io/name": "firmsun"}},
        "spec": {
            "entrypoint": shlex.join(job.command),
            "submissionMode": "K8sJobMode",
            "activeDeadlineSeconds": _deadline_s(settings),
            "backoffLimit": settings.retries,
            "shutdownAfterJobFinishes": True,
            "ttlSecondsAfterFinished": 60 * settings.keep_minutes,
            "submitterPodTemplate": _submitter(settings),
            # A second submitter would wait for the lost head until the job is given up.
            "submitterConfig": {"backoffLimit": 0},
            "rayClusterSpec": _cluster(job, settings),
        },
    }


def engine_options(settings: KubernetesSettings) -> list[str]:
    """Flags that make a driver on the head ask for all that the autoscaler may add."""
    sizes = ["--workers", str(settings.max_cpus), "--gpus", str(settings.max_gpu_pods)]
    return ["--engine", "ray", "--address", "auto", *sizes]


def to_yaml(manifest: Manifest) -> str:
    return yaml.dump(manifest, Dumper=_Dumper, sort_keys=False, width=100)


class _Dumper(yaml.SafeDumper):
    """Writes text of several lines as a block, and repeats what would otherwise be an alias."""

    def ignore_aliases(self, data: Any) -> bool:
        return True

    def represent_scalar(self, tag: str, value: Any, style: str | None = None) -> yaml.ScalarNode:
        if "\n" in value:
            style = "|"
        elif tag.endswith(":str") and _NOT_TEXT_TO_KUBECTL.fullmatch(value):
            style = "'"
        return super().represent_scalar(tag, value, style)


def _as_name(title: str) -> str:
    name = re.sub(r"[^a-z0-9]+", "-", title.lower()).strip("-")
    return (name if name[:1].isalpha() else f"job-{name}")[:MAX_NAME_LENGTH].rstrip("-")


def _deadline_s(settings: KubernetesSettings) -> int:
    return round(3600 * settings.deadline_hours)


def _submitter(settings: KubernetesSettings) -> Manifest:
    container = _container("ray-job-submitter", settings, {"cpu": "500m", "memory": "1Gi"})
    pod = _pod(container | {"livenessProbe": _HEAD_PROBE}) | {"terminationGracePeriodSeconds": 5}
    return {"metadata": {"annotations": _STAY}, "spec": pod}


def _cluster(job: Job, settings: KubernetesSettings) -> Manifest:
    gpu_groups = [_gpu_group(job, settings)] if settings.max_gpu_pods else []
    return {
        "rayVersion": version("ray"),
        "authOptions": {"mode": "token"},
        "enableInTreeAutoscaling": True,
        "autoscalerOptions": {"version": "v2", "securityContext": _UNPRIVILEGED},
        "headGroupSpec": _head(job, settings),
        "workerGroupSpecs": [_cpu_group(job, settings), *gpu_groups],
    }


def _head(job: Job, settings: KubernetesSettings) -> Manifest:
    """The files travel as annotations, which the downward API turns back into files."""
    if (size := sum(len(text.encode()) for text in job.files.values())) > _MAX_FILE_BYTES:
        raise EngineError(
            f"{', '.join(job.files)}: {size:,} bytes are past a RayJob's limit of "
            f"{_MAX_FILE_BYTES:,}; name folders instead of their files"
        )
    pod = _ray_pod(job, settings, {"cpu": "2", "memory": f"{settings.head_memory_gib}Gi"})
    items = [
        {"path": name, "fieldRef": {"fieldPath": f"metadata.annotations['firmsun/{name}']"}}
        for name in job.files
    ]
    _mount(pod, {"name": "files", "downwardAPI": {"items": items}}, FILES_FOLDER)
    # The operator's deadline only marks the job as failed. This one stops the driver.
    pod["activeDeadlineSeconds"] = _deadline_s(settings) + _AFTER_DEADLINE_S
    annotations = _STAY | {f"firmsun/{name}": text for name, text in job.files.items()}
    return {
        "rayStartParams": {"num-cpus": "0"},
        "template": {"metadata": {"annotations": annotations}, "spec": pod},
    }


def _cpu_group(job: Job, settings: KubernetesSettings) -> Manifest:
    resources = {"cpu": str(settings.pod_cpus), "memory": f"{settings.pod_memory_gib}Gi"}
    pod = _ray_pod(job, settings, resources)
    if settings.node_selector:
        pod["nodeSelector"] = dict(label.split("=") for label in settings.node_selector)
    if settings.tolerate:
        pod["tolerations"] = [_toleration(key) for key in settings.tolerate]
    return _group("cpu", pod, settings.min_pods, settings.max_pods, settings.pod_cpus)


def _gpu_group(job: Job, settings: KubernetesSettings) -> Manifest:
    """It offers Ray no cores, or waiting CPU tasks would keep its pods running all night."""
    resources = {"cpu": "2", "memory": f"{settings.gpu_pod_memory_gib}Gi", _GPU: "1"}
    pod = _ray_pod(job, settings, resources) | {"tolerations": [_toleration(_GPU)]}
    pod["containers"][0]["env"].append({"name": "LD_LIBRARY_PATH", "value": _NVIDIA_DRIVER})
    return _group("gpu", pod, 0, settings.max_gpu_pods, 0)


def _group(name: str, pod: Manifest, fewest: int, most: int, task_cpus: int) -> Manifest:
    return {
        "groupName": name,
        "replicas": fewest,
        "minReplicas": fewest,
        "maxReplicas": most,
        "rayStartParams": {"num-cpus": str(task_cpus)},
        "template": {"spec": pod},
    }


def _ray_pod(job: Job, settings: KubernetesSettings, resources: Mapping[str, str]) -> Manifest:
    container = _container("ray", settings, resources)
    if settings.secret:
        container["envFrom"] = [{"secretRef": {"name": settings.secret}}]
    pod = _pod(container)
    if settings.service_account:
        pod["serviceAccountName"] = settings.service_account
    if job.needs_volume:
        claim = {"claimName": settings.volume_claim}
        _mount(pod, {"name": "data", "persistentVolumeClaim": claim}, settings.mount_path)
        if settings.volume_group is not None:  # fsGroup is seldom applied to such a volume
            pod["securityContext"] = _NOT_ROOT | {"supplementalGroups": [settings.volume_group]}
    return pod


def _pod(container: Manifest) -> Manifest:
    return {"restartPolicy": "Never", "securityContext": _NOT_ROOT, "containers": [container]}


def _container(name: str, settings: KubernetesSettings, resources: Mapping[str, str]) -> Manifest:
    return {
        "name": name,
        "image": settings.image or f"firmsun:{version('firmsun')}",
        "env": [{"name": "RAY_USAGE_STATS_ENABLED", "value": "0"}],
        "resources": {"requests": dict(resources), "limits": dict(resources)},
        "securityContext": _UNPRIVILEGED,
    }


def _mount(pod: Manifest, volume: Manifest, path: str) -> None:
    pod.setdefault("volumes", []).append(volume)
    mounts = pod["containers"][0].setdefault("volumeMounts", [])
    mounts.append({"name": volume["name"], "mountPath": path})


def _toleration(key: str) -> Manifest:
    return {"key": key, "operator": "Exists"}
