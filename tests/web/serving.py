"""`gasledger serve` in a process of its own, on loopback."""

import os
import re
import signal
import subprocess
import sys
from contextlib import contextmanager

from tests.servers import wait_for
from tests.support import ROOT


@contextmanager
def serving(site, log, *arguments):
    """Yields the server's address. All that it writes goes to the file `log`."""
    command = [sys.executable, "-m", "gasledger", "serve", "--site", site.root, "--port", "0", *arguments]
    environment = {name: value for name, value in os.environ.items() if not name.startswith("GASLEDGER_")}
    with log.open("w") as output:
        process = subprocess.Popen(
            command, stdout=output, stderr=output, env=environment | {"PYTHONPATH": str(ROOT / "pipeline")}
        )

    def address():
        assert process.poll() is None, log.read_text()
        return re.search(r"(http://127\.0\.0\.1:\d+)/", log.read_text())

    try:
        yield wait_for(address, log.read_text)[1]
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 0, log.read_text()
    finally:
        process.kill()
        process.wait()
