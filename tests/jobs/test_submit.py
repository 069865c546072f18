"""`firmsun submit` and k8s/. No test lets kubectl look for a cluster."""

import gzip
import json
import os
import re
import shlex
import shutil
import subprocess
import sys
import tomllib
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path
from threading import Thread

import jsonschema
import pytest
import yaml
from typer.testing import CliRunner

from firmsun_cluster.rayjob import FILES_FOLDER, USER_ID
from firmsun_jobs.cli import app
from firmsun_schemas import Store
from tests.clusters import LOOPBACK, PATIENCE_S, head_files, ray_cluster, running

K8S = Path(__file__).resolve().parents[2] / "k8s"
EVERY_OPTION = shlex.split(
    "--namespace n --image example.org/f:1 --secret keys --service-account sa --min-pods 1 "
    "--max-pods 3 --pod-cpus 2 --max-gpu-pods 2 --node-selector pool=1e3 --tolerate spot "
    "--deadline-hours 0.5 --retries 5 --keep-minutes 2 --volume-group 2000"
)


@pytest.fixture
def study(tmp_path):
    path = tmp_path / f"2027 Fleet_{'x' * 60}.toml"
    path.write_text('inputs = "meters"\n[size]\nperiod_days = 10\n[kubernetes]\nmax_pods = 20\n')
    return path


@pytest.fixture(scope="module")
def crd(shared):
    """KubeRay's schema, with unknown keys forbidden."""

    def strict(node):
        if isinstance(node, dict):
            node = {key: strict(value) for key, value in node.items()}
            if node.get("type") == "object" and "properties" in node:
                node.setdefault("additionalProperties", False)
        return node

    with gzip.open(shared / "k8s/ray.io_rayjobs.yaml.gz") as file:
        versions = yaml.load(file, yaml.CSafeLoader)["spec"]["versions"]
    [schema] = [each["schema"]["openAPIV3Schema"] for each in versions if each["name"] == "v1"]
    return jsonschema.Draft4Validator(strict(schema))


@pytest.fixture
def stand_in(tmp_path, monkeypatch):
    """The only kubectl on the PATH. It notes what it gets, and complains if told to."""
    folder = tmp_path / "bin"
    folder.mkdir()
    (folder / "kubectl").write_text(
        f"#!{sys.executable}\nimport json, os, sys\n"
        "json.dump([sys.argv[1:], sys.stdin.read()], open(sys.argv[0] + '.json', 'w'))\n"
        "sys.exit(os.environ.get('COMPLAINT'))\n"
    )
    (folder / "kubectl").chmod(0o755)
    monkeypatch.setenv("PATH", str(folder))
    return folder / "kubectl.json"


def dry_run(*arguments):
    result = CliRunner().invoke(app, ["submit", *map(str, arguments), "--dry-run"])
    assert result.exit_code == 0, result.stderr
    return result.stdout


def ray_pods(job):
    cluster = job["spec"]["rayClusterSpec"]
    groups = [cluster["headGroupSpec"], *cluster["workerGroupSpecs"]]
    return [group["template"]["spec"] for group in groups]


@pytest.mark.parametrize("options", [[], EVERY_OPTION], ids=["plain", "every option"])
def test_the_job_passes_the_crd_with_unknown_keys_forbidden(crd, study, options):
    job = yaml.safe_load(dry_run(study, *options))
    crd.validate(job)
    ray_pods(job)[1]["containers"][0]["imag"] = "misspelt"
    assert not crd.is_valid(job)


def test_the_job_keeps_the_operators_rules(study):
    job = yaml.safe_load(dry_run(study, *EVERY_OPTION))
    spec, cluster = job["spec"], job["spec"]["rayClusterSpec"]
    assert re.fullmatch(r"[a-z]([-a-z0-9]{0,45}[a-z0-9])?", job["metadata"]["name"])
    assert (spec["shutdownAfterJobFinishes"], spec["ttlSecondsAfterFinished"]) == (True, 120)
    assert (spec["activeDeadlineSeconds"], spec["backoffLimit"]) == (1800, 5)
    assert spec["submissionMode"] == "K8sJobMode"
    assert spec["entrypoint"].endswith("--engine ray --address auto --workers 6 --gpus 2")
    assert cluster["authOptions"] == {"mode": "token"}
    assert cluster["enableInTreeAutoscaling"]
    assert tuple(map(int, cluster["rayVersion"].split("."))) >= (2, 53)
    groups = cluster["workerGroupSpecs"]
    assert [(each["minReplicas"], each["maxReplicas"]) for each in groups] == [(1, 3), (0, 2)]
    assert ray_pods(job)[2]["containers"][0]["resources"]["limits"]["nvidia.com/gpu"] == "1"
    for pod in ray_pods(job):
        assert {"name": "data", "mountPath": "/data"} in pod["containers"][0]["volumeMounts"]
    for pod in [*ray_pods(job), spec["submitterPodTemplate"]["spec"]]:
        assert pod["securityContext"]["runAsNonRoot"]


