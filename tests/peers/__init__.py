"""Other people's implementations of the device protocols, as servers that a test starts for itself."""

import json
import struct
import subprocess
import time
from pathlib import Path

from tests.servers import HOST, Server, program, wait_for
from tests.support import unavailable

FOLDER = Path(__file__).parent


def node(script):
    if not (FOLDER / "node_modules").exists():
        unavailable("the peers are not installed: run `npm ci` in tests/peers")
    return [program("node"), FOLDER / script]


class NodeServer(Server):
    def start(self):
        (self.folder / "log").write_text("")
        super().start()

    def is_ready(self):
        return "ready" in self.log().splitlines()


def words(code, value, *, low_first=False, swapped=False):
    """A number as registers."""
    packed = struct.pack(f">{code}", value)
    found = struct.unpack(f"{'<' if swapped else '>'}{len(packed) // 2}H", packed)
    return list(reversed(found) if low_first else found)


class ModbusSerial(NodeServer):
    """modbus-serial as unit 1. For RTU it sits on a pseudo-terminal, and socat is the cable or the terminal server."""

    def __init__(self, scheme="tcp", *, enron=False, **tables):
        super().__init__()
        self.scheme, self._enron, self._cable = scheme, enron, None
        self.url = f"rtu://{self.folder}/ours" if scheme == "rtu" else f"{scheme}://{HOST}:{self.port}"
        (self.folder / "requests").touch()
        self.set(**tables)

    def set(self, holding=None, input=None):
        """Each table has lists of registers by their first address."""
        tables = {
            name: {first + n: word for first, block in (table or {}).items() for n, word in enumerate(block)}
            for name, table in {"holding": holding, "input": input}.items()
        }
        (self.folder / "next.json").write_text(json.dumps({"enron": self._enron, **tables}))
        (self.folder / "next.json").replace(self.folder / "device.json")

    def requests(self):
        return (self.folder / "requests").read_text().splitlines()

    def prepare(self):
        if self.scheme != "tcp":
            ours = f"PTY,rawer,link={self.folder}/ours"
            if self.scheme == "rtu+tcp":
                ours = f"TCP-LISTEN:{self.port},bind={HOST},reuseaddr"
            self._cable = subprocess.Popen([program("socat"), f"PTY,rawer,link={self.folder}/theirs", ours])
            wait_for((self.folder / "theirs").exists, "the cable")

    def command(self):
        return [*node("modbus.js"), self.port if self.scheme == "tcp" else self.folder / "theirs"]

    def __exit__(self, *_):
        if self._cable:
            self._cable.kill()
            self._cable.wait()
        super().__exit__()


class NodeOpcUa(NodeServer):
    """FT and PT have a history, and TT has none. The user `meter` has the password `s3cret`."""

    def __init__(self):
        super().__init__()
        (self.folder / "changes").touch()

    def command(self):
        return [*node("opcua.js"), self.port]

    def set(self, name, value, milliseconds=None, status="Good"):
        """Returns its source time."""
        milliseconds = milliseconds or time.time_ns() // 10**6
        with (self.folder / "changes").open("a") as changes:
            changes.write(json.dumps([name, value, milliseconds, status]) + "\n")
        return milliseconds


class SparkplugEncoder:
    def __enter__(self):
        self._process = subprocess.Popen(node("sparkplug.js"), stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
        return self

    def __call__(self, payload):
        print(json.dumps(payload), file=self._process.stdin, flush=True)
        return bytes.fromhex(self._process.stdout.readline())

    def __exit__(self, *_):
        self._process.communicate()
