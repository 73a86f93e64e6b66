"""Static checks of docker/. No image is built."""

import os
import re
import shlex
import stat
import subprocess
import sys
from pathlib import Path

import pytest

from tests.docker.native import DOCKER, configure, instructions, services
from tests.servers import program
from tests.support import ROOT


def tool(name, *arguments, cwd=ROOT):
    command = [program(name, Path(sys.executable).parent), *arguments]
    # Debian's docker-compose is written in Python, and must not pick up this environment's packages.
    variables = {key: os.environ[key] for key in ("PATH", "HOME") if key in os.environ}
    return subprocess.run(command, cwd=cwd, env=variables, capture_output=True, text=True, check=False)


def test_the_linters_find_nothing():
    for checked in (
        tool("hadolint", "docker/Dockerfile"),
        tool("check-jsonschema", "--builtin-schema", "vendor.compose-spec", "docker/compose.yaml"),
    ):
        assert checked.returncode == 0, checked.stdout + checked.stderr


def test_compose_accepts_the_file_once_configured_and_not_before(tmp_path, site):
    folder = tmp_path / "docker"
    configure(folder, site.root)
    configured = tool("docker-compose", "config", cwd=folder)
    assert configured.returncode == 0, configured.stderr
    assert f"{site.root}:/srv/site" in configured.stdout

    (folder / ".env").unlink()
    bare = tool("docker-compose", "config", cwd=folder)
    assert bare.returncode != 0
    assert "run configure.sh" in bare.stderr


def test_secrets_are_new_private_and_never_replaced(tmp_path, site):
    first, second = (configure(tmp_path / name, site.root) for name in ("first", "second"))
    assert {name for name in first if first[name] == second[name]} == {"SITE_FOLDER", "GASLEDGER_UID"}
    assert len(set(first.values())) == len(first)
    assert first["GASLEDGER_UID"] != "0"

    written = tmp_path / "first/.env"
    before = written.read_text()
    assert stat.S_IMODE(written.stat().st_mode) == 0o600
    again = subprocess.run([tmp_path / "first/configure.sh", site.root], capture_output=True, check=False)
    assert (again.returncode, written.read_text()) == (1, before)


@pytest.mark.parametrize("name", services())
def test_a_service_has_no_default_secret_and_offers_ports_on_loopback_only(name):
    service = services()[name]
    for key, value in service["environment"].items():
        secrets = [value] if re.search("(PASSWORD|SECRET|KEY|AUTH)$", key) else re.findall(r"://\w*:(.*)@", value)
        assert all(re.fullmatch(r"\$\{\w+:\?[^}]+\}", secret) for secret in secrets), key
    assert all(port.startswith("127.0.0.1:") for port in service.get("ports", []))
    assert "network_mode" not in service
    assert all((DOCKER / mount.split(":")[0]).exists() for mount in service.get("volumes", []) if mount[0] == ".")


def test_the_image_copies_only_what_the_build_is_given_and_does_not_run_as_root():
    given = {line[1:] for line in (DOCKER / "Dockerfile.dockerignore").read_text().splitlines() if line[0] == "!"}
    copies = [shlex.split(text) for keyword, text in instructions() if keyword == "COPY" and "--from" not in text]
    assert {source for words in copies for source in words[:-1]} == given
    assert all((ROOT / source).exists() for source in given)
    assert [text for keyword, text in instructions() if keyword in ("ARG", "USER")] == [
        "GASLEDGER_UID=10001",
        "$GASLEDGER_UID",
    ]
