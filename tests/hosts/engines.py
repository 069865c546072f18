"""A cluster of each kind on such hosts, and the study's way onto it."""

import secrets
import shlex

from firmsun_cluster.rayjob import FILES_FOLDER
from tests.clusters import head_files, wait_until
from tests.hosts.network import Host

_FILES = "/tmp/files"
_UNITS = {"Gi": 2**30}


class Cluster:
    """A head with the study's file, and its workers. `job` is the rendered RayJob."""

    def __init__(self, job, logs, env):
        self._job, self._logs, self._env, self.hosts = job, logs, env, []
        self.head = self._host("head")
        for path, text in head_files(job).items():
            self.head.write(path.replace(FILES_FOLDER, _FILES), text)

    def _host(self, name):
        self.hosts.append(Host(name, self._logs, self._env))
        return self.hosts[-1]

    def delete(self):
        for host in self.hosts:
            host.kill()


class KubeRay(Cluster):
    """The commands that KubeRay 1.7 builds from the RayJob. A pod finds its own address by its
    default route, which these hosts lack, so `--node-ip-address` is added."""

    def __init__(self, job, logs, env):
        token = {"RAY_AUTH_MODE": "token", "RAY_AUTH_TOKEN": secrets.token_hex(32)}
        quiet = {"RAY_USAGE_STATS_ENABLED": "0", "RAY_USAGE_STATS_REPORT_URL": "disabled:"}
        super().__init__(job, logs, env | token | quiet)
        self._spec = job["spec"]["rayClusterSpec"]
        head = ("--head", "--dashboard-host=0.0.0.0", "--no-monitor")
        self._start(self.head, self._spec["headGroupSpec"], *head, RAY_enable_autoscaler_v2="true")
        self._submitter = self._host("submitter")
        self._dashboard = f"{self.head.address}:8265"
        self.head.await_port(8265)
        wait_until(self.passes_probe)

    def _start(self, host, group, *options, **env):
        [container] = group["template"]["spec"]["containers"]
        memory = container["resources"]["limits"]["memory"]
        parameters = {
            "dashboard-agent-listen-port": 52365,
            "memory": int(memory[:-2]) * _UNITS[memory[-2:]],
            "metrics-export-port": 8080,
            "node-ip-address": host.address,
            **group["rayStartParams"],
        }
        flags = [*options, "--block", *(f"--{key}={value}" for key, value in parameters.items())]
        env |= {variable["name"]: variable["value"] for variable in container["env"]}
        host.start(f"ray start {shlex.join(flags)}", **env)

    def add_worker(self):
        host = self._host("worker")
        self._start(host, self._spec["workerGroupSpecs"][0], f"--address={self.head.address}:6379")
        wait_until(lambda: "Ray runtime started" in host.log.read_text())
        return host

    def submit(self):
        at, entrypoint = f"--address http://{self._dashboard}", self._job["spec"]["entrypoint"]
        return self._submitter.start(
            f"if ! ray job status {at} study >/dev/null 2>&1 ; then ray job submit {at} --no-wait "
            f"--submission-id study -- {entrypoint.replace(FILES_FOLDER, _FILES)} ; fi ; "
            f"ray job logs {at} --follow study ; ray job status {at} study | grep -i succeeded"
        )

    def passes_probe(self):
        """The submitter's liveness probe, by which a lost head becomes a retry."""
        [container] = self._job["spec"]["submitterPodTemplate"]["spec"]["containers"]
        probe = shlex.join(container["livenessProbe"]["exec"]["command"])
        return self._submitter.run(probe, RAY_DASHBOARD_ADDRESS=self._dashboard) == 0


class Dask(Cluster):
    """The commands of docs/clusters.md, with the driver on the scheduler's host."""

    def __init__(self, job, logs, env):
        super().__init__(job, logs, env)
        self._address = f"tcp://{self.head.address}:8786"
        self.head.start(f"dask scheduler --host {self.head.address} --no-dashboard")
        self.head.await_port(8786)

    def add_worker(self):
        host = self._host("worker")
        host.start(f"dask worker {self._address} --nworkers 1 --nthreads 1 --host {host.address}")
        wait_until(lambda: "Registered to" in host.log.read_text())
        return host

    def submit(self):
        engine = f"--engine dask --address {self._address}"
        return self.head.start(f"firmsun run {_FILES}/study.toml {engine}")