def test_the_deadline_stops_the_driver_and_pods_reach_the_volume_and_the_gpu(study):
    job = yaml.safe_load(dry_run(study, *EVERY_OPTION))
    head, _, gpu = pods = ray_pods(job)
    assert 0 < head["activeDeadlineSeconds"] - job["spec"]["activeDeadlineSeconds"] <= 60
    assert [pod["securityContext"]["supplementalGroups"] for pod in pods] == [[2000]] * 3
    driver = "/usr/local/nvidia/lib64"
    assert {"name": "LD_LIBRARY_PATH", "value": driver} in gpu["containers"][0]["env"]
    assert f"ENV LD_LIBRARY_PATH={driver}" in (K8S / "Dockerfile").read_text()
    [owner] = yaml.safe_load((K8S / "own-volume.yaml").read_text())["spec"]["template"]["spec"][
        "containers"
    ]
    assert owner["command"] == ["chown", f"{USER_ID}:{USER_ID}", "/data"]


def test_a_lost_head_fails_the_submitter_before_the_operator_gives_up(study):
    class Dashboard(BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(200 if self.path == "/api/gcs_healthz" else 404)
            self.end_headers()

    spec = yaml.safe_load(dry_run(study))["spec"]
    pod = spec["submitterPodTemplate"]["spec"]
    probe = pod["containers"][0]["livenessProbe"]
    each_s = max(probe["periodSeconds"], probe["timeoutSeconds"])
    assert (probe["failureThreshold"] + 1) * each_s + pod["terminationGracePeriodSeconds"] < 200
    assert (pod["restartPolicy"], spec["submitterConfig"]) == ("Never", {"backoffLimit": 0})

    command = [sys.executable, *probe["exec"]["command"][1:]]
    with HTTPServer((LOOPBACK, 0), Dashboard) as head:
        env = os.environ | {"RAY_DASHBOARD_ADDRESS": f"{LOOPBACK}:{head.server_port}"}
        Thread(target=head.handle_request, daemon=True).start()
        assert subprocess.run(command, env=env).returncode == 0
    assert subprocess.run(command, env=env, capture_output=True).returncode == 1


def test_the_time_limit_the_retry_and_an_update_reach_the_driver(cli, study, tmp_path, monkeypatch):
    kept = {"batch_size": 3, "task_timeout_minutes": 5.0, "retry_failed": True}
    keys = "\n".join(f"{key} = {json.dumps(value)}" for key, value in kept.items())
    study.write_text(f'inputs = "."\n[engine]\nworkers = 1\n{keys}')
    job = yaml.safe_load(dry_run(study, "--update", "--mount-path", tmp_path))
    (tmp_path / "study.toml").write_text(*head_files(job).values())

    def no_run(out, settings, update_for, **_):
        raise OSError(json.dumps([settings.for_any_engine(), settings.workers, bool(update_for)]))

    monkeypatch.setattr("firmsun_jobs.study.chain.open_run", no_run)
    ran = cli(*shlex.split(job["spec"]["entrypoint"].replace(FILES_FOLDER, str(tmp_path)))[1:])
    assert json.loads(ran.data["error"]) == [kept, 32, True]


def test_a_users_text_stays_text_and_no_credential_is_copied(study, monkeypatch):
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", "not-for-manifests")
    text = "a: b\n\t$(HOME) `x` 'é' \"[red]\" " + "long " * 60
    study.write_text(
        f"# not-for-manifests\ndescription = {json.dumps(text)}\n"
        'inputs = "s3://b/my meters; x"\nout = "s3://b/out"'
    )
    printed = dry_run(study)
    job = yaml.safe_load(printed)
    [shipped] = map(tomllib.loads, head_files(job).values())
    assert (shipped["description"], shipped["inputs"]) == (text, ["s3://b/my meters; x"])
    assert re.fullmatch(r"[-\w/. ]+", job["spec"]["entrypoint"])
    assert "not-for-manifests" not in printed
    assert "persistentVolumeClaim" not in printed


@pytest.mark.parametrize(
    ("text", "flags", "said"),
    [
        ('out = "/home/me/a.zarr"', (), "line 2: out: /home/me/a.zarr lies outside the shared"),
        ('out = "../a.zarr"', (), "lies outside the shared volume"),
        ("[size]\nfitter = 'statsmodels'", (), "is for the method arma"),
        ("", ("--name", "Fleet"), "--name: must be up to 47 lower-case"),
        ("", ("--min-pods", 9), "min_pods must be at most max_pods"),
    ],
)
def test_a_job_that_could_not_work_is_not_handed_over(cli, study, stand_in, text, flags, said):
    study.write_text(f'inputs = "meters"\n{text}')
    ran = cli("submit", study, *flags)
    assert (ran.code, stand_in.exists()) == (2, False)
    assert said in ran.data["error"]


def test_files_need_only_be_on_the_volume(study):
    study.write_text('inputs = "meters"\n[size]\ncalibration = "margins.json"')
    assert 'calibration = "/data/margins.json"' in dry_run(study)


def test_kubectl_gets_the_job_and_its_complaints_get_a_cure(cli, study, stand_in, monkeypatch):
    flags = ("--context", "prod", "--namespace", "n", "--min-pods", 10)
    printed = dry_run(study, *flags)
    assert not stand_in.exists()
    assert cli("submit", study, *flags).data["submitted"]
    arguments = ["--context=prod", "--namespace=n", "create", "-f", "-"]
    assert json.loads(stand_in.read_text()) == [arguments, printed]
    monkeypatch.setenv("COMPLAINT", "Error from server (AlreadyExists)")
    refused = cli("submit", study)
    assert refused.code == 1
    assert "Delete that RayJob" in refused.data["error"]
    stand_in.with_suffix("").unlink()
    assert "kubectl is not on the PATH" in cli("submit", study).data["error"]


def test_the_example_is_what_submit_renders_and_the_image_has_its_user():
    assert (K8S / "example/rayjob.yaml").read_text() == dry_run(K8S / "example/study.toml")
    dockerfile = (K8S / "Dockerfile").read_text()
    assert re.findall(r"(?m)^USER (\d+)", dockerfile) == [str(USER_ID)]
    for line in re.findall(r"(?m)^COPY ([^-].*) \S+$", dockerfile):
        assert all((K8S.parent / name).exists() for name in line.split())


def test_kustomize_builds_the_example_on_the_base(crd):
    if not (found := shutil.which("kubectl")):
        pytest.skip("kubectl is absent")
    # Google's kubectl first asks a cluster which of the versions beside it to run.
    kubectl = max(Path(found).resolve().parent.glob("kubectl.1.*"), default=found)
    built = subprocess.run([kubectl, "kustomize", K8S / "example"], capture_output=True, check=True)
    objects = {each["kind"]: each for each in yaml.safe_load_all(built.stdout)}
    crd.validate(objects["RayJob"])
    for pod in ray_pods(objects["RayJob"]):
        claim = pod["volumes"][0]["persistentVolumeClaim"]["claimName"]
        assert claim == objects["PersistentVolumeClaim"]["metadata"]["name"]
        assert pod["serviceAccountName"] == objects["ServiceAccount"]["metadata"]["name"]


@pytest.mark.slow
def test_the_entrypoint_runs_the_study_on_a_ray_cluster(cli, study, fleet_folder, tmp_path):
    volume, files = tmp_path / "volume", tmp_path / "files"
    shutil.copytree(fleet_folder, volume / "meters")
    files.mkdir()
    ran = cli("submit", study, "--mount-path", volume, "--dry-run")
    job = ran.data["manifest"]
    for path, text in head_files(job).items():
        Path(path.replace(FILES_FOLDER, str(files))).write_text(text)
    program, *arguments = shlex.split(job["spec"]["entrypoint"].replace(FILES_FOLDER, str(files)))
    assert program == "firmsun"
    with ray_cluster(tmp_path) as (address, env):
        on_head = {**env, "RAY_ADDRESS": address}  # as Ray's job server sets it
        with running("-m", "firmsun_jobs", *arguments, env=on_head, stderr=None) as driver:
            assert driver.wait(PATIENCE_S) == 0
    store = Store(ran.data["store"])
    here = cli("size", fleet_folder, "--period-days", 10, "--workers", 0).data["homes"]
    assert store.open().cost.values.tolist() == [home["cost"] for home in here]
    assert store.backend.get("report.html")
