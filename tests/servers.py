"""Real servers that a test starts for itself, on loopback, and may stop, kill and start again.

Each is a context manager: `with Mosquitto() as broker: ...`.
"""

import os
import pwd
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from tests.support import unavailable

HOST = "127.0.0.1"


def free_port():
    with socket.socket() as probe:
        probe.bind((HOST, 0))
        return probe.getsockname()[1]


def wait_for(condition, what, timeout=90):
    """The condition's first true value. The limit only ends a test that would hang; it measures nothing."""
    deadline = time.monotonic() + timeout
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what() if callable(what) else what}"
        time.sleep(0.1)
    return value


def listens(port):
    with socket.socket() as probe:
        return probe.connect_ex((HOST, port)) == 0


def program(name, *folders):
    """Debian keeps servers outside an ordinary user's PATH."""
    found = shutil.which(name, path=os.pathsep.join([*map(str, folders), os.environ["PATH"], "/usr/sbin"]))
    return found or unavailable(f"{name} is not installed")


class Server:
    stop_signal = signal.SIGTERM

    def __init__(self):
        self.port = free_port()
        # Not under pytest's own folder, which no other user may enter.
        self.folder = Path(tempfile.mkdtemp(prefix="gasledger-server-"))
        self.process = None
        self.as_user = {}

    def command(self):
        raise NotImplementedError

    def prepare(self):
        pass

    def is_ready(self):
        return listens(self.port)

    def log(self):
        return (self.folder / "log").read_text(errors="replace")

    def start(self):
        with (self.folder / "log").open("ab") as log:
            self.process = subprocess.Popen(
                list(map(str, self.command())), stdout=log, stderr=log, cwd=self.folder, **self.as_user
            )
        wait_for(lambda: self.process.poll() is not None or self.is_ready(), self.log)
        assert self.process.poll() is None, self.log()

    def stop(self, how=None):
        if self.process and self.process.poll() is None:
            self.process.send_signal(how or self.stop_signal)
            self.process.wait(60)

    def __enter__(self):
        try:
            self.prepare()
            self.start()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        self.stop()
        shutil.rmtree(self.folder, ignore_errors=True)


class Postgres(Server):
    """With a password, every connection needs it. `stop(signal.SIGQUIT)` is a crash, and `start()` recovers."""

    stop_signal = signal.SIGINT

    def __init__(self, password=None):
        super().__init__()
        self.password = password

    def _program(self, name):
        return program(name, *sorted(Path("/usr/lib/postgresql").glob("*/bin"), reverse=True))

    def prepare(self):
        (self.folder / "password").write_text(self.password or "unused")
        if os.geteuid() == 0:
            # PostgreSQL refuses to run as root.
            nobody = pwd.getpwnam("nobody")
            self.as_user = {"user": nobody.pw_uid, "group": nobody.pw_gid, "extra_groups": []}
            for path in (self.folder, self.folder / "password"):
                os.chown(path, nobody.pw_uid, nobody.pw_gid)
        method = "scram-sha-256" if self.password else "trust"
        options = ["-D", "data", "-U", "gasledger", "-A", method, "--pwfile=password", "-E", "UTF8", "--no-locale"]
        command = [self._program("initdb"), *options, "--no-sync"]
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL, cwd=self.folder, **self.as_user)

    def command(self):
        return [self._program("postgres"), "-D", "data", "-h", HOST, "-p", self.port, "-k", ""]

    def is_ready(self):
        ask = [self._program("pg_isready"), "-q", "-h", HOST, "-p", str(self.port), "-U", "gasledger", "-d", "postgres"]
        return subprocess.run(ask, check=False).returncode == 0

    def url(self, database="postgres"):
        return f"postgresql://gasledger{f':{self.password}' if self.password else ''}@{HOST}:{self.port}/{database}"

    def create_database(self, name):
        """Returns its URL."""
        import psycopg

        with psycopg.connect(self.url(), autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name}")
        return self.url(name)


class Redis(Server):
    def command(self):
        return [program("redis-server"), "--bind", HOST, "--port", self.port, "--save", ""]

    def url(self):
        return f"redis://{HOST}:{self.port}/0"


class Mosquitto(Server):
    """Keeps sessions over a restart. With `tls`, `certificate` is what a client must trust."""

    def __init__(self, *, tls=False, users=None, settings=""):
        super().__init__()
        self.tls, self.users, self.settings = tls, users or {}, settings
        self.certificate = self.folder / "certificate.pem"

    def prepare(self):
        lines = [
            f"user {pwd.getpwuid(os.geteuid()).pw_name}",
            f"listener {self.port} {HOST}",
            f"allow_anonymous {'false' if self.users else 'true'}",
            "persistence true",
            f"persistence_location {self.folder}/",
            "max_queued_messages 1000000",
            "set_tcp_nodelay true",
            self.settings,
        ]
        if self.users:
            passwords = self.folder / "passwords"
            passwords.touch(0o600)
            for user, password in self.users.items():
                subprocess.run([program("mosquitto_passwd"), "-b", passwords, user, password], check=True)
            lines.append(f"password_file {passwords}")
        if self.tls:
            key = self.folder / "key.pem"
            request = ["req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:prime256v1", "-nodes"]
            subject = ["-subj", "/CN=test broker", "-addext", f"subjectAltName=IP:{HOST}", "-days", "2"]
            files = ["-keyout", key, "-out", self.certificate]
            subprocess.run([program("openssl"), *request, *subject, *files], check=True, capture_output=True)
            lines += [f"certfile {self.certificate}", f"keyfile {key}"]
        (self.folder / "mosquitto.conf").write_text("\n".join(lines) + "\n")

    def command(self):
        return [program("mosquitto"), "-c", self.folder / "mosquitto.conf"]


class S3(Server):
    """moto, with one bucket. A process that uses `uri()` needs `environment`."""

    bucket = "gasledger"

    def command(self):
        return [sys.executable, "-m", "moto.server", "-H", HOST, "-p", self.port]

    @property
    def environment(self):
        return {
            "AWS_ENDPOINT_URL": f"http://{HOST}:{self.port}",
            "AWS_ACCESS_KEY_ID": "testing",
            "AWS_SECRET_ACCESS_KEY": "testing",
            "AWS_DEFAULT_REGION": "us-east-1",
            "AWS_EC2_METADATA_DISABLED": "true",
        }

    def start(self):
        super().start()
        self.client().create_bucket(Bucket=self.bucket)

    def client(self):
        import boto3

        keys = {"aws_access_key_id": "testing", "aws_secret_access_key": "testing"}
        return boto3.client("s3", endpoint_url=f"http://{HOST}:{self.port}", region_name="us-east-1", **keys)

    def uri(self, path):
        return f"s3://{self.bucket}/{path}?endpoint_override={HOST}:{self.port}&scheme=http&region=us-east-1"

    def put(self, key, content):
        self.client().put_object(Bucket=self.bucket, Key=key, Body=content)

    def keys(self, prefix=""):
        found = self.client().list_objects_v2(Bucket=self.bucket, Prefix=prefix).get("Contents", [])
        return [item["Key"] for item in found if not item["Key"].endswith("/")]
