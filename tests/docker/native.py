"""Runs the services of docker/compose.yaml as ordinary processes on loopback, for want of a container engine.

Commands, settings and health checks are the file's own. Only container paths, host names and ports are replaced.
"""

import getpass
import os
import re
import shlex
import shutil
import signal
import subprocess
import sys
import time
from contextlib import ExitStack, suppress
from pathlib import Path

import psutil
import yaml

from tests.servers import HOST, Postgres, free_port, program, wait_for
from tests.support import ROOT

DOCKER = ROOT / "docker"
PATIENCE_S = 900


def services():
    return yaml.safe_load((DOCKER / "compose.yaml").read_text())["services"]


def instructions():
    """The Dockerfile, as (keyword, argument)."""
    lines = (DOCKER / "Dockerfile").read_text().replace("\\\n", " ").splitlines()
    return [tuple(line.split(maxsplit=1)) for line in lines if line and not line.startswith("#")]


def configure(folder, site):
    """Copy docker/ into a folder, run configure.sh there, and return what it wrote."""
    shutil.copytree(DOCKER, folder, ignore=shutil.ignore_patterns(".env"))
    subprocess.run([folder / "configure.sh", site], check=True, capture_output=True)
    return dict(word.split("=", 1) for word in shlex.split((folder / ".env").read_text()))


class Container:
    def __init__(self, name, command, environment, folder):
        self.name, self.log = name, folder / "output.log"
        with self.log.open("wb") as log:
            self.process = psutil.Popen(
                command, env=environment, cwd=folder, stdin=subprocess.DEVNULL, stdout=log, stderr=log,
                start_new_session=True,
            )  # fmt: skip

    def processes(self):
        return [self.process, *self.process.children(recursive=True)] if self.process.poll() is None else []

    def sockets(self):
        found = []
        for process in self.processes():
            with suppress(psutil.NoSuchProcess):
                found += process.net_connections("tcp")
        return found

    def kill(self):
        """As when its host dies. All are frozen first, so that none can report another's death, or fork."""
        frozen = set()
        while running := set(self.processes()) - frozen:
            frozen |= running
            _send(running, signal.SIGSTOP)
        _send(frozen, signal.SIGKILL)
        self.process.wait()

    def tail(self):
        return f"--- {self.name}\n{self.log.read_text(errors='replace')[-3000:]}"


def _send(processes, number):
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            process.send_signal(number)


class Compose(ExitStack):
    def __init__(self, folder, site):
        super().__init__()
        self.folder, self.services = folder, services()
        self.variables = configure(folder / "docker", site)
        self.ports = {port: free_port() for port in (6379, 1883, 8080, 9464)}
        self.containers = {}

    def up(self, *names):
        """Start services, each after those that it depends on."""
        for name in names:
            if name in self.containers:
                continue
            service = self.services[name]
            needs = service.get("depends_on", {})
            self.up(*needs)
            for other, need in needs.items():
                self._await(other, need["condition"])
            if name == "postgres":
                self.containers[name] = []
                self._start_postgres()
            else:
                replicas = range(1, service.get("deploy", {}).get("replicas", 1) + 1)
                self.containers[name] = [self._start(name, f"{name}-{number}") for number in replicas]

    def running(self):
        return [each for group in self.containers.values() for each in group if each.process.poll() is None]

    def wait_for(self, condition, what, timeout=PATIENCE_S):
        """Gives up at once if a service fails."""

        def check():
            for group in self.containers.values():
                for container in group:
                    assert container.process.poll() in (None, 0, -signal.SIGKILL), container.tail()
            return condition()

        return wait_for(check, lambda: "\n".join([what, *(each.tail() for each in self.running())]), timeout)

    def environment(self, name, folder=None):
        folder, service = folder or self.folder, self.services[name]
        settings = {}
        if service["image"].startswith("gasledger"):
            words = (word for keyword, text in instructions() if keyword == "ENV" for word in shlex.split(text))
            settings = dict(word.split("=", 1) for word in words)
        settings |= service.get("environment", {})
        return {
            **{key: os.environ[key] for key in ("HOME", "LANG", "TMPDIR") if key in os.environ},
            **{key: self._native(value, folder) for key, value in settings.items()},
            "PATH": os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"], "/usr/sbin"]),
            "PYTHONPATH": str(ROOT / "pipeline"),
            "AIRFLOW__CORE__HOSTNAME_CALLABLE": "gasledger.drivers.airflow.local.loopback",
            # So that the test decides which DAGs run, and when.
            "AIRFLOW__CORE__DAGS_ARE_PAUSED_AT_CREATION": "True",
        }

    def _native(self, text, folder):
        """In one pass, since a path or a secret may look like a port."""
        words = {
            "/srv/site": self.variables["SITE_FOLDER"],
            "/srv/logs": self.folder / "logs",
            "/opt/gasledger/dags": ROOT / "dags",
            **dict.fromkeys(("/srv/airflow", "/run/worker", "/mosquitto/data", "/mosquitto/config"), folder),
            **{f"{name}:{port}": f"{HOST}:{self.ports[port]}" for name in self.services for port in self.ports},
            **{str(port): native for port, native in self.ports.items()},
            "0.0.0.0": HOST,
            "$$": "$",
        }
        pattern = "|".join([r"\$\{(\w+):\?[^}]*\}", *map(re.escape, words)])
        return re.sub(pattern, lambda match: self.variables[match[1]] if match[1] else str(words[match[0]]), text)

    def _start(self, name, label):
        folder = self.folder / label
        folder.mkdir()
        if name == "mosquitto":
            program("mosquitto_passwd")
            settings = self._native((DOCKER / "mosquitto.conf").read_text(), folder)
            (folder / "mosquitto.conf").write_text(f"{settings}user {getpass.getuser()}\n")
        command = [self._native(word, folder) for word in self.services[name]["command"]]
        container = Container(label, command, self.environment(name, folder), folder)
        self.callback(container.kill)
        return container

    def _start_postgres(self):
        """As its image does: create the data folder, start the server, and run our script."""
        server = Postgres(self.variables["POSTGRES_PASSWORD"])
        command = [*server.command(), *self.services["postgres"]["command"][1:]]
        server.command = lambda: command
        self.enter_context(server)
        self.ports[5432] = server.port
        script = [program("psql"), "-Xq", "-v", "ON_ERROR_STOP=1", "-f", DOCKER / "postgres-init.sql", server.url()]
        subprocess.run(script, env=self.environment("postgres"), check=True)

    def _await(self, name, condition):
        if condition == "service_completed_successfully":
            self.wait_for(lambda: self.containers[name][0].process.poll() == 0, f"{name} to finish")
        elif condition == "service_healthy":
            form, *words = (self._native(word, self.folder) for word in self.services[name]["healthcheck"]["test"])
            command = ["sh", "-c", *words] if form == "CMD-SHELL" else words

            def healthy():
                checked = subprocess.run(command, env=self.environment(name), capture_output=True, check=False)
                return checked.returncode == 0 or time.sleep(1)

            self.wait_for(healthy, f"{name} to be healthy")
