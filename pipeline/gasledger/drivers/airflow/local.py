"""A local Airflow for one site, listening on loopback only: `python -m gasledger.drivers.airflow.local --help`.

`airflow standalone` will not do, because its log servers listen on every interface.
"""

import argparse
import json
import os
import secrets
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from http.client import HTTPConnection, HTTPException
from importlib.util import find_spec
from pathlib import Path

from gasledger.errors import GasledgerError
from gasledger.station.site.folder import SiteFolder

_HOST = "127.0.0.1"
_START_S = 600
_STOP_S = 30
_PASSWORDS = "passwords.json"


def loopback() -> str:
    """Airflow's `hostname_callable` on a single host."""
    return _HOST


def environment(site: Path, home: Path, dags: Path, port: int) -> dict[str, str]:
    """Inherited Airflow settings are dropped: they could point this Airflow at the database of a real one."""
    settings = {
        "CORE__DAGS_FOLDER": str(dags),
        "CORE__LOAD_EXAMPLES": "False",
        "CORE__DAGS_ARE_PAUSED_AT_CREATION": "False",
        "CORE__EXECUTOR": "LocalExecutor",
        "CORE__PARALLELISM": "4",
        "CORE__HOSTNAME_CALLABLE": "gasledger.drivers.airflow.local.loopback",
        "CORE__EXECUTION_API_SERVER_URL": f"http://{_HOST}:{port}/execution/",
        "CORE__SIMPLE_AUTH_MANAGER_PASSWORDS_FILE": str(home / _PASSWORDS),
        "API__HOST": _HOST,
        "API__PORT": str(port),
        "API__BASE_URL": f"http://{_HOST}:{port}",
        "API_AUTH__JWT_SECRET": secrets.token_hex(32),
        "WORKERS__EXECUTION_API_TIMEOUT": "30",
    }
    return {
        **{name: value for name, value in os.environ.items() if not name.startswith("AIRFLOW")},
        **{f"AIRFLOW__{name}": value for name, value in settings.items()},
        "AIRFLOW_HOME": str(home),
        "GASLEDGER_SITE": str(site),
    }


def serve(site: Path, home: Path, dags: Path, port: int) -> None:
    """Run until interrupted, or until one of Airflow's parts ends."""
    if find_spec("airflow") is None:
        raise GasledgerError("Airflow is not installed; install gasledger's extra `airflow`")
    if not dags.is_dir():
        raise GasledgerError(f"{dags} is not a folder; give the checkout's dags folder with --dags")
    variables = environment(SiteFolder.find(site).root, home, dags, port)
    _require_free(port)
    _prepare_home(home)

    _tell(f"Starting Airflow, which takes about a minute. Its logs are in {home}.")
    with _part(home, variables, "db", "migrate") as migration:
        if migration.wait():
            raise GasledgerError(f"Airflow could not prepare its database; see {home / 'db.log'}")
    with ExitStack() as stack:
        parts = {name: stack.enter_context(_part(home, variables, name)) for name in ("api-server", "dag-processor")}
        # Tasks report to the API server, so none may start before it answers.
        deadline = time.monotonic() + _START_S
        while not _answers(port):
            if time.monotonic() > deadline:
                raise GasledgerError(f"Airflow's API server does not answer; see {home / 'api-server.log'}")
            _pause_while_running(parts, home)
        parts["scheduler"] = stack.enter_context(_part(home, variables, "scheduler", "--skip-serve-logs"))
        _tell(f"Airflow is at http://{_HOST}:{port}. Sign in as admin; the password is in {home / _PASSWORDS}.")
        _tell("Press Ctrl-C to stop it.")
        while True:
            _pause_while_running(parts, home)


def _require_free(port: int) -> None:
    try:
        socket.create_server((_HOST, port)).close()
    except (OSError, OverflowError):
        raise GasledgerError(f"port {port} is not free; choose another with --port") from None


def _prepare_home(home: Path) -> None:
    home.mkdir(mode=0o700, parents=True, exist_ok=True)
    passwords = home / _PASSWORDS
    if not passwords.exists():
        # A password that Airflow made up itself would be printed to its log.
        passwords.touch(mode=0o600)
        passwords.write_text(json.dumps({"admin": secrets.token_urlsafe(12)}) + "\n")


@contextmanager
def _part(home: Path, variables: dict[str, str], *arguments: str) -> Iterator[subprocess.Popen[bytes]]:
    with (home / f"{arguments[0]}.log").open("wb") as log:
        process = subprocess.Popen(
            [sys.executable, "-m", "airflow", *arguments],
            env=variables,
            cwd=home,
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=log,
            start_new_session=True,
        )
    try:
        yield process
    finally:
        process.terminate()
        try:
            with suppress(subprocess.TimeoutExpired):
                process.wait(_STOP_S)
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()


def _pause_while_running(parts: dict[str, subprocess.Popen[bytes]], home: Path) -> None:
    time.sleep(0.5)
    for name, process in parts.items():
        if process.poll() is not None:
            raise GasledgerError(f"Airflow's {name} has stopped; see {home / name}.log")


def _answers(port: int) -> bool:
    connection = HTTPConnection(_HOST, port, timeout=10)
    try:
        connection.request("GET", "/api/v2/monitor/health")
        return connection.getresponse().status == 200
    except (OSError, HTTPException):
        return False
    finally:
        connection.close()


def _tell(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(
        prog="python -m gasledger.drivers.airflow.local", description="Run a local Airflow for a site, on loopback."
    )
    parser.add_argument("site", type=Path, help="the site's folder")
    parser.add_argument("--home", type=Path, default=".airflow", help="for Airflow's own files (default: .airflow)")
    parser.add_argument("--dags", type=Path, default="dags", help="the DAG files (default: dags)")
    parser.add_argument("--port", type=int, default=8080, help="default: 8080")
    given = parser.parse_args()
    for stop in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(stop, signal.default_int_handler)
    try:
        serve(given.site, given.home.resolve(), given.dags.resolve(), given.port)
    except KeyboardInterrupt:
        _tell("Airflow has stopped.")
    except (GasledgerError, OSError) as error:
        sys.exit(f"error: {error}")


if __name__ == "__main__":
    main()
