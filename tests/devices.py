"""Sites with devices, and a flow computer that speaks Enron Modbus."""

import json
import socket
import socketserver
import struct
import threading
from contextlib import contextmanager, suppress
from datetime import datetime, timedelta

from gasledger.core.instants import DAWN, FOREVER
from gasledger.drivers.devices.protocols import readers
from gasledger.drivers.watch.devices import follow_device
from gasledger.store.lake.readings import LakeReadings
from gasledger.store.lake.segments import find_segments
from gasledger.store.workspace import Workspace
from tests.servers import HOST, free_port, wait_for


def add_device(site, keys, name="d", kind="modbus", station="s"):
    with (site.root / "gasledger.toml").open("a") as file:
        file.write(f'\n[[devices]]\nname = "{name}"\ntype = "{kind}"\nstation = "{station}"\n{keys}\n')
    return site


@contextmanager
def following(site):
    """Reads the site's devices as `watch` does, but in this process."""
    with Workspace(site.root) as workspace:
        stop = threading.Event()
        threads = [
            threading.Thread(target=follow_device, args=[reader, workspace.database, stop])
            for reader in readers(workspace.folder)
        ]
        for thread in threads:
            thread.start()
        try:
            yield
        finally:
            stop.set()
            for thread in threads:
                thread.join()


def health(site, name="d"):
    rows = json.loads(site.command("status", "--devices", "--format=json").out)
    return next(row for row in rows if row["device"] == name)


def spooled(site, like="%"):
    return site.sql("SELECT count(*) AS n FROM spool WHERE topic LIKE :like", like=like)[0]["n"]


def wait_for_more(count, more):
    """Until what `count` returns has grown by so many."""
    goal = count() + more
    wait_for(lambda: count() >= goal, f"{more} more")


def stored(site, channel, scale=1, run="A"):
    """The readings that count, by their time. A bad one is None."""
    with Workspace(site.root) as workspace, workspace.database.reading() as connection:
        frame = LakeReadings(workspace.lake, find_segments(connection, "s")).frame(run, [channel], DAWN, FOREVER)
    pairs = zip(frame.time.tolist(), frame.values[channel].tolist(), strict=True)
    return {time: None if value != value else round(value * scale, 6) for time, value in pairs}


def steps(readings):
    """The values in order, without those that only repeat the one before."""
    values = list(readings.values())
    return [value for n, value in enumerate(values) if n == 0 or value != values[n - 1]]


def crc(frame):
    remainder = 0xFFFF
    for byte in frame:
        remainder ^= byte
        for _ in range(8):
            remainder = remainder >> 1 ^ (0xA001 if remainder & 1 else 0)
    return struct.pack("<H", remainder)


def enron_stamp(local):
    return float(f"{local:%m%d%y}"), float(f"{local:%H%M%S}")


class FlowComputer:
    """RTU over TCP, with no code of ours or of pymodbus. No library that we know of serves archives.

    Archive 701 has its pointer in 7001, and 702 in 7002. `before` is called with each request, and may change things.
    """

    def __init__(self, size=24, first_index=1):
        self.port, self.size, self.first_index = free_port(), size, first_index
        self.url = f"rtu+tcp://{HOST}:{self.port}"
        self.registers, self.rings, self.events = {7001: 0.0, 7002: 0.0}, {701: {}, 702: {}}, []
        self.written = {701: 0, 702: 0}
        self.frames, self.before, self.silent_units = [], lambda *request: None, set()
        self._given, self._connections, self._server = 0, [], None

    def log(self, local, *values, archive=701):
        index = self.written[archive] % self.size + self.first_index
        self.rings[archive][index] = struct.pack(f">{2 + len(values)}f", *enron_stamp(local), *values)
        self.written[archive] += 1
        self.registers[archive + 6300] = float(index)

    def log_hours(self, hours, start=datetime(2025, 1, 10, 6)):
        """Hour n passes 100 + n m³, and is stamped at its end."""
        for hour in hours:
            self.log(start + timedelta(hours=hour + 1), 100 + hour, 5000, 10)

    def fetched(self, archive=701):
        asked = (struct.unpack(">BBHH", request[:6]) for request, _ in self.frames)
        return [index for _, function, address, index in asked if (function, address) == (3, archive)]

    def _answer(self, request):
        unit, function, address, count = struct.unpack(">BBHH", request[:6])
        self.before(function, address, count)
        if request[6:] != crc(request[:6]) or unit in self.silent_units:
            return b""
        if function == 5:
            self.events, self._given = self.events[self._given :], 0
            return request
        if address == 32:
            data, self._given = b"".join(self.events[:12]), len(self.events[:12])
        elif address in self.rings:
            data = self.rings[address].get(count, bytes(20))
        elif all(address + n in self.registers for n in range(count)):
            held = [(address + n, self.registers[address + n]) for n in range(count)]
            data = b"".join(struct.pack({5: ">I", 7: ">f"}.get(at // 1000, ">H"), value) for at, value in held)
        else:
            return (refusal := bytes([unit, function | 0x80, 2])) + crc(refusal)
        return (reply := bytes([unit, function, len(data)]) + data) + crc(reply)

    def start(self):
        computer = self

        class Handler(socketserver.StreamRequestHandler):
            def handle(self):
                computer._connections.append(self.request)
                with suppress(OSError):
                    while len(request := self.rfile.read(8)) == 8:
                        computer.frames.append((request, reply := computer._answer(request)))
                        self.wfile.write(reply)

        class Server(socketserver.ThreadingTCPServer):
            allow_reuse_address = daemon_threads = True

        self._server = Server((HOST, self.port), Handler)
        threading.Thread(target=self._server.serve_forever, args=[0.02], daemon=True).start()

    def hang_up(self):
        for connection in self._connections:
            with suppress(OSError):
                connection.shutdown(socket.SHUT_RDWR)

    def stop(self):
        self._server.shutdown()
        self._server.server_close()
        self.hang_up()

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()
