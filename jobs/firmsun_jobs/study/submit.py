"""Hand a study to Kubernetes, as a RayJob that runs it with `firmsun run`."""

import posixpath
import shlex
from collections.abc import Mapping
from pathlib import PurePosixPath
from typing import Any

import tomlkit

from firmsun_cluster import rayjob
from firmsun_cluster.kubernetes import KubernetesSettings, create, kubectl
from firmsun_jobs.commands.flags import Flags, from_flags
from firmsun_jobs.output.result import Lines, Result
from firmsun_jobs.study.chain import check_study
from firmsun_jobs.study.file import StudyFile, named_paths
from firmsun_jobs.study.model import Study
from firmsun_schemas.addresses import is_s3

_FILE = "study.toml"


def submit_study(file: StudyFile, flags: Flags, *, dry_run: bool, update: bool) -> Result:
    """Render the RayJob, and print it or create it."""
    study = _checked(file)
    settings = from_flags(KubernetesSettings, flags, study.kubernetes)
    keys = _for_the_cluster(file, study, settings)
    command = ["firmsun", "run", f"{rayjob.FILES_FOLDER}/{_FILE}", *rayjob.engine_options(settings)]
    job = rayjob.Job(
        title=file.path.stem,
        command=[*command, *["--update"] * update],
        files={_FILE: tomlkit.dumps(keys)},
        needs_volume=not all(is_s3(name) for _, name in named_paths(keys)),
    )
    manifest = rayjob.render(job, settings)
    name, text = manifest["metadata"]["name"], rayjob.to_yaml(manifest)
    data = {"name": name, "submitted": not dry_run, "store": keys["out"], "manifest": manifest}
    if dry_run:
        return Result(data=data, sections={"RayJob": [Lines("", text.splitlines(), most=None)]})
    shown = [
        create(text, settings),
        f"Its state: {shlex.join([*kubectl(settings), 'get', 'rayjob', name])}",
        f"Its log: {shlex.join([*kubectl(settings), 'logs', '--follow', f'job/{name}'])}",
        f"Each of its {1 + settings.retries} attempts may take {settings.deadline_hours:g} hours.",
        f"The results and the report will be in {keys['out']}.",
    ]
    return Result(
        data=data, sections={"RayJob": [Lines("", "\n".join(shown).splitlines(), most=None)]}
    )


def _checked(file: StudyFile) -> Study:
    """All that can be checked here. Only the cluster need have the files, and torch for a GAN."""
    keys, found = file.here()
    readable = _without(keys, "calibration")
    study = file.checked(readable, found)
    sections = (keys.get(name, {}).get("method", ()) for name in ("size", "validate", "sweep"))
    if readable == keys and not any("gan" in str(methods) for methods in sections):
        check_study(file, study)
    return study


def _without(keys: Mapping[str, Any], unwanted: str) -> dict[str, Any]:
    return {
        key: _without(value, unwanted) if isinstance(value, Mapping) else value
        for key, value in keys.items()
        if key != unwanted
    }


def _for_the_cluster(file: StudyFile, study: Study, settings: KubernetesSettings) -> dict[str, Any]:
    """The study with its paths on the shared volume, less what describes this machine."""
    keys, _ = file.settled(PurePosixPath(settings.mount_path))
    cure = (
        f"lies outside the shared volume at {settings.mount_path}, so other pods and retries "
        "would not find it; give a path on the volume, or at s3://"
    )
    if outside := [
        (key, f"{name} {cure}")
        for key, name in named_paths(keys)
        if not is_s3(name)
        and not PurePosixPath(posixpath.normpath(name)).is_relative_to(settings.mount_path)
    ]:
        raise file.refusal(outside)
    portable = {key: value for key, value in keys.items() if key not in ("engine", "kubernetes")}
    engine = study.engine.for_any_engine()
    return portable | ({"engine": engine} if engine else {})
