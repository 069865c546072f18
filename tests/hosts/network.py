"""Hosts on a bridge with no route out. Each has its own network, processes, /tmp and home."""

import os
import shlex
import subprocess
import sys
import sysconfig
from itertools import count
from pathlib import Path

import psutil

from tests.clusters import REPOSITORY, wait_until

NET = "192.0.2"  # reserved for examples
PRIVATE = (
    "unshare",
    "--net",
    "--mount",
    "--pid",
    "--uts",
    "--fork",
    "--kill-child",
    "--mount-proc",
)
HOME = "/tmp/home"
_numbers = count(2)


def ip(words):
    subprocess.run(["ip", *words.split()], check=True)


def make_bridge():
    assert list(psutil.net_if_addrs()) in ([], ["lo"]), "this is not a network of its own"
    ip("link set lo up")
    ip("link add switch type bridge")
    ip(f"address add {NET}.1/24 dev switch")
    ip("link set switch up")


def _boot(name, address):
    """The code is read-only, as in an image. Nothing else that a host uses is another's."""
    code = [shlex.quote(str(path)) for path in (sys.prefix, REPOSITORY)]
    return "\n".join(
        [
            "set -e",
            f"hostname {name}",
            "mount -n -t tmpfs none /mnt",
            *(f"mkdir /mnt/{n}; mount -n --bind {path} /mnt/{n}" for n, path in enumerate(code)),
            *(f"mount -n -t tmpfs none {folder}" for folder in ("/tmp", "/var/tmp", "/dev/shm")),
            *(f"mkdir -p {p}; mount -n --bind -o ro /mnt/{n} {p}" for n, p in enumerate(code)),
            f"printf '127.0.0.1 localhost\\n{address} {name}\\n' >/tmp/hosts",
            "mount -n --bind /tmp/hosts /etc/hosts",
            "[ ! -e /etc/resolv.conf ] || mount -n --bind /dev/null /etc/resolv.conf",
            # Without this file, a Ray head asks cloud metadata addresses where it runs.
            f"mkdir {HOME}; echo '{{}}' >{HOME}/ray_bootstrap_config.yaml",
            "echo up",
            "while :; do sleep 3600 & wait; done",
        ]
    )


class Host:
    def __init__(self, name, logs, env):
        number = next(_numbers)
        self.name, self.address, self._link = f"{name}-{number}", f"{NET}.{number}", f"port{number}"
        self.log = Path(logs, f"{self.name}.log")
        self._env = {
            "PATH": f"{sysconfig.get_path('scripts')}:/usr/sbin:/usr/bin:/sbin:/bin",
            "PYTHONPATH": os.environ.get("PYTHONPATH", ""),
            "HOME": HOME,
            "LANG": "C.UTF-8",
            # The routines that OpenBLAS chooses decide a result's last digits.
            **{name: value for name, value in os.environ.items() if name.startswith("OPENBLAS_")},
            **env,
        }
        command = [*PRIVATE, "bash", "-c", _boot(self.name, self.address)]
        self._machine = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
        assert (said := self._machine.stdout.readline()) == b"up\n", said
        [self._init] = psutil.Process(self._machine.pid).children()
        ip(f"link add {self._link} type veth peer name eth0 netns {self._init.pid}")
        ip(f"link set {self._link} master switch up")
        own = f"ip address add {self.address}/24 dev eth0; ip link set eth0 up; ip link set lo up"
        assert self.run(f"{own}; ! ip route | grep -v '^{NET}.0/24 '") == 0, "it has a route out"

    def start(self, script, **env):
        spaces = ("--net", "--mount", "--pid", "--uts")
        command = ["nsenter", f"--target={self._init.pid}", *spaces, "bash", "-ec", script]
        with self.log.open("a") as log:
            print(f"$ {script}", file=log, flush=True)
            streams = {"stdin": subprocess.DEVNULL, "stdout": log, "stderr": log}
            return subprocess.Popen(command, env=self._env | env, **streams)

    def run(self, script, **env):
        return self.start(script, **env).wait()

    def write(self, path, text):
        script = f'mkdir -p {Path(path).parent}; printf %s "$TEXT" >{path}'
        assert self.run(script, TEXT=text) == 0

    def await_port(self, port):
        table = Path(f"/proc/{self._init.pid}/net")
        wait_until(
            lambda: any(
                line.split()[1].endswith(f":{port:04X}") and line.split()[3] == "0A"
                for name in ("tcp", "tcp6")
                if (table / name).exists()
                for line in (table / name).read_text().splitlines()[1:]
            )
        )

    def unplug(self):
        """Its packets vanish, and neither end is told."""
        ip(f"link set {self._link} nomaster")

    def plug_in(self):
        ip(f"link set {self._link} master switch")

    def kill(self):
        """As in a power cut, no connection is closed."""
        if self._machine.poll() is None:
            self.unplug()
            self._init.kill()
            self._machine.communicate()
